package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// RegroupType is the media type of a regroup (TS 24.379 annex F.7).
const RegroupType = "application/vnd.3gpp.mcptt-regroup+xml"

// Regroup says that a temporary group was made or removed.
type Regroup struct {
	ID       string // Of the temporary group.
	Removed  bool
	Template string   // The preconfigured group, whose configuration and GMK it takes (TS 23.379 §10.6.2.9).
	Groups   []string // Its constituents. A regroup of users has none, and some servers list none.
	Users    []string // Those whom a participating function is to tell.
}

const usersForRegroup = "users-for-regroup"

// RegroupForUser returns a notice without its list of users, which is not for them to see (§16.2.2.4).
func RegroupForUser(body []byte, limits multipart.Limits) ([]byte, error) {
	return parseRegroup(body, limits, func(root *safexml.Element) ([]byte, error) { return withoutUsers(root).Marshal(), nil })
}

func withoutUsers(e *safexml.Element) *safexml.Element {
	kept := &safexml.Element{Name: e.Name, Attrs: e.Attrs, Text: e.Text}
	for _, child := range e.Children {
		if !child.Is(usersForRegroup) {
			kept.Add(withoutUsers(child))
		}
	}
	return kept
}

// ParseRegroup reads the standard's form, and VectorCore's.
func ParseRegroup(body []byte, limits multipart.Limits) (Regroup, error) {
	return parseRegroup(body, limits, readRegroup)
}

func parseRegroup[T any](body []byte, limits multipart.Limits, read func(*safexml.Element) (T, error)) (T, error) {
	regroup, err := parseXML(body, "mcpttregroup", limits, read)
	if err != nil {
		if other, otherErr := parseXML(body, "mcpttregroupinfo", limits, read); otherErr == nil {
			return other, nil
		}
	}
	return regroup, err
}

func readRegroup(root *safexml.Element) (Regroup, error) {
	params := cmp.Or(root.Find("mcpttregroup-Params"), root)
	action := strings.ToLower(params.Value("regroup-action"))
	r := Regroup{ID: innerText(params.Find("mcptt-regroup-uri")), Removed: action == "remove"}
	switch {
	case r.ID == "":
		return Regroup{}, errors.New("there is no <mcptt-regroup-uri>")
	case action != "create" && !r.Removed:
		return Regroup{}, fmt.Errorf("<regroup-action> is %.20q, want create or remove", action)
	}
	r.Template = innerText(params.Find("preconfigured-group"))
	r.Groups, r.Users = entriesOf(params.Find("groups-for-regroup")), entriesOf(params.Find(usersForRegroup))
	return r, nil
}

func entriesOf(list *safexml.Element) (ids []string) {
	if list == nil {
		return nil
	}
	for _, e := range list.Children {
		if id := innerText(e); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

// innerText is an element's text, inside whatever wrappers it has.
func innerText(e *safexml.Element) string {
	for e != nil && e.Text == "" && len(e.Children) > 0 {
		e = e.Children[0]
	}
	return e.Value()
}
