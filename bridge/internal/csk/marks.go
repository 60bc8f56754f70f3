package csk

import (
	"cmp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// longestMark bounds what a radio can make the gateway keep. A longer mark is left out.
const longestMark = 256

// Marks tell one of a user's radios from another. Any of them may be missing.
type Marks struct {
	// Instance is the +sip.instance of its Contact (RFC 5626 §4.1).
	Instance string `json:"instance,omitempty"`
	Contact  string `json:"contact,omitempty"`
	// Client is its MCPTT client ID.
	Client string `json:"client,omitempty"`
	// Source is the address in the last Via, which proxies leave as the radio wrote it.
	Source string `json:"source,omitempty"`
}

// MarksOf reads the marks in a request's headers.
func MarksOf(m *sipua.Message) Marks {
	var marks Marks
	if contact := m.Contact(); contact != "*" && m.Header("Contact") != "*" {
		instance, _ := sipua.Param(m.Header("Contact"), "+sip.instance")
		marks.Contact, marks.Instance = kept(contact), kept(strings.ToLower(instance))
	}
	if vias := m.Headers("Via"); len(vias) > 0 {
		sent, _, _ := strings.Cut(vias[len(vias)-1], ";")
		if words := strings.Fields(sent); len(words) > 1 {
			marks.Source = kept(strings.ToLower(words[len(words)-1]))
		}
	}
	return marks
}

// WithClient adds a client ID, which may be empty.
func (m Marks) WithClient(id string) Marks { return Marks{Client: kept(id)}.over(m) }

// WithContact replaces the Contact.
func (m Marks) WithContact(uri string) Marks { return Marks{Contact: kept(uri)}.over(m) }

// kept copies a mark, so that it does not hold its whole message in memory.
func kept(mark string) string {
	if len(mark) > longestMark {
		return ""
	}
	return strings.Clone(mark)
}

// over fills the gaps in m from older marks.
func (m Marks) over(old Marks) Marks {
	return Marks{
		Instance: cmp.Or(m.Instance, old.Instance), Contact: cmp.Or(m.Contact, old.Contact),
		Client: cmp.Or(m.Client, old.Client), Source: cmp.Or(m.Source, old.Source),
	}
}

// likeness is how well two sets of marks agree, from least to most.
type likeness int

const (
	// another radio has a different instance or client ID.
	another likeness = iota
	// elsewhere is another radio, or this one after a move.
	elsewhere
	unknown
	// sameSource proves little, since radios may share a server that hides their Via.
	sameSource
	sameClient
	sameContact
	sameInstance
)

func (l likeness) sure() bool { return l > sameSource }

func (m Marks) likeness(other Marks) likeness {
	switch {
	case differ(m.Instance, other.Instance):
		return another
	case agree(m.Instance, other.Instance):
		return sameInstance
	case m.hasContact(other.Contact):
		return sameContact
	case differ(m.Client, other.Client):
		return another
	case agree(m.Client, other.Client):
		return sameClient
	case agree(m.Source, other.Source):
		return sameSource
	case differ(m.Source, other.Source) || differ(m.Contact, other.Contact):
		return elsewhere
	}
	return unknown
}

func (m Marks) hasContact(uri string) bool {
	return m.Contact != "" && uri != "" && identity.Equal(m.Contact, uri)
}

func agree(a, b string) bool  { return a != "" && a == b }
func differ(a, b string) bool { return a != "" && b != "" && a != b }
