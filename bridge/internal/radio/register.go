package radio

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// registeredContact is one Contact of a REGISTER.
type registeredContact struct {
	uri     string
	expires time.Duration
}

// contactOf returns the first Contact that is to be bound. A radio that has moved
// may list its old one too. If all are given up, it is the one that is bound.
func (u *user) contactOf(r signalling.Request) (chosen registeredContact, refused *mcptt.Refusal) {
	contacts := r.Headers("Contact")
	if len(contacts) == 0 {
		contacts = []string{""}
	}
	for i, value := range contacts {
		param, _ := sipua.Param(value, "expires")
		expires, refused := expiresOf(cmp.Or(param, r.Header("Expires")))
		if refused != nil {
			return chosen, refused
		}
		contact := registeredContact{sipua.AddressURI(value), min(expires, defaultExpires)}
		if expires > 0 {
			return contact, nil
		}
		if i == 0 || u.isBoundTo(contact.uri) {
			chosen = contact
		}
	}
	return chosen, nil
}

func (u *user) isBoundTo(uri string) bool {
	return u.binding != nil && identity.Equal(u.binding.uri, uri)
}

// serveRegister keeps the latest Contact of a radio that has no SIP core, for
// on-demand calls. A core's third-party REGISTER names the core, and binds nothing.
func (u *user) serveRegister(r signalling.Request) *mcptt.Refusal {
	contact, refused := u.contactOf(r)
	if refused != nil {
		return refused
	}
	if contact.uri == "*" && contact.expires != 0 {
		return mcptt.BadRequest("Contact * needs Expires 0")
	}
	link := linkOf(r)
	link.accept(r)
	headers := append([]sipua.Header{expiresHeader("Expires", contact.expires)}, r.Copy("Path")...) // RFC 3327 §5.3
	if contact.expires == 0 && contact.uri != "" {
		link.deregister(contact.uri, r.CallID())
	}
	switch uri, expires := contact.uri, contact.expires; {
	case uri == "":
	case expires != 0 && identity.Equal(r.From(), r.To()):
		link.register(r, uri)
		u.bind(address{uri, r.RouteToBinding(uri), link}, r.Header("Call-ID"), expires)
		headers = append(headers, sipua.H("Contact", sipua.Address(uri)+";expires="+headers[0].Value))
	case expires == 0 && (u.binding == nil || uri == "*" || u.isBoundTo(uri)):
		u.unregister() // A radio that has moved gives up its old Contact, and keeps the new.
	}
	r.Respond(sipua.Response{Headers: headers})
	return nil
}

// bind takes another Call-ID to mean that the radio has restarted (RFC 3261 §10.2.4).
func (u *user) bind(to address, callID string, expires time.Duration) {
	anew := !u.isBoundTo(to.uri) || callID != u.boundBy
	u.bindingTimer.Stop()
	u.binding, u.boundBy, u.bindingTimer = &to, callID, u.base.Loop.After(expires, u.expire)
	if u.UpdatePresence(); anew {
		u.boundSince = time.Now()
		u.probeCalls()
		u.Arrived(u)
	}
}

func (u *user) expire() {
	u.base.Log.Info("a radio is no longer registered", "user", u.ID, "cause", "it did not renew its registration in time")
	u.unregister()
}

// unregister also ends what radios have published, unless one still has a session.
func (u *user) unregister() {
	u.bindingTimer.Stop()
	u.binding = nil
	if len(u.sessions()) == 0 {
		u.published.remove(func(*publication) bool { return true })
	}
	u.UpdatePresence()
	u.published.affiliationWatchers.Notify()
}
