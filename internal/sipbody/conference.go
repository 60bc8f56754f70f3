package sipbody

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// ConferenceType is the media type of a call's list of participants (RFC 4575, TS 24.379 §10.1.3).
const ConferenceType = "application/conference-info+xml"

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
func ParseConference(body []byte, limits Limits) (Conference, error) {
	return parseXML(body, "conference-info", limits, func(root *safexml.Element) (Conference, error) {
		version, err := strconv.ParseUint(cmp.Or(root.Attr("version"), "0"), 10, 32)
		if err != nil {
			return Conference{}, fmt.Errorf("version %.20q is not a number", root.Attr("version"))
		}
		users := root.Find("users")
		// A list of users is whole unless it says otherwise, even in a partial document.
		partial := hasState(users, "partial") || users == nil && hasState(root, "partial")
		c := Conference{Entity: root.Attr("entity"), Version: uint32(version), Partial: partial}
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
		endpoint := safexml.New("endpoint", safexml.Leaf("status", cmp.Or(p.Status, Connected))).With("entity", p.User)
		users.Add(safexml.New("user", safexml.Leaf("display-text", p.Name), endpoint).With("entity", p.User))
	}
	return safexml.New("conference-info", users).In("urn:ietf:params:xml:ns:conference-info").
		With("entity", c.Entity).With("state", state).With("version", fmt.Sprint(c.Version)).Marshal()
}
