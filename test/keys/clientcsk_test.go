package keys_test

import (
	"encoding/base64"
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const clientServerID = "sip:server@example.org"

// clientScene is a gateway in client mode, whose user Bob is at a console.
type clientScene struct {
	*rig.Gateway
	t       *testing.T
	keys    keystest.Keys
	bob     *rig.Console
	contact string
}

func startClientScene(t *testing.T, keyed ...string) *clientScene {
	t.Parallel()
	s := &clientScene{t: t, keys: keystest.Domain(t)}
	s.Gateway = rig.Start(t, rig.Set("participating.keys.dir", s.keys.Dir(keyed...)), rig.Set("bob.client.access_token", "a.b.c"),
		rig.Set("participating.upstream.mode", "client"), rig.Set("participating.upstream.affiliation", false),
		rig.Set("participating.upstream.probe_interval", "1h"), rig.Set("participating.upstream.protection.csk_for", clientServerID))
	s.Controller.AutoReply("PUBLISH", 0)
	s.bob = s.Console("bob", consoleclient.Options{})
	return s
}

func clientXMLKey(key mikey.Key) rig.XMLKey {
	return rig.XMLKey{ID: uint32(key.ID), Secret: key.Secret(), Rand: key.Rand(), Sends: rig.ID("bob"), Receives: rig.ID("bob")}
}

// keyIn takes the key out of a request.
func (s *clientScene) keyIn(r *rig.Request, sealedFor string) rig.XMLKey {
	s.t.Helper()
	match := regexp.MustCompile(`application/mikey\r\n\r\n(\S+)`).FindStringSubmatch(r.Body)
	require.NotNil(s.t, match, "no key in:\n%s", r)
	message, err := base64.StdEncoding.DecodeString(match[1])
	require.NoError(s.t, err)
	require.NotContains(s.t, string(message), rig.ID("bob"))
	return clientXMLKey(s.keys.Open(message, rig.ID("bob"), sealedFor))
}

// upload takes the server's key out of a request, whose token must be under that key.
func (s *clientScene) upload(r *rig.Request) rig.XMLKey {
	s.t.Helper()
	key := s.keyIn(r, clientServerID)
	require.Equal(s.t, "a.b.c", xmlOpen(s.t, key, r.Message).Element("mcptt-access-token"))
	return key
}

func (s *clientScene) authorise() rig.XMLKey {
	s.t.Helper()
	register := s.Controller.Expect("REGISTER")
	key := s.upload(register)
	s.contact = register.Contact()
	register.Reply(200)
	publish := s.Controller.Expect("PUBLISH")
	require.Equal(s.t, key, s.upload(publish))
	publish.Reply(200, "SIP-ETag: 1")
	return key
}

func (s *clientScene) alert(active bool) {
	go func() { _, _ = s.bob.Try(protocol.SetAlert{Group: rig.Fire, Active: active}) }() // The server's side shows the outcome.
}

func clientWarning(text string) string { return `Warning: 399 server "` + text + `"` }

func TestClientUploadsACSKAndUsesIt(t *testing.T) {
	s := startClientScene(t, rig.ID("bob"))
	s.alert(true) // Before the server has the key.
	s.Controller.ExpectNo("MESSAGE")
	key := s.authorise()
	alert := s.Controller.Expect("MESSAGE")
	require.Equal(t, "true", xmlOpen(t, key, alert.Message).Element("alert-ind"))
	alert.Reply(200)

	require.Equal(t, xmlBadSignature, xmlInvite(s.Gateway, rig.Multipart).Invite.Expect(403).Warning())
	require.Equal(t, xmlBadSignature, s.Controller.To(s.contact).Send("MESSAGE", xmlAlert("bob")).Expect(403).Warning())
	call := xmlInvite(s.Gateway, key.Seal)
	call.ProtectControl(xmlCipher(t, key))
	call.Invite.Expect(200)
	s.bob.Line(1).ExpectConnect()
	s.bob.Line(1).SendControl(floor.Message{Type: floor.Request})
	call.SkipToFloor(floor.Request)

	replace := func(signer string, status int) rig.XMLKey {
		next, message := s.keys.Seal(mikey.CSK, signer, rig.ID("bob"))
		s.Controller.To(s.contact).Send("MESSAGE", rig.Body{Type: "application/mikey", Text: base64.StdEncoding.EncodeToString(message)}).Expect(status)
		return clientXMLKey(next)
	}
	replace(rig.ID("alice"), 488)
	next := replace(clientServerID, 200)
	s.alert(false)
	xmlOpen(t, next, s.Controller.Expect("MESSAGE").Message)
	s.Controller.To(s.contact).Send("MESSAGE", key.Seal(xmlAlert("bob"))).Expect(200)
}

func TestClientUploadsANewCSKWhenTheServerHasLostIt(t *testing.T) {
	s := startClientScene(t, rig.ID("bob"))
	refused := s.Controller.Expect("REGISTER")
	first := s.upload(refused)
	refused.Reply(488, clientWarning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"))
	key := s.authorise()
	require.NotEqual(t, first.ID, key.ID)

	s.alert(true)
	s.Controller.Expect("MESSAGE").Reply(403, clientWarning(xmlNotDecrypted))
	second := s.authorise()
	require.NotEqual(t, key.ID, second.ID)
	alert := s.Controller.Expect("MESSAGE")
	require.Equal(t, "true", xmlOpen(t, second, alert.Message).Element("alert-ind"))
	alert.Reply(200)

	s.bob.Must(protocol.StartCall{Kind: "prearranged", Target: rig.Fire, Urgency: "emergency"})
	s.Controller.Expect("INVITE").Reply(403, clientWarning(xmlBadSignature))
	third := s.authorise()
	call := s.Controller.ExpectCall()
	require.Equal(t, "true", xmlOpen(t, third, call.Request.Message).Element("emergency-ind"))
	call.Request.Accept(third.Seal(call.Answer(call.Request.Message), rig.Info{SessionType: "prearranged"}.Body()))
	s.bob.Line(1).ExpectConnect()
}

func TestClientWithoutKeysSendsNothing(t *testing.T) {
	s := startClientScene(t, rig.ID("alice"))
	const cause = "cannot make a key for the server"
	require.Contains(t, rig.Await(s.bob, func(n protocol.Network) bool { return len(n.Groups) == 2 }).Cause, cause)
	s.AwaitLog("cannot be signed in at the server without keys")
	xmlAwaitStatus(t, s.Gateway, rig.ID("bob")+" is not signed in at the server")
	s.bob.Must(protocol.StartCall{Kind: "prearranged", Target: rig.Fire})
	s.bob.ExpectCall(protocol.StateEnded)
	require.Nil(t, s.Controller.Next(rig.Lull, func(m *rig.Message) bool { return m.Method() != "OPTIONS" }))
}

func TestClientOfOurOwnServerOutlivesTheLossOfItsCSK(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	server := rig.Start(t, rig.Hosted(), rig.Set("participating.keys.dir", keys.Dir(rig.ParticipatingURI)),
		rig.Set("participating.radios.protection.required", true))
	client := rig.Start(t, rig.Set("participating.keys.dir", keys.Dir(rig.ID("bob"))), rig.Set("participating.upstream", rig.Map{
		"mode": "client", "uri": rig.ParticipatingURI, "next_hop": "udp://" + server.SIP, "protection": rig.Map{"csk_for": rig.ParticipatingURI},
	}))
	affiliated := func(c *rig.Console) {
		rig.Await(c, func(a protocol.Affiliation) bool { return a.Group == rig.Fire && a.Status == protocol.Affiliated })
	}
	alice, bob := server.Console("alice", consoleclient.Options{}), client.Console("bob", consoleclient.Options{})
	affiliated(alice)
	affiliated(bob)
	alice.Must(protocol.StartCall{Kind: "prearranged", Target: rig.Fire})
	bob.Line(1).ExpectConnect()
	bob.Line(1).SendControl(floor.Message{Type: floor.Request})
	bob.Line(1).SkipToFloor(floor.Granted)

	server.Signal(syscall.SIGTERM)
	server.Wait()
	server.Configure(rig.Set("participating.state_dir", t.TempDir()))
	server.Launch()
	_, _ = bob.Try(protocol.SetAlert{Group: rig.Fire, Active: true}) // If the server still counts as down, the alert is sent again.
	server.AwaitLog("type=alert action=raised")
}

// A radio is not registered after a restart, until its next refresh.
func TestClientSignsInForARadioThatIsNotRegistered(t *testing.T) {
	t.Parallel()
	s := &clientScene{t: t, keys: keystest.Domain(t)}
	kms := s.keys.Serve()
	s.Gateway = rig.Start(t, rig.Set("participating.keys.kms", rig.Map{"url": kms.URL, "ca": kms.CA}), rig.Set("bob.client.access_token", keystest.Token(rig.ID("bob"))),
		rig.Set("participating.upstream.mode", "client"), rig.Set("participating.upstream.protection.csk_for", clientServerID))
	s.Controller.AutoReply("PUBLISH", 200)
	radioSends(s.NewRadio("bob"), radioAlert(true))
	register := s.Controller.Expect("REGISTER")
	key := s.keyIn(register, clientServerID)
	register.Reply(200)
	require.Equal(t, "true", xmlOpen(t, key, s.Controller.Expect("MESSAGE").Message).Element("alert-ind"))
}

func TestClientLosesNoAlertBesideAKey(t *testing.T) {
	s := startClientScene(t, rig.ID("bob"))
	key := s.authorise()
	next, message := s.keys.Seal(mikey.CSK, clientServerID, rig.ID("bob"))
	send := func(under rig.XMLKey, from, keyMessage string) {
		alert := rig.Info{RequestURI: rig.ID("bob"), CallingUser: rig.ID(from), CallingGroup: rig.Fire, More: rig.Flag("alert-ind", true)}.Body()
		s.Controller.To(s.contact).Send("MESSAGE", under.Seal(alert, rig.Body{Type: "application/mikey", Text: keyMessage})).Expect(200)
		rig.Await(s.bob, func(a protocol.Alert) bool { return a.User == rig.ID(from) })
	}
	send(key, "alice", "an attachment")
	send(clientXMLKey(next), "carol", base64.StdEncoding.EncodeToString(message))

	last, message := s.keys.Seal(mikey.CSK, clientServerID, rig.ID("bob"))
	send(clientXMLKey(next), "dave", base64.StdEncoding.EncodeToString(message))
	rig.Until(t, "the key beside the alert is taken too", func() bool {
		return s.Controller.To(s.contact).Send("MESSAGE", clientXMLKey(last).Seal(xmlAlert("bob"))).Final().Status() == 200
	})
}

func TestClientTakesNothingForOneUserUnderAnothersCSK(t *testing.T) {
	s := startClientScene(t, rig.ID("bob"), rig.ID("dave"))
	key := s.authorise()
	s.Console("dave", consoleclient.Options{})
	require.Equal(t, xmlBadSignature, s.Controller.To(rig.ParticipatingURI).Send("MESSAGE", key.Seal(xmlAlert("dave"))).Expect(403).Warning())
	s.AwaitMetric(1, xmlDrops, `reason="xml_emergency"`)
	call := s.Controller.NewCall()
	call.StartWith(call.Draft("INVITE", key.Seal(call.SDP(), rig.GroupCall("dave").Body())))
	require.Equal(t, xmlBadSignature, call.Invite.Expect(403).Warning())
}
