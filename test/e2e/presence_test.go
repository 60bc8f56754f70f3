package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	forever  = "Expires: 4294967295"
	clientID = "urn:uuid:00000000-0000-4000-8000-000000000001"
)

func pidf(entity, tuple string, affiliations ...string) rig.Body {
	text := `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="` + entity + `"><tuple id="` + tuple + `"><status>`
	for _, attributes := range affiliations {
		text += "<m:affiliation " + attributes + "/>"
	}
	return rig.Body{Type: "application/pidf+xml", Text: text + "</status></tuple><m:p-id>p1</m:p-id></presence>"}
}

// expectStatus takes the console's next news of a group.
func (s *stage) expectStatus(c *rig.Console, group string, want protocol.AffiliationStatus) {
	s.t.Helper()
	require.Equal(s.t, want, rig.Await(c, func(a protocol.Affiliation) bool { return a.Group == group }).Status)
}

func awaitStatus(c *rig.Console, group string, want protocol.AffiliationStatus) {
	rig.Await(c, func(a protocol.Affiliation) bool { return a.Group == group && a.Status == want })
}

// servePresence has the test answer a controlling function's PUBLISH and SUBSCRIBE.
func servePresence(c *rig.Controller) {
	c.AutoReply("PUBLISH", 0)
	c.AutoReply("SUBSCRIBE", 0)
}

func notify(d *rig.Dialog, event string, body rig.Body) {
	d.Send("NOTIFY", body, "Event: "+event, "Subscription-State: active").Expect(200)
}

func TestAffiliation(t *testing.T) {
	s := start(t, rig.Set("bob.groups", []string{rig.Fire}))
	servePresence(s.Controller)
	c := s.Console("bob", consoleclient.Options{})
	s.expectStatus(c, rig.Fire, protocol.Affiliating)

	publish := s.Controller.Expect("PUBLISH")
	require.Equal(t, []string{rig.ControllingURI, "presence", "4294967295", rig.Fire, bob}, []string{
		publish.URI(), publish.Header("Event"), publish.Header("Expires"), publish.Element("mcptt-request-uri"), publish.Element("mcptt-calling-user-id"),
	})
	listed := rig.Body{Type: "application/pidf+xml", Text: publish.Body[strings.Index(publish.Body, "<presence"):strings.Index(publish.Body, "</presence>")] + "</presence>"}
	require.Contains(t, listed.Text, `client="urn:uuid:`)
	publish.Reply(200, "SIP-ETag: first", forever)
	watcher := s.Controller.Expect("SUBSCRIBE").Accept(rig.None, forever)
	notify(watcher, "presence", pidf(rig.Fire, bob, `client="urn:uuid:another"`))
	_, early := rig.Next[protocol.Affiliation](c, rig.Lull, nil)
	require.False(t, early, "neither the 200 nor another client's affiliation confirms ours")
	notify(watcher, "presence", listed)
	s.expectStatus(c, rig.Fire, protocol.Affiliated)

	// The server drops it, and refuses it when asked again. No later NOTIFY hides that.
	notify(watcher, "presence", pidf(rig.Fire, bob))
	s.expectStatus(c, rig.Fire, protocol.Affiliating)
	s.Controller.Expect("PUBLISH").Reply(403)
	s.expectStatus(c, rig.Fire, protocol.AffiliationRefused)
	notify(watcher, "presence", pidf(rig.Fire, bob))
	watcher.Send("NOTIFY", rig.None, "Event: presence", "Subscription-State: terminated;reason=rejected").Expect(200)

	s.Controller.Expect("PUBLISH").Reply(200, "SIP-ETag: second", forever)
	s.expectStatus(c, rig.Fire, protocol.AffiliationUnknown)
	watcher = s.Controller.Expect("SUBSCRIBE").Accept(rig.None, forever)
	notify(watcher, "presence", listed)
	s.expectStatus(c, rig.Fire, protocol.Affiliated)

	c.Close()
	withdrawal, leaving := s.Controller.Expect("PUBLISH"), watcher.Expect("SUBSCRIBE")
	require.Equal(t, []string{"0", "second", "0"}, []string{withdrawal.Header("Expires"), withdrawal.Header("SIP-If-Match"), leaving.Header("Expires")})
	withdrawal.Reply(200)
	leaving.Reply(200)
	watcher.Send("NOTIFY", rig.None, "Event: presence", "Subscription-State: terminated").Expect(200)
	s.AwaitMetric(0, heldMetric, `resource="subscriptions"`)
}

