package radio

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file sees a radio move or go, and its CSK with it. In doubt the key stays, since its radio's next alert needs it.

// isParting reports whether a request ends a dialog, a registration, a publication or a subscription.
func isParting(m *sipua.Message) bool {
	param, _ := sipua.Param(m.Header("Contact"), "expires")
	return m.Method == "BYE" || cmp.Or(param, m.Header("Expires")) == "0"
}

// deregister takes a REGISTER that gives up a Contact.
func (l *link) deregister(contact, callID string) {
	u, radio := l.user, l.resolve()
	fromBound := u.binding != nil && (callID == u.boundBy || l.marks.Source == u.binding.link.marks.Source)
	switch {
	case radio == nil:
		return
	case l.marks == csk.Marks{}: // The SIP core says that the user has gone, and not from where.
		if u.radios.Count() == 1 {
			u.radios.Leave(radio)
		}
	case contact == "*": // A radio that never registered may be left.
		if !l.sure && fromBound {
			l = u.binding.link
		}
		if radio = l.resolve(); l.sure {
			u.radios.Leave(radio)
		}
	case u.binding != nil && !u.isBoundTo(contact) && u.binding.link.mayBe(radio):
		// It may have moved, and give up only its old Contact. That is so if the request comes from the new one.
		if l.sure && fromBound && (callID == u.boundBy || l.marks.Source != radio.Source()) {
			u.binding.link.settleOn(radio)
		}
	case identity.Equal(radio.Contact(), l.marks.Contact), l.sure && (radio.Contact() == "" || u.isBoundTo(contact)):
		u.radios.Leave(radio)
	}
	u.tidySoon()
}

// mayBe reports whether the link is a radio's, or is only guessed to be another's.
func (l *link) mayBe(radio *csk.Radio) bool {
	found := l.resolve()
	return found == radio || found.Keyed() && !l.sure
}

// register takes a REGISTER that binds a Contact. A radio that has moved shows which it is by its instance or its key,
// by listing its old Contact, or by the Call-ID of its registration (RFC 3261 §10.2.4).
func (l *link) register(r signalling.Request, contact string) {
	u := l.user
	var former []string
	for _, value := range r.Headers("Contact") {
		former = append(former, sipua.AddressURI(value))
	}
	if u.binding != nil && r.CallID() == u.boundBy {
		former = append(former, u.binding.uri)
	}
	l.marks = l.marks.WithContact(contact)
	l.resolve()
	for _, uri := range former {
		if radio, sure := u.radios.Find(csk.Marks{Instance: l.marks.Instance, Contact: uri}, nil); !l.sure && sure && radio.Keyed() {
			l.radio, l.sure = radio, true
		}
	}
	if l.sure {
		l.settleOn(l.radio)
	}
}

// settleOn makes the link's marks those of a radio.
func (l *link) settleOn(radio *csk.Radio) {
	l.radio, l.sure = radio, true
	l.user.radios.Hear(radio, l.marks, time.Now())
	l.user.followRadios()
}

// logOff takes the withdrawal of a client's settings (TS 24.379 §7.3.5).
func (l *link) logOff(client string) {
	l.marks = l.marks.WithClient(client)
	if radio := l.resolve(); l.sure {
		l.user.radios.Leave(radio)
		l.user.tidySoon()
	}
}
