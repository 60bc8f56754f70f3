package radio

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// user is what a user's radios have in common: their registration and what they have
// published. As a [call.Client] it takes the calls that no session does.
type user struct {
	*call.User
	service *Service
	base    *function.Base

	binding      *address
	bindingTimer *loop.Timer
	boundSince   time.Time
	boundBy      string // The Call-ID of the REGISTER.
	published    publications
	foci         []pastFocus // Oldest first.
	relay        signalling.Relay
	rollCall     *rollCall

	keys
}

// address is where requests outside a dialog reach a radio.
type address struct {
	uri   string
	route *sipua.Route
	link  *link
}

// fork gives a new request or dialog a link of its own.
func (a address) fork() address {
	link := *a.link
	a.link = &link
	return a
}

func userOf(u *call.User) *user { return call.ClientsOf[*user](u)[0] }

func (u *user) Presence() call.Presence {
	return call.Presence{
		Registered: u.binding != nil, AnswerMode: u.published.answerMode(), Groups: u.published.groupsByClient(), Since: u.boundSince,
	}
}

// Notify leaves alerts and patches to [Service.Relay], since a radio gets the MESSAGE itself.
func (u *user) Notify(event call.Event) {
	if _, ok := event.(call.AffiliationChanged); ok {
		u.published.affiliationWatchers.Notify()
	}
}

// LegFor offers nothing if the user has no radio, has this very call on it, or has too many.
func (u *user) LegFor(c *call.Call, pass call.Pass) (call.Leg, *mcptt.Refusal) {
	if pass != call.PassNewDialog {
		return nil, nil
	}
	switch old := c.Invite().Inherited().(type) { // Its dialog may have been all that we knew of the radio.
	case *Session:
		return u.newOnDemand(c, old.address(), &old.peer), nil
	case *onDemand:
		return u.newOnDemand(c, old.radioAddress(), &old.peer), nil
	}
	info, addresses := c.Info(), u.addressesFor(c)
	repeated := slices.ContainsFunc(u.onDemandLegs(), func(l *onDemand) bool {
		other := l.call.Info()
		return l.call != c && identity.Equal(other.SessionURI, info.SessionURI) && identity.Equal(other.Group, info.Group)
	})
	if len(addresses) == 0 || repeated || !u.mayHaveOnDemandLeg(info.Urgency, nil) {
		return nil, nil
	}
	return u.newOnDemand(c, addresses[0], nil), nil
}

// radioAt is one of the user's radios, as a call remembers it. Once it has registered anew it is another.
type radioAt struct {
	*user
	uri        string
	registered time.Time
}

func (u *user) radioAt(uri string) radioAt {
	if u.isBoundTo(uri) {
		return radioAt{u, identity.Key(uri), u.boundSince}
	}
	return radioAt{user: u, uri: identity.Key(uri)}
}

// addressesFor leaves out the radios that are silent, have the call or have failed it.
// A call that no device has been offered may as well try a silent one, unless that has an idle session.
func (u *user) addressesFor(c *call.Call) []address {
	all := u.addresses()
	live := slices.DeleteFunc(slices.Clone(all), func(a address) bool {
		radio := u.radioAt(a.uri)
		return c.Has(radio) || c.HasPassedOver(radio) || slices.ContainsFunc(u.peers(), func(p *peer) bool {
			client := p.owner.Client()
			return identity.Equal(p.address().uri, a.uri) && p.since.After(radio.registered) && (p.silent || c.Has(client) || c.HasPassedOver(client))
		})
	})
	if len(live) == 0 && c.Leg() == nil && !slices.ContainsFunc(u.sessions(), func(s *Session) bool { return s.free() && s.control.Idle() }) {
		return all
	}
	return live
}

func (u *user) Reconfigure() {
	if u.service.keysGivenUp {
		u.forgetKeys()
	}
}

// Close forgets the registration and the publications. The radios may make them again.
func (u *user) Close(mcptt.EndCause) {
	u.bindingTimer.Stop()
	u.binding = nil
	u.published.close()
	if u.Removed() { // Otherwise the node is stopping, and will need the keys when it is back.
		u.forgetKeys()
	}
}

// sessions lists the user's established sessions, the most recent first.
func (u *user) sessions() []*Session { return call.ClientsOf[*Session](u.User) }

// hasConsole reports whether any client but a radio is connected.
func (u *user) hasConsole() bool {
	return slices.ContainsFunc(u.Clients(), func(c call.Client) bool {
		_, isRadio := c.(*Session)
		return !isRadio && c.Presence().Connected
	})
}

func (u *user) onDemandLegs() (found []*onDemand) {
	for _, c := range u.Calls() {
		if l, ok := c.NativeLeg().(*onDemand); ok {
			found = append(found, l)
		}
	}
	return found
}

// mayHaveOnDemandLeg counts such legs as the sessions that they stand in for. No
// other limit holds for urgent calls, which get as many again.
func (u *user) mayHaveOnDemandLeg(urgency mcptt.Urgency, replaced owner) bool {
	room := u.service.config.Limits.SessionsPerUser
	if urgency.Urgent() {
		room *= 2
	}
	if _, makesRoom := replaced.(*onDemand); makesRoom {
		room++
	}
	return len(u.onDemandLegs()) < room
}

// peers lists the user's dialogs with radios, the most recent session first.
func (u *user) peers() (found []*peer) {
	for _, s := range u.sessions() {
		found = append(found, &s.peer)
	}
	for _, l := range u.onDemandLegs() {
		if l.dialog != nil {
			found = append(found, &l.peer)
		}
	}
	return found
}

// addresses lists where the user's radios are, each once. It leaves out a radio that lacks a CSK which it must have.
func (u *user) addresses() (found []address) {
	add := func(a address) {
		if !a.link.lacksKey() && !slices.ContainsFunc(found, func(other address) bool { return identity.Equal(other.uri, a.uri) }) {
			found = append(found, a)
		}
	}
	for _, p := range u.peers() {
		add(p.address())
	}
	if u.binding != nil {
		add(*u.binding)
	}
	if route := u.service.nextHop; len(found) == 0 && route != nil && !u.Connected() {
		add(address{u.PublicID, route, &link{user: u}})
	}
	return found
}

// newRequest starts a request to one of the user's radios. It follows no redirection, since
// whoever answered would be taken for the user.
func (u *user) newRequest(to address, parts ...multipart.Part) sipua.Request {
	uri := u.service.config.URI
	if u.isBoundTo(to.uri) && u.binding.route.Headers() != nil {
		to.uri, to.route = u.binding.uri, u.binding.route // A radio with a session is still behind its Path.
	}
	r := sipua.Request{URI: to.uri, From: uri, To: u.PublicID, Route: to.route, NoRedirect: true, Headers: signalling.ServerHeaders(uri)}
	r.Envelope, r.Headers = to.link, append(r.Headers, to.route.Headers()...)
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	return r
}