func TestPeerWithoutAffiliationBlocksNoCall(t *testing.T) {
	s := start(t)
	c := s.console("bob")
	awaitStatus(c.Console, rig.Fire, protocol.AffiliationUnknown)
	s.expectUsable(c)
	c.dial(callFire)
	s.Controller.ExpectCall().Accept()
	c.ExpectConnect()
}

func affiliate(r *rig.Radio, user string, expires string, groups ...string) *rig.Transaction {
	attributes := make([]string, len(groups))
	for i, group := range groups {
		attributes[i] = `group="` + group + `"`
	}
	body := rig.Multipart(rig.Info{RequestURI: user}.Body(), pidf(user, clientID, attributes...))
	return r.To(rig.ParticipatingURI).Send("PUBLISH", body, "Event: presence", expires)
}

func publishSettings(r *rig.Radio, mode, expires string) *rig.Transaction {
	settings := rig.Body{Type: "application/poc-settings+xml", Text: `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">` +
		`<entity id="` + clientID + `"><am-settings><answer-mode>` + mode + `</answer-mode></am-settings></entity></poc-settings>`}
	return r.To(rig.ParticipatingURI).Send("PUBLISH", settings, "Event: poc-settings", expires)
}

func register(r *rig.Radio, lines ...string) *rig.Transaction {
	return r.To("sip:ims.example.org").Send("REGISTER", rig.None, append(lines, "To: <"+r.URI+">")...)
}

// awaitNotify answers NOTIFYs until one matches.
func awaitNotify(d *rig.Dialog, match func(*rig.Message) bool) *rig.Message {
	for {
		notify := d.Expect("NOTIFY")
		notify.Reply(200)
		if match(notify.Message) {
			return notify.Message
		}
	}
}

func saying(text string) func(*rig.Message) bool {
	return func(m *rig.Message) bool { return strings.Contains(m.String(), text) }
}

func TestRadioPresence(t *testing.T) {
	s := start(t, rig.Set("bob.groups", []string{rig.Fire}))
	s.Controller.AutoReply("PUBLISH", 0)
	s.run("affiliation_is_passed_on_until_it_ends", func(s *stage) {
		r := s.NewRadio("bob")
		for _, end := range []func() *rig.Transaction{
			func() *rig.Transaction { return affiliate(r, bob, "Expires: 0") },
			func() *rig.Transaction { return affiliate(r, bob, forever) },
			func() *rig.Transaction { return publishSettings(r, "automatic", "Expires: 0") },
			func() *rig.Transaction { return register(r, "Expires: 0") },
		} {
			require.NotEmpty(s.t, affiliate(r, bob, forever, rig.Fire, rig.Ops).Expect(200).Header("SIP-ETag"))
			publish := s.Controller.Expect("PUBLISH")
			require.Equal(s.t, rig.Fire, publish.Element("mcptt-request-uri")) // He has no right to Ops.
			require.Contains(s.t, publish.Body, clientID)
			publish.Reply(200, "SIP-ETag: tag")
			end().Expect(200)
			withdrawal := s.Controller.Expect("PUBLISH")
			require.Equal(s.t, "0", withdrawal.Header("Expires"))
			withdrawal.Reply(200)
		}
	})
	s.run("refusals", func(s *stage) {
		r := s.NewRadio("bob")
		require.Equal(s.t, "4294967295", affiliate(r, bob, "Expires: 3600", rig.Fire).Expect(423).Header("Min-Expires"))
		affiliate(r, alice, forever, rig.Fire).Expect(403)
		affiliate(s.NewRadio("bob", rig.At("127.0.0.2")), bob, forever, rig.Fire).Expect(403)
		r.To(rig.ParticipatingURI).Send("PUBLISH", rig.None, "Event: presence", forever, "SIP-If-Match: unknown").Expect(412)
		r.To(rig.ParticipatingURI).Send("PUBLISH", rig.None, "Event: dialog").Expect(489)
		r.To(rig.ParticipatingURI).Send("SUBSCRIBE", rig.Info{RequestURI: alice}.Body(), "Event: presence").Expect(403)
		register(r, "Contact: *", "Expires: 60").Expect(400)
		s.Controller.ExpectNo("PUBLISH")
	})
	s.run("settings_outrank_the_configuration_while_they_stand", func(s *stage) {
		r := s.radio("carol")
		tag := publishSettings(r.Radio, "automatic", forever).Expect(200).Header("SIP-ETag")
		call, _ := s.connect(r, rig.GroupCall("carol"))
		s.release(r, call)
		r.To(rig.ParticipatingURI).Send("PUBLISH", rig.None, "Event: poc-settings", "Expires: 0", "SIP-If-Match: "+tag).Expect(200)
		call = s.Controller.Call(rig.GroupCall("carol"))
		r.ringing().decline()
		call.Invite.Expect(480)
	})
	s.run("registration_follows_a_radio_that_moves", func(s *stage) {
		old, moved := s.NewRadio("dave"), s.NewRadio("dave")
		register(old, "Expires: 600").Expect(200)
		require.Contains(s.t, register(moved, "Expires: 7200").Expect(200).Header("Contact"), moved.Address()+">;expires=3600")
		register(old, "Expires: 0").Expect(200)
		call := s.Controller.Call(rig.PrivateCall("dave"))
		moved.Expect("INVITE").Reply(486)
		call.Invite.Expect(486)
		register(moved, "Expires: 0").Expect(200)
		s.Controller.Call(rig.PrivateCall("dave")).Invite.Expect(480)
	})
}

