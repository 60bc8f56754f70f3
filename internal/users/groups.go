package users

import (
	"fmt"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

// maxListed bounds the groups that a message lists.
const maxListed = 10

// defaultGroups are those of a user for whom none are given, with the reason. They let the user talk
// to somebody, and open no group that is only for some, unless it is the first dispatcher's.
func (s *site) defaultGroups() (ids []string, why string) {
	var shared []string
	anyone := false
	for i := range s.Users {
		switch groups := s.Users[i].Groups; {
		case len(groups) == 0:
		case !anyone:
			shared, anyone = slices.Clone(groups), true
		default:
			shared = slices.DeleteFunc(shared, func(id string) bool { return !slices.Contains(groups, id) })
		}
	}
	switch first := s.withID(s.Console.FirstUser); {
	case len(shared) > 0:
		return shared, "which the other users all have"
	case first >= 0 && len(s.Users[first].Groups) > 0:
		return s.Users[first].Groups[:1], "the first group of " + s.Users[first].ID
	case len(s.Groups) == 1:
		return []string{s.Groups[0].ID}, "the site's only group"
	}
	return nil, "since the other users have none in common"
}

// cellOf names each group by a word where that is understood.
func (s *site) cellOf(groups []string, userID string) string {
	items := slices.Clone(groups)
	for i, id := range groups {
		if meant, _, err := s.directory.Group(userPart(id), userID); err == nil && meant == id {
			items[i] = userPart(id)
		}
	}
	return strings.Join(items, ", ")
}

// respell gives each word in a cell of groups the letter case of its group's ID.
func (s *site) respell(cell, userID string) string {
	items := strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(",;|\r\n", r) })
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
		if id, exists, err := s.directory.Group(items[i], userID); err == nil && exists && strings.EqualFold(items[i], userPart(id)) {
			items[i] = userPart(id)
		}
	}
	return strings.Join(slices.DeleteFunc(items, func(item string) bool { return item == "" }), ", ")
}

// reportGroups tells the new user's groups, and refuses a new group that looks like a slip.
func (e *edit) reportGroups(user *gatewayconfig.User, why string, allowAlike bool) ([]string, error) {
	line := "Groups: " + strings.Join(user.Groups, ", ")
	if len(user.Groups) == 0 {
		line = "Groups: none"
	}
	if why != "" {
		line += ", " + why + " (choose with --groups)"
	}
	report := []string{line + "."}
	for _, id := range missing(user.Groups, e.before.groupIDs()) {
		if like := e.before.groupLike(id); like != "" && !allowAlike {
			return nil, fmt.Errorf("%s would be a new group; did you mean %s? If it is another group, add --new-group", id, like)
		}
		report = append(report, fmt.Sprintf("Note: %s is a new group, and has no other member yet. The groups so far: %s.", id, e.before.listGroups()))
	}
	return report, nil
}

func (s *site) groupIDs() []string {
	ids := make([]string, len(s.Groups))
	for i, g := range s.Groups {
		ids[i] = g.ID
	}
	return ids
}

func (s *site) listGroups() string {
	var words []string
	for _, g := range s.Groups[:min(len(s.Groups), maxListed)] {
		words = append(words, userPart(g.ID))
	}
	if len(words) == 0 {
		return "none"
	} else if more := len(s.Groups) - maxListed; more > 0 {
		words = append(words, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(words, ", ")
}

// groupLike returns a group whose word or name is that of an ID, or one slip away from it.
func (s *site) groupLike(id string) string {
	var words []string
	for _, g := range s.Groups {
		words = append(words, strings.ToLower(userPart(g.ID)), strings.ToLower(g.Name))
	}
	word := strings.ToLower(userPart(id))
	i := slices.Index(words, word)
	if i < 0 {
		i = configrecovery.NearMiss(word, words)
	}
	if i < 0 {
		return ""
	}
	return s.Groups[i/2].ID
}

// groupsNamed takes an ID, a name or a user part.
func (s *site) groupsNamed(name string) (ids []string, err error) {
	for _, g := range s.Groups {
		if strings.EqualFold(g.ID, name) || strings.EqualFold(g.Name, name) || strings.EqualFold(userPart(g.ID), name) {
			ids = append(ids, g.ID)
		}
	}
	if ids == nil {
		return nil, fmt.Errorf("there is no group %q; the groups are: %s", name, s.listGroups())
	}
	return ids, nil
}
