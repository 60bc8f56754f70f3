package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// ConferenceType is the media type of a call's list of participants (RFC 4575, TS 24.379 §10.1.3).
const ConferenceType = "application/conference-info+xml"

// pagingNamespace is ours. RFC 4575 lets a state come in parts, but has no mark for the last.
const pagingNamespace = "urn:mcptt-bridge:paging"

// The usual values of Participant.Status.
const (
	Connected    = "connected"
	Disconnected = "disconnected"
)

// Conference is the state of a call.
type Conference struct {
	Entity  string // The group.
	Version uint32
	// Partial means that only the participants who changed are listed.
	Partial      bool
	Participants []Participant
	// Count is user-count, or 0. It may include users whom the server does not list.
	Count int
	// More means that the state did not fit, and that the next document goes on with it.
	More bool
}

// Participant is one user of a call.
type Participant struct {
	User string
	Name string // display-text.
	// Status is Connected if any of the user's endpoints is, or if the document does not say. A user whom a partial
	// document deletes is Disconnected.
	Status string
}

// ParseConference reads a document.
func ParseConference(body []byte, limits multipart.Limits) (Conference, error) {
	return parseXML(body, "conference-info", limits, func(root *safexml.Element) (Conference, error) {
		version, err := strconv.ParseUint(cmp.Or(root.Attr("version"), "0"), 10, 32)
		if err != nil {
			return Conference{}, fmt.Errorf("version %.20q is not a number", root.Attr("version"))
		}
		users := root.Find("users")
		// A list of users is whole unless it says otherwise, even in a partial document.
		partial := hasState(users, "partial") || users == nil && hasState(root, "partial")
		c := Conference{Entity: root.Attr("entity"), Version: uint32(version), Partial: partial}
		c.Count, _ = strconv.Atoi(root.Value("conference-state", "user-count")) // One that is no number says nothing.
		if more := root.Find("more"); more != nil {
			c.More = more.Name.Space == pagingNamespace
		}
		for _, user := range users.All("user") {
			if user.Attr("entity") == "" {
				return c, errors.New("a user has no entity attribute")
			}
			c.Participants = append(c.Participants, Participant{user.Attr("entity"), user.Value("display-text"), status(user)})
		}
		return c, nil
	})
}

func hasState(e *safexml.Element, state string) bool {
	return strings.EqualFold(e.Attr("state"), state)
}

func status(user *safexml.Element) string {
	if hasState(user, "deleted") {
		return Disconnected
	}
	status := Connected
	for _, endpoint := range user.All("endpoint") {
		status = cmp.Or(strings.ToLower(endpoint.Value("status")), Connected)
		if hasState(endpoint, "deleted") {
			status = Disconnected
		}
		if status == Connected {
			break
		}
	}
	return status
}

// Marshal writes the document.
func (c Conference) Marshal() []byte {
	state := "full"
	if c.Partial {
		state = "partial"
	}
	users := safexml.New("users").With("state", state)
	for _, p := range c.Participants {
		users.Add(p.element())
	}
	root := safexml.New("conference-info").In("urn:ietf:params:xml:ns:conference-info").
		With("entity", c.Entity).With("state", state).With("version", fmt.Sprint(c.Version))
	if c.Count > 0 {
		root.Add(safexml.New("conference-state", safexml.Leaf("user-count", strconv.Itoa(c.Count))))
	}
	if root.Add(users); c.More {
		root.Add(safexml.New("more").In(pagingNamespace))
	}
	return root.Marshal()
}

func (p Participant) element() *safexml.Element {
	if p.Status == Disconnected {
		return safexml.New("user").With("entity", p.User).With("state", "deleted")
	}
	endpoint := safexml.New("endpoint", safexml.Leaf("status", cmp.Or(p.Status, Connected))).With("entity", p.User)
	return safexml.New("user", safexml.Leaf("display-text", p.Name), endpoint).With("entity", p.User)
}

// prologue is how many octets a document has before its root.
var prologue = len(safexml.New("a").Marshal()) - len("<a/>")

// Size is how many octets the participant adds to a document.
func (p Participant) Size() int { return len(p.element().Marshal()) - prologue }
