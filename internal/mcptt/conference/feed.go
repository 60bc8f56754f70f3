// Package conference passes the list of a call's participants between a notifier
// and a subscriber, in as many documents as it takes (RFC 4575).
package conference

import (
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// alwaysFull is the longest list that is sent whole at each change, which suits
// a subscriber that reads no partial state. It may take more than a page's Room.
const alwaysFull = 16

// Roster lists each participant once, in the order of their IDs. It is never changed, so it may be shared.
type Roster []xmlbody.Participant

// NewRoster takes over a list.
func NewRoster(participants []xmlbody.Participant) Roster {
	slices.SortFunc(participants, byUser)
	return slices.CompactFunc(participants, func(a, b xmlbody.Participant) bool { return a.User == b.User })
}

func byUser(a, b xmlbody.Participant) int { return strings.Compare(a.User, b.User) }

// Feed writes the documents of one subscription.
type Feed struct {
	// Entity is the group.
	Entity string

	version uint32
	told    Roster // What the subscriber has.
}

// Next returns the document that brings the subscriber nearer to the roster, for
// [sipua.NotifierHandler.Pages]. The last NOTIFY has the whole list if that is within
// its Limit, and no document if it cannot say all.
func (f *Feed) Next(roster Roster, page sipua.Page) (contentType string, body []byte, more bool) {
	full := xmlbody.Conference{Entity: f.Entity, Version: f.version + 1, Count: len(roster)}
	anew := page.Anew || f.version == 0
	var document xmlbody.Conference
	var told Roster
	whole := page.Last || len(roster) <= alwaysFull
	if whole {
		document, told = fill(full, nil, roster, max(page.Room, page.Limit))
	}
	if !whole || document.More {
		if full.Partial = !anew; anew {
			f.told = nil
		}
		document, told = fill(full, f.told, roster, page.Room)
	}
	if document.More && page.Last {
		return "", nil, false
	}
	f.version, f.told = document.Version, told
	return xmlbody.ConferenceType, document.Marshal(), document.More
}

// fill adds the differences between two rosters while they fit, and at least one.
// It also returns the roster of a subscriber who has read them.
func fill(document xmlbody.Conference, old, next Roster, room int) (xmlbody.Conference, Roster) {
	document.More = true
	room -= len(document.Marshal()) + len("</users>")
	for i, j := 0, 0; i < len(old) || j < len(next); {
		var change xmlbody.Participant
		nextI, nextJ := i, j+1
		switch {
		case j == len(next) || i < len(old) && old[i].User < next[j].User:
			change, nextI, nextJ = xmlbody.Participant{User: old[i].User, Status: xmlbody.Disconnected}, i+1, j
		case i == len(old) || old[i].User > next[j].User:
			change = next[j]
		case old[i] == next[j]:
			i, j = i+1, j+1
			continue
		default:
			change, nextI = next[j], i+1
		}
		if room -= change.Size(); room < 0 && len(document.Participants) > 0 {
			if i == len(old) {
				return document, next[:j]
			}
			return document, slices.Concat(next[:j], old[i:])
		}
		document.Participants, i, j = append(document.Participants, change), nextI, nextJ
	}
	document.More = false
	return document, next
}
