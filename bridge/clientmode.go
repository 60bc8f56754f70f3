package bridge

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// signOn is a user's standing at a server that accepts only clients: a
// registration, and after it the service settings (TS 24.379 §7.2).
type signOn struct {
	user         *user
	accessToken  string
	registration *sipua.Registration
	settings     *sipua.Publication
	ready        bool // The settings have had an answer, so affiliations may follow.
	failed       bool // The registration has.
	refused      bool // The settings were, as those of a stranger.
	recovery     recovery
	serviceRoute []sipua.Header
}

func (u *user) clientCredentials() *sipua.Credentials {
	if !u.Client.Password.IsSet() {
		return nil
	}
	return &sipua.Credentials{Username: cmp.Or(u.Client.Username, sipua.UserPart(u.PublicID)), Password: u.Client.Password.Reveal()}
}

// accessToken prefers that of the latest console to sign in by OpenID Connect.
func (u *user) accessToken() string {
	for _, con := range devicesOf[*console](u) {
		if con.accessToken.IsSet() {
			return con.accessToken.Reveal()
		}
	}
	return u.Client.AccessToken.Reveal()
}

func (p *presence) updateSignOn() {
	u := p.user
	switch wanted := u.f.settings.clientMode() && u.signedIn(); {
	case wanted && p.signOn == nil:
		s := &signOn{user: u, accessToken: u.accessToken()}
		s.registration = u.f.ua.Register(s.register(), u.f.settings.Upstream.RegisterExpires, s.registered)
		p.signOn = s
	case wanted && p.signOn.accessToken != u.accessToken():
		p.signOn.renew()
	case !wanted && p.signOn != nil:
		p.signOn.close()
		p.signOn = nil
	}
}

func (s *signOn) authorisation() mcpttinfo.Info {
	return mcpttinfo.Info{AccessToken: s.accessToken, ClientID: s.user.clientID()}
}

func (s *signOn) register() sipua.Request {
	u := s.user
	r := sipua.Request{
		URI:  cmp.Or(u.f.settings.Upstream.Registrar, domainOf(u.PublicID, u.f.settings.Upstream.URI)),
		From: u.PublicID, Contact: contact(u.contactID()),
		Route: u.f.settings.controller.route, Credentials: u.clientCredentials(),
	}
	r.ContentType, r.Body = multipart.Parts{infoPart(s.authorisation())}.Marshal()
	return r
}

// publish names the user even beside a token, which a server may not read.
func (s *signOn) publish() sipua.Request {
	u, info := s.user, s.authorisation()
	info.RequestURI = u.ID
	settings := xmlbody.Settings{ClientID: u.clientID(), AnswerMode: mcptt.AnswerMode(u.Answer)}
	return u.towards(u.f.settings.controller, infoPart(info), multipart.Part{Type: xmlbody.SettingsType, Content: settings.Marshal()})
}

func (s *signOn) registered(status sipua.Status) {
	u := s.user
	u.warnUnless(status, "the server did not register the user")
	if status.Active {
		s.follow(status.Message.ServiceRoute())
	}
	switch s.failed = !status.Active; {
	case s.failed:
		s.recovery.step = registering
		for group := range u.presence.status {
			u.presence.setStatus(group, protocol.AffiliationUnknown)
		}
	case s.settings == nil:
		s.recovery.step = settled
		s.settings = u.f.ua.Publish(s.publish(), settingsEvent, 0, s.published)
	case s.recovery.step == registering:
		s.recovery.step = publishing
		s.settings.Refresh()
	}
}

// serviceRoute is for a request outside a dialog. One to another server than the registrar's has none.
func (p *presence) serviceRoute(to controller) []sipua.Header {
	if p.signOn == nil || to.route != p.user.f.settings.controller.route {
		return nil
	}
	return p.signOn.serviceRoute
}

// follow takes the Service-Route of each registration. A new one leads to a node
// of the core that has not carried the user's state, so all is sent again.
func (s *signOn) follow(route []sipua.Header) {
	if slices.Equal(route, s.serviceRoute) {
		return
	}
	if s.serviceRoute = route; s.settings == nil {
		return
	}
	p := &s.user.presence
	s.settings.Reroute(route)
	for _, a := range p.affiliations {
		a.publication.Reroute(p.serviceRoute(a.to))
		if a.subscription != nil {
			a.subscription.Reroute(p.serviceRoute(a.to))
		}
	}
	for _, c := range s.user.calls {
		if c.roster.subscription != nil {
			c.roster.subscription.Reroute(p.serviceRoute(c.f.settings.controllerOf(c.group)))
		}
	}
	s.recovery.timer.Stop()
	s.recovery.step = registering
}

func (s *signOn) published(status sipua.Status) {
	u, refused := s.user, !status.Active && disowns(status.Message)
	u.warnUnless(status, "the server did not take the user's settings")
	switch {
	case s.recovery.step == publishing:
		s.recovery.step = settled
		u.presence.refreshAffiliations()
	case status.Forgotten, refused && !s.refused:
		s.signOnAgain()
	}
	s.ready, s.refused = true, refused
	u.presence.update()
}

// renew sends a new access token.
func (s *signOn) renew() {
	s.accessToken = s.user.accessToken()
	r := s.register()
	s.registration.Update(r.ContentType, r.Body)
	if s.settings != nil {
		r = s.publish()
		s.settings.Update(r.ContentType, r.Body)
	}
}

func (s *signOn) close() {
	s.recovery.timer.Stop()
	if s.settings != nil {
		s.settings.Close()
	}
	s.registration.Close()
}