func conference(state string, version int, users ...string) rig.Body {
	text := fmt.Sprintf(`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity=%q state=%q version="%d"><users state=%[2]q>`, rig.Fire, state, version)
	for _, user := range users {
		id, status, _ := strings.Cut(user, " ")
		text += `<user entity="` + id + `"><endpoint><status>` + status + `</status></endpoint></user>`
	}
	return rig.Body{Type: "application/conference-info+xml", Text: text + "</users></conference-info>"}
}

func awaitParticipants(c *rig.Console, want ...string) {
	rig.Await(c, func(call protocol.Call) bool {
		return slices.Equal(slices.Sorted(slices.Values(call.Participants)), want)
	})
}

func TestConferenceEvent(t *testing.T) {
	s := start(t)
	s.Controller.AutoReply("SUBSCRIBE", 0)
	watched := func(s *stage, call *rig.Call) *rig.Dialog {
		subscribe := s.Controller.Expect("SUBSCRIBE")
		require.Equal(s.t, []string{call.Identity, "conference", bob}, []string{subscribe.URI(), subscribe.Header("Event"), subscribe.Element("mcptt-calling-user-id")})
		watcher := subscribe.Accept(rig.None, forever)
		notify(watcher, "conference", conference("full", 1, alice+" connected", bob+" connected"))
		return watcher
	}
	expectLeft := func(s *stage, watcher *rig.Dialog) {
		leaving := watcher.Expect("SUBSCRIBE")
		require.Equal(s.t, "0", leaving.Header("Expires"))
		leaving.Reply(481)
	}
	s.run("console", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		watcher := watched(s, call)
		awaitParticipants(c.Console, alice, bob)
		notify(watcher, "conference", rig.Body{Type: "application/conference-info+xml", Text: "<broken"})
		notify(watcher, "conference", conference("partial", 2, alice+" disconnected", carol+" connected"))
		awaitParticipants(c.Console, bob, carol)
		s.release(c, call)
		expectLeft(s, watcher)
	})
	s.run("radio", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.expectRefusal(s.NewRadio("dave").To(call.Identity).Send("SUBSCRIBE", rig.None, "Event: conference"), 404, "137 ")
		subscription := r.To(call.Identity)
		subscription.Send("SUBSCRIBE", rig.Info{RequestURI: rig.Fire}.Body(), "Event: conference", forever).Expect(200)
		watcher := watched(s, call)
		awaitNotify(subscription, saying(`entity="`+alice+`"`))
		s.release(r, call)
		awaitNotify(subscription, saying("Subscription-State: terminated"))
		expectLeft(s, watcher)
	})
}

