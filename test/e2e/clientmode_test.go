package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// signedOn is Bob's console at a scripted server that takes only clients.
type signedOn struct {
	*stage
	bob      *rig.Console
	settings *rig.Request
	watcher  *rig.Dialog
}

func affiliatedAs(tuple string) rig.Body {
	return pidf(bob, tuple, `group="`+rig.Fire+`" status="affiliated"`)
}

// signOn plays the server up to its first NOTIFY. The lines go in its 200 to REGISTER.
func signOn(t *testing.T, probeInterval string, lines ...string) *signedOn {
	s := &signedOn{stage: start(t, rig.Set("participating.upstream.mode", "client"), rig.Set("bob.groups", []string{rig.Fire}),
		rig.Set("bob.client.access_token", "a.b.c"), rig.Set("participating.upstream.probe_interval", probeInterval))}
	servePresence(s.Controller)
	s.bob = s.Console("bob", consoleclient.Options{})
	s.Controller.Expect("REGISTER").Reply(200, lines...)
	s.settings = s.expectEvent("PUBLISH", "poc-settings")
	s.settings.Reply(200, "SIP-ETag: settings")
	s.expectEvent("PUBLISH", "presence").Reply(200, "SIP-ETag: groups")
	s.watcher = s.expectEvent("SUBSCRIBE", "presence").Accept(rig.None, forever)
	return s
}

func (s *signedOn) expectEvent(method, event string) *rig.Request {
	s.t.Helper()
	r := s.Controller.Next(rig.Patience, func(m *rig.Message) bool { return m.Method() == method && m.Header("Event") == event })
	require.NotNil(s.t, r, "no %s of %s", method, event)
	return r
}

func (s *signedOn) confirm(tuple string) {
	notify(s.watcher, "presence", affiliatedAs(tuple))
	awaitStatus(s.bob, rig.Fire, protocol.Affiliated)
}

// expectSignOn takes a whole round, each step of which waits for the one before.
func (s *signedOn) expectSignOn(lines ...string) (settings, groups *rig.Request) {
	s.t.Helper()
	register := s.Controller.Expect("REGISTER")
	s.Controller.ExpectNo("PUBLISH")
	register.Reply(200, lines...)
	settings = s.expectEvent("PUBLISH", "poc-settings")
	s.Controller.ExpectNo("PUBLISH")
	settings.Reply(200, "SIP-ETag: settings")
	groups = s.expectEvent("PUBLISH", "presence")
	groups.Reply(200, "SIP-ETag: groups")
	return settings, groups
}

func TestClientIsKnownByEachOfItsNames(t *testing.T) {
	s := signOn(t, "1h")
	require.Equal(t, []string{bob, "a.b.c"}, []string{s.settings.Element("mcptt-request-uri"), s.settings.Element("mcptt-access-token")})
	for _, name := range []string{s.settings.Element("mcptt-client-id"), bob, rig.PublicID("bob")} {
		s.confirm(name)
		notify(s.watcher, "presence", affiliatedAs(alice))
		s.expectStatus(s.bob, rig.Fire, protocol.Affiliating)
	}
}

func TestForgottenClientSignsOnAgain(t *testing.T) {
	for name, forget := range map[string]func(s *signedOn){
		"affiliation_is_not_listed": func(s *signedOn) {
			notify(s.watcher, "presence", pidf(bob, bob))
			s.expectEvent("PUBLISH", "presence").Reply(200)
		},
		"subscription_is_ended": func(s *signedOn) {
			s.watcher.Send("NOTIFY", rig.None, "Event: presence", "Subscription-State: terminated;reason=noresource").Expect(200)
			s.expectEvent("PUBLISH", "presence").Reply(200)
		},
		"subscription_is_unknown": func(s *signedOn) {
			s.watcher.Expect("SUBSCRIBE").Reply(481)
			s.expectEvent("SUBSCRIBE", "presence").Accept(rig.None, forever)
		},
		"notifier_counts_from_1_again": func(s *signedOn) {
			s.watcher.Expect("SUBSCRIBE").Reply(200, forever)
			s.watcher.CSeq = 0
			s.watcher.Send("NOTIFY", affiliatedAs(bob), "Event: presence", "Subscription-State: active").Expect(500)
			anew := s.expectEvent("SUBSCRIBE", "presence")
			require.NotEqual(s.t, s.watcher.CallID, anew.Header("Call-ID"))
			anew.Accept(rig.None, forever)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := signOn(t, "500ms")
			s.confirm(bob)
			forget(s)
			s.expectSignOn()
		})
	}
}

func TestServerThatKeepsForgettingCausesNoStorm(t *testing.T) {
	s := signOn(t, "1h")
	s.Controller.AutoReply("PUBLISH", 200)
	var times []time.Time
	for range 2 {
		for range 5 {
			s.confirm(bob)
			notify(s.watcher, "presence", pidf(bob, bob))
		}
		register := s.Controller.Expect("REGISTER")
		times = append(times, time.Now())
		register.Reply(200)
		s.watcher.Expect("SUBSCRIBE").Reply(200, forever)
	}
	require.Greater(t, times[1].Sub(times[0]), time.Second)
	s.Controller.ExpectNo("REGISTER")
}

func TestRefusedPublishMakesAClientSignOnAgain(t *testing.T) {
	for name, refuse := range map[string]func(s *signedOn, publish *rig.Request){
		"unknown_tag": func(s *signedOn, publish *rig.Request) {
			publish.Reply(412)
			s.expectEvent("PUBLISH", "presence").Reply(200)
		},
		"unknown_user": func(_ *signedOn, publish *rig.Request) {
			publish.Reply(404, `Warning: 399 server "141 user unknown to the participating function"`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := signOn(t, "1h")
			s.Reload(rig.Set("bob.groups", []string{rig.Fire, rig.Ops}))
			refuse(s, s.expectEvent("PUBLISH", "presence"))
			s.Controller.Expect("REGISTER")
		})
	}
}

func TestRefusedCallMakesAClientSignOnAgain(t *testing.T) {
	s := signOn(t, "1h")
	s.bob.Must(callFire)
	s.Controller.Expect("INVITE").Reply(486)
	s.bob.ExpectCall(protocol.StateEnded)
	s.Controller.ExpectNo("REGISTER")
	s.bob.Must(callUser(alice))
	s.Controller.Expect("INVITE").Reply(480, `Warning: 399 server "146 T-PF unable to determine the service settings for the called user"`)
	s.expectSignOn()
}
