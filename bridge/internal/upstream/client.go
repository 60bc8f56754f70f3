package upstream

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// clientRegistration is a user's registration at a server that accepts only
// clients, and after it the service settings (TS 24.379 §7.2).
type clientRegistration struct {
	account      *Account
	at           registeredAt
	accessToken  string
	registration *sipua.Registration
	settings     *sipua.Publication
	ready        bool      // The settings have had an answer, so affiliations may follow.
	failed       bool      // The registration has failed.
	refused      bool      // The settings were refused as those of a stranger.
	held         bool      // The server has taken the settings.
	tagged       bool      // It has given them an entity tag.
	audited      bool      // The settings are asked about on behalf of all users.
	checkedAt    time.Time // When they were last answered or audited.
	recovery     recovery
	serviceRoute []sipua.Header
}

// registeredAt is what a registration cannot outlast a change of.
type registeredAt struct {
	server              Controller
	registrar, publicID string
	cskFor              string
}

func (a *Account) registersAt() registeredAt {
	config := a.servers.config.Upstream
	return registeredAt{a.servers.routing.main, cmp.Or(config.Registrar, domainOf(a.user.PublicID, config.URI)), a.user.PublicID, a.servers.cskFor()}
}

func (a *Account) accessToken() string {
	return cmp.Or(a.wanted.AccessToken.Reveal(), a.user.Client.AccessToken.Reveal())
}

func (a *Account) updateClient() {
	if at := a.registersAt(); a.client != nil && a.client.at != at {
		if old := a.client; old.at.registrar == at.registrar && old.at.publicID == at.publicID {
			old.abandon() // Only the way there has changed.
		}
		a.client.close()
		a.client, a.status = nil, nil
	}
	switch wanted := a.servers.ClientMode() && (a.wanted.SignedIn || a.standingIn != nil); {
	case wanted && a.client == nil:
		c := &clientRegistration{account: a, at: a.registersAt(), accessToken: a.accessToken()}
		if a.client = c; a.key() != nil {
			a.csk.restart()
		}
		c.registration = a.base.UA.Register(c.register(), a.servers.config.Upstream.RegisterExpires, c.registered)
	case wanted && a.client.accessToken != a.accessToken():
		a.client.renew()
	case !wanted && a.client != nil:
		a.client.close()
		a.client = nil
	}
}

func (c *clientRegistration) authorisation() mcpttinfo.Info {
	return mcpttinfo.Info{AccessToken: c.accessToken, ClientID: c.account.ClientID()}
}

func (c *clientRegistration) register() sipua.Request {
	a := c.account
	r := sipua.Request{
		URI: c.at.registrar, From: c.at.publicID, Contact: signalling.Contact(a.contactID),
		Route: c.at.server.route, Server: c.at.server.server, Credentials: a.credentials(), Envelope: a.envelope(true),
	}
	r.ContentType, r.Body = multipart.Parts{signalling.InfoPart(c.authorisation())}.Marshal()
	return r
}

// publish names the user even beside a token, which a server may not read.
func (c *clientRegistration) publish() sipua.Request {
	a, info := c.account, c.authorisation()
	info.RequestURI = a.user.ID
	settings := xmlbody.Settings{ClientID: a.ClientID(), AnswerMode: mcptt.AnswerMode(a.user.Answer)}
	r := a.NewRequest(a.servers.routing.main, signalling.InfoPart(info), multipart.Part{Type: xmlbody.SettingsType, Content: settings.Marshal()})
	r.Envelope = a.envelope(true)
	return r
}

func (c *clientRegistration) registered(status sipua.Status) {
	a := c.account
	if a.csk.registered(status); a.keyFault() == "" { // That fault has been logged.
		a.report(registrationTrouble, Controller{}, "", status)
	}
	if status.Active {
		c.follow(status.Message.ServiceRoute())
	}
	switch c.failed = !status.Active; {
	case c.failed:
		c.recovery.step = registering
		for group := range a.status {
			a.setStatus(group, mcptt.AffiliationUnknown)
		}
	case c.settings == nil:
		c.recovery.step = settled
		c.settings = a.base.UA.Publish(c.publish(), signalling.SettingsEvent, 0, c.published)
	case c.recovery.step == registering:
		c.recovery.step = publishing
		c.settings.Refresh()
	}
}

// follow takes the Service-Route of each registration. A new one leads to a node
// of the core that has not carried the user's state, so all is sent again.
func (c *clientRegistration) follow(route []sipua.Header) {
	if slices.Equal(route, c.serviceRoute) {
		return
	}
	if c.serviceRoute = route; c.settings == nil {
		return
	}
	a := c.account
	c.settings.Reroute(route)
	for _, each := range a.affiliations {
		each.publication.Reroute(a.ServiceRoute(each.to))
		if each.subscription != nil {
			each.subscription.Reroute(a.ServiceRoute(each.to))
		}
	}
	a.observer.Rerouted()
	c.recovery.timer.Stop()
	c.recovery.step = registering
}

func (c *clientRegistration) published(status sipua.Status) {
	a, refused := c.account, !status.Active && disowns(status.Message)
	a.report(settingsTrouble, c.at.server, "", status)
	a.csk.registered(status)
	switch {
	case c.recovery.step == publishing:
		c.recovery.step = settled
		a.refreshAffiliations()
	case c.audited && (status.Forgotten || refused):
		a.servers.registerAllAgain()
	case status.Forgotten, refused && !c.refused:
		c.registerAgain()
	}
	c.ready, c.refused, c.checkedAt = true, refused, time.Now()
	c.held, c.tagged = status.Active, status.Active && status.Message.Header("SIP-ETag") != ""
	c.audited = c.audited && !status.Active // A server that is away has yet to answer.
	a.update()
	a.retryIfRecovered()
}

// renew sends a new access token.
func (c *clientRegistration) renew() {
	c.accessToken = c.account.accessToken()
	r := c.register()
	c.registration.Update(r.ContentType, r.Body)
	if c.settings != nil {
		r = c.publish()
		c.settings.Update(r.ContentType, r.Body)
	}
}

func (c *clientRegistration) abandon() {
	c.registration.Abandon()
	if c.settings != nil {
		c.settings.Abandon()
	}
}

func (c *clientRegistration) close() {
	c.account.client = nil // A withdrawal waits for no key, and asks for none.
	c.recovery.timer.Stop()
	if c.settings != nil {
		c.settings.Close()
	}
	if c.registration.Close(); c.account.csk != nil {
		c.account.csk.close()
	}
}