func TestHostedPresence(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("controlling.groups", []rig.Map{
		{"id": rig.Fire, "members": []string{alice, bob, carol}, "require_affiliation": true},
		{"id": rig.Ops, "type": "chat", "members": []string{alice}},
	}), rig.Set("carol.answer", "automatic"))
	c := s.Console("bob", consoleclient.Options{})
	awaitStatus(c, rig.Fire, protocol.Affiliated)
	awaitStatus(c, rig.Ops, protocol.AffiliationRefused)

	r, late := s.radio("alice"), s.radio("carol")
	own := r.To(rig.ParticipatingURI)
	own.Send("SUBSCRIBE", rig.Info{RequestURI: alice}.Body(), "Event: presence", forever).Expect(200)
	affiliate(r.Radio, alice, forever, rig.Fire).Expect(200)
	require.Equal(t, "p1", awaitNotify(own, saying(`status="affiliated"`)).Element("p-id"))

	r.dial(callFire)
	joined(r)
	awaitParticipants(c, alice, bob)
	late.ExpectNoControl()
	affiliate(late.Radio, carol, forever, rig.Fire).Expect(200)
	joined(late)
	awaitParticipants(c, alice, bob, carol)

	roster := r.To(rig.ParticipatingURI)
	roster.Send("SUBSCRIBE", rig.Info{RequestURI: rig.Fire}.Body(), "Event: conference", forever).Expect(200)
	awaitNotify(roster, saying(`entity="`+carol+`"`))

	// A controlling function that restarts has forgotten every affiliation.
	s.SignalPlugin("controlling", syscall.SIGKILL)
	awaitStatus(c, rig.Fire, protocol.AffiliationUnknown)
	awaitStatus(c, rig.Fire, protocol.Affiliated)
}

func TestIdleConsoleLearnsThatTheControllingPluginRestarted(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("participating.upstream.probe_interval", "1h"))
	c := s.Console("bob", consoleclient.Options{})
	awaitStatus(c, rig.Fire, protocol.Affiliated)
	s.SignalPlugin("controlling", syscall.SIGKILL)
	awaitStatus(c, rig.Fire, protocol.AffiliationUnknown)
	awaitStatus(c, rig.Fire, protocol.Affiliated)
}

func TestServerThatForgetsInSilenceIsFoundOut(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.probe_interval", "500ms"))
	servePresence(s.Controller)
	c := s.Console("bob", consoleclient.Options{})
	listed := map[string]rig.Body{}
	for range 2 {
		publish := s.Controller.Expect("PUBLISH")
		publish.Reply(200, "SIP-ETag: tag", forever)
		text := publish.Body[strings.Index(publish.Body, "<presence"):strings.Index(publish.Body, "</presence>")] + "</presence>"
		listed[publish.Element("mcptt-request-uri")] = rig.Body{Type: "application/pidf+xml", Text: text}
	}
	subscriptions := []*rig.Request{s.Controller.Expect("SUBSCRIBE"), s.Controller.Expect("SUBSCRIBE")}
	for _, subscribe := range subscriptions {
		group := subscribe.Element("mcptt-request-uri")
		notify(subscribe.Accept(rig.None, forever), "presence", listed[group])
		awaitStatus(c, group, protocol.Affiliated)
	}

	// One group is asked about. Its loss has both published again, with no second sample.
	sample := s.Controller.Expect("SUBSCRIBE")
	group := sample.Element("mcptt-request-uri")
	sample.Reply(481)
	anew := s.Controller.Next(rig.Patience, func(m *rig.Message) bool {
		return m.Method() == "SUBSCRIBE" && m.Element("mcptt-request-uri") == group
	})
	require.NotNil(t, anew)
	notify(anew.Accept(rig.None, forever), "presence", pidf(group, bob))
	s.expectStatus(c, group, protocol.Affiliating)
	require.ElementsMatch(t, []string{rig.Fire, rig.Ops}, []string{
		s.Controller.Expect("PUBLISH").Element("mcptt-request-uri"), s.Controller.Expect("PUBLISH").Element("mcptt-request-uri"),
	})
}

// The radios here come from the SIP core's address, which is also the participating function's.
func TestRadioCannotPoseAsAParticipatingFunction(t *testing.T) {
	s := start(t, rig.Hosted())
	r := s.radio("alice")
	r.dial(joinOps)
	session := r.ExpectConnect().Session.URI
	asAlice := rig.Info{RequestURI: rig.Ops, CallingUser: alice, More: rig.Flag("alert-ind", true)}.Body()
	for _, outsider := range []*rig.Radio{s.NewRadio("dave"), s.NewRadio("dave", rig.At("127.0.0.2"))} {
		outsider.To(session).Send("SUBSCRIBE", asAlice, "Event: conference").Expect(403)
		outsider.To(session).Send("INVITE", rig.Multipart(outsider.SDP(), asAlice)).Expect(403)
		outsider.To(rig.ControllingURI).Send("MESSAGE", asAlice).Expect(403)
	}
	stranger := s.NewRadio("dave", rig.At("127.0.0.2"))
	stranger.To(session).Send("SUBSCRIBE", asAlice, "Event: conference", "P-Asserted-Identity: <"+rig.ParticipatingURI+">").Expect(403)
}
