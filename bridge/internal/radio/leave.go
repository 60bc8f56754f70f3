package radio

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file sees a radio go, and its CSK with it. In doubt the key stays, since its radio's next alert needs it.

// isParting reports whether a request ends a dialog, a registration, a publication or a subscription.
func isParting(m *sipua.Message) bool {
	param, _ := sipua.Param(m.Header("Contact"), "expires")
	return m.Method == "BYE" || cmp.Or(param, m.Header("Expires")) == "0"
}

// deregister takes a REGISTER that gives up a Contact.
func (l *link) deregister(contact string) {
	u, radio := l.user, l.resolve()
	switch {
	case contact == "*":
		u.radios.LeaveAll()
	case radio == nil:
		return
	case l.marks == csk.Marks{} || radio.Contact() == "": // The SIP core, or the radio, has not said where it is.
		if l.sure || u.radios.Count() == 1 {
			u.radios.Leave(radio)
		}
	// Otherwise a radio that has moved gives up its old Contact.
	case identity.Equal(radio.Contact(), l.marks.Contact), l.sure && u.isBoundTo(contact):
		u.radios.Leave(radio)
	}
	u.tidySoon()
}

// logOff takes the withdrawal of a client's settings (TS 24.379 §7.3.5).
func (l *link) logOff(client string) {
	l.marks = l.marks.WithClient(client)
	if radio := l.resolve(); l.sure {
		l.user.radios.Leave(radio)
		l.user.tidySoon()
	}
}
