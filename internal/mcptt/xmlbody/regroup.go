package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// RegroupType is the media type of a regroup (TS 24.379 annex F.7).
const RegroupType = "application/vnd.3gpp.mcptt-regroup+xml"

// Regroup says that a temporary group was made or removed.
type Regroup struct {
	ID      string // Of the temporary group.
	Removed bool
	Groups  []string // Its constituents. A regroup of users has none, and some servers list none.
}

// ParseRegroup reads the standard's form, and VectorCore's.
func ParseRegroup(body []byte, limits multipart.Limits) (Regroup, error) {
	regroup, err := parseXML(body, "mcpttregroup", limits, readRegroup)
	if err != nil {
		if other, otherErr := parseXML(body, "mcpttregroupinfo", limits, readRegroup); otherErr == nil {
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
	if list := params.Find("groups-for-regroup"); list != nil {
		for _, e := range list.Children {
			if group := innerText(e); group != "" {
				r.Groups = append(r.Groups, group)
			}
		}
	}
	return r, nil
}

// innerText is an element's text, inside whatever wrappers it has.
func innerText(e *safexml.Element) string {
	for e != nil && e.Text == "" && len(e.Children) > 0 {
		e = e.Children[0]
	}
	return e.Value()
}
