// Package statusquery narrows a status to some users or groups. A query travels from the host to
// the built-in plugins beside the request for their status, and other plugins ignore it.
package statusquery

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"google.golang.org/grpc/metadata"
)

const (
	metadataKey = "mcptt-status-query-bin"
	// maxFound bounds the IDs that one word may stand for.
	maxFound = 200
)

// Query says what a status is to show. The zero value asks for everything.
type Query struct {
	User  Term `json:"user,omitzero"`
	Group Term `json:"group,omitzero"`
	// Brief lets a large site leave out its idle users.
	Brief bool `json:"brief,omitempty"`
	// Resolve asks for no status, but for an [Answer].
	Resolve bool `json:"resolve,omitempty"`
}

// Term is a user or a group. The zero value matches all.
type Term struct {
	// Typed is an ID, its user part, a login or a name.
	Typed string `json:"typed"`
	// IDs are those that a plugin has found it to stand for.
	IDs []string `json:"ids,omitempty"`
}

// Answer is a plugin's answer to [Query.Resolve]. A plugin that gives one filters its own tables.
type Answer struct {
	Resolved *Query `json:"resolved"`
}

// Filters reports whether the query names a user or a group.
func (q Query) Filters() bool { return q.User.IsSet() || q.Group.IsSet() }

// Attach returns a context with which the host's request carries the query.
func (q Query) Attach(ctx context.Context) context.Context {
	text, _ := json.Marshal(q) // It has only strings and flags.
	return metadata.AppendToOutgoingContext(ctx, metadataKey, string(text))
}

// From returns the query that has come to a plugin, or the zero value.
func From(ctx context.Context) (q Query) {
	if values := metadata.ValueFromIncomingContext(ctx, metadataKey); len(values) == 0 || json.Unmarshal([]byte(values[0]), &q) != nil {
		return Query{}
	}
	return q
}

// IsSet reports whether anything was typed.
func (t Term) IsSet() bool { return t.Typed != "" }

// Matches reports whether the term stands for any of some IDs, which need not be configured ones.
func (t Term) Matches(ids ...string) bool {
	return !t.IsSet() || slices.ContainsFunc(ids, func(id string) bool { return t.Spells(id) || slices.Contains(t.IDs, id) })
}

// Spells reports whether what was typed is a URI, with or without its scheme, or its user part.
func (t Term) Spells(uri string) bool {
	_, address, _ := strings.Cut(uri, ":")
	user, _, _ := strings.Cut(address, "@")
	return t.Is(uri) || t.Is(address) || t.Is(user)
}

// Is reports whether what was typed is a name, in any case.
func (t Term) Is(name string) bool { return t.IsSet() && strings.EqualFold(name, t.Typed) }

// Add notes more IDs that the term stands for.
func (t *Term) Add(ids ...string) {
	for _, id := range ids {
		if len(t.IDs) < maxFound && !slices.Contains(t.IDs, id) {
			t.IDs = append(t.IDs, id)
		}
	}
}

// Names are what an entry of the configuration may be called by. All but the ID may be empty.
type Names struct{ ID, PublicID, Login, Name string }

// Find adds the entries that the term names in full or, if there are none, by whole words of their name.
func Find[T any](t *Term, entries []T, namesOf func(*T) Names) {
	if !t.IsSet() {
		return
	}
	words, partly := " "+strings.ToLower(t.Typed)+" ", Term{}
	for i := range entries {
		switch n := namesOf(&entries[i]); {
		case t.Spells(n.ID) || t.Spells(n.PublicID) || t.Is(n.Login) || t.Is(n.Name):
			t.Add(n.ID)
		case strings.Contains(" "+strings.ToLower(strings.ReplaceAll(n.Name, ",", ""))+" ", words):
			partly.Add(n.ID)
		}
	}
	if len(t.IDs) == 0 {
		t.IDs = partly.IDs
	}
}

// Keep returns the rows that match. It reuses the slice.
func Keep[T any](rows []T, matches func(T) bool) []T {
	return slices.DeleteFunc(rows, func(row T) bool { return !matches(row) })
}
