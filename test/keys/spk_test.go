package keys_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	xmlBadSignature = "139 integrity protection check failed"
	xmlNotDecrypted = "140 unable to decrypt XML content"
	xmlDrops        = "mcptt_drops_total"
)

func spkTexts(keys ...rig.XMLKey) (texts []string) {
	for _, key := range keys {
		texts = append(texts, key.Text())
	}
	return texts
}

func spkUpstream(keys ...rig.XMLKey) rig.Option {
	return rig.Set("participating.upstream.protection.spk", spkTexts(keys...))
}

func xmlCipher(t *testing.T, key rig.XMLKey) *rig.Cipher {
	parsed, err := mikey.ParseKey(key.Text())
	require.NoError(t, err)
	return rig.ControlCipher(t, parsed)
}

// xmlOpen also checks that no MCPTT ID, group or token can be read anywhere in the message.
func xmlOpen(t *testing.T, key rig.XMLKey, m *rig.Message) *rig.Message {
	t.Helper()
	for _, secret := range []string{rig.ID("alice"), rig.ID("bob"), rig.ID("dave"), rig.Fire, rig.Ops, "a.b.c"} {
		require.NotContains(t, m.String(), strings.TrimPrefix(secret, "sip:"))
	}
	return key.Open(t, m)
}

func xmlAlert(to string) rig.Body {
	return rig.Info{RequestURI: rig.ID(to), CallingUser: rig.ID("alice"), CallingGroup: rig.Fire, More: rig.Flag("alert-ind", true)}.Body()
}

func xmlInvite(g *rig.Gateway, seal func(...rig.Body) rig.Body) *rig.Call {
	call := g.Controller.NewCall()
	return call.StartWith(call.Draft("INVITE", seal(call.SDP(), rig.GroupCall("bob").Body())))
}

func xmlAwaitStatus(t *testing.T, g *rig.Gateway, text string) {
	t.Helper()
	rig.Until(t, "status says "+text, func() bool {
		_, status := g.Get("/status")
		return strings.Contains(status, text)
	})
}

func TestSPKProtectsACallFromTheServer(t *testing.T) {
	t.Parallel()
	spk := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	g := rig.Start(t, spkUpstream(spk))
	g.Controller.AutoReply("PUBLISH", 0)
	bob := g.Radio("bob")
	g.Console("dave", consoleclient.Options{})
	publish := xmlOpen(t, spk, g.Controller.Expect("PUBLISH").Message)
	require.Contains(t, publish.Body, `<tuple id="sip:`)

	call := xmlInvite(g, spk.Seal)
	call.ProtectControl(xmlCipher(t, spk))
	require.Equal(t, rig.Fire, bob.ExpectConnect().Group)
	bob.Acknowledge()
	call.Invite.Expect(200)
	call.SendControl(floor.Message{Type: floor.Idle})
	bob.SkipToFloor(floor.Idle)
	bob.SendControl(floor.Message{Type: floor.Request})
	call.SkipToFloor(floor.Request)

	upgrade := rig.Info{CallingUser: rig.ID("alice"), More: rig.Flag("emergency-ind", true)}.Body()
	require.Equal(t, xmlBadSignature, call.Dialog.Send("INVITE", rig.Multipart(call.SDP(), upgrade)).Expect(403).Warning())

	next := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	g.Reload(spkUpstream(next, spk))
	g.AwaitLog("reloaded")
	call.ProtectControl(xmlCipher(t, next))
	bob.SendControl(floor.Message{Type: floor.Release})
	call.SkipToFloor(floor.Release)
	for _, key := range []rig.XMLKey{spk, next} {
		call.Dialog.Send("INVITE", key.Seal(call.SDP(), rig.Info{SessionType: "prearranged"}.Body())).Expect(200)
	}
}

func TestSPKRefusesWhatItDoesNotProve(t *testing.T) {
	t.Parallel()
	spk, wrong := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI), rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	csk := wrong
	csk.ID = 0x20000001
	g := rig.Start(t, spkUpstream(spk))
	bob := g.Radio("bob")
	for name, c := range map[string]struct {
		seal    func(...rig.Body) rig.Body
		warning string
	}{
		"clear":       {rig.Multipart, xmlBadSignature},
		"no XML":      {func(p ...rig.Body) rig.Body { return p[0] }, xmlBadSignature},
		"another SPK": {wrong.Seal, xmlBadSignature},
		"a CSK":       {csk.Seal, xmlBadSignature},
		"unsigned":    {func(p ...rig.Body) rig.Body { return rig.Multipart(p[0], spk.Encrypt(p[1])) }, xmlBadSignature},
		"unreadable":  {func(p ...rig.Body) rig.Body { return spk.Sign(p[0], wrong.Encrypt(p[1])) }, xmlNotDecrypted},
	} {
		require.Equal(t, c.warning, xmlInvite(g, c.seal).Invite.Expect(403).Warning(), name)
	}
	g.AwaitMetric(5, xmlDrops, `reason="xml_integrity"`)
	require.Zero(t, g.Metric(xmlDrops, `reason="xml_emergency"`))

	for _, body := range []rig.Body{xmlAlert("bob"), wrong.Seal(xmlAlert("bob"))} {
		require.Equal(t, xmlBadSignature, g.Controller.To(rig.ParticipatingURI).Send("MESSAGE", body).Expect(403).Warning())
	}
	g.AwaitMetric(2, xmlDrops, `reason="xml_emergency"`)
	g.AwaitLog("an emergency may have been lost")
	xmlAwaitStatus(t, g, "messages: 8, 2 of them about an emergency")
	require.NotContains(t, g.Log(), fmt.Sprintf("%x", spk.Secret))

	// The server's key does not make its sender a radio.
	asRadio := rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", true)}.Body()
	bob.To(rig.ParticipatingURI).Send("MESSAGE", spk.Seal(asRadio)).Expect(404)
	g.Controller.ExpectNo("MESSAGE")
}

func TestSPKIsLeftBehindByARelay(t *testing.T) {
	t.Parallel()
	spk := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	g := rig.Start(t, spkUpstream(spk))
	bob := g.Radio("bob")
	note := rig.Body{Type: "application/note+xml", Text: `<note type="Normal"><text>third floor</text></note>`}

	down := g.Controller.To(rig.ParticipatingURI).Send("MESSAGE", spk.Seal(xmlAlert("bob"), note))
	relayed := bob.Expect("MESSAGE")
	require.Contains(t, relayed.Body, note.Text)
	require.NotRegexp(t, "Content-ID|Signature|Encrypted", relayed.String())
	relayed.Reply(200)
	down.Expect(200)

	up := bob.To(rig.ParticipatingURI).Send("MESSAGE", rig.Multipart(rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", true)}.Body(), note))
	alert := g.Controller.Expect("MESSAGE")
	require.NotContains(t, alert.Body, "third floor")
	require.Equal(t, "true", xmlOpen(t, spk, alert.Message).Element("alert-ind"))
	alert.Reply(200)
	up.Expect(200)

	// A part that cannot be read costs no emergency.
	broken := spk.Seal(xmlAlert("bob"), rig.Body{Type: "text/plain\r\nno header", Text: "x"})
	down = g.Controller.To(rig.ParticipatingURI).Send("MESSAGE", broken)
	bob.Expect("MESSAGE").Reply(200)
	require.Contains(t, down.Expect(400).Warning(), "the emergency was delivered")
}

func TestSPKEndsACallWhoseAnswerDoesNotOpen(t *testing.T) {
	t.Parallel()
	spk := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	g := rig.Start(t, spkUpstream(spk), rig.Set("participating.upstream.protection.sdes", true))
	bob := g.Console("bob", consoleclient.Options{})
	bob.Must(protocol.StartCall{Kind: "private", Target: rig.ID("alice")})
	call := g.Controller.ExpectCall()
	require.Contains(t, xmlOpen(t, spk, call.Request.Message).Body, `uri="`+rig.ID("alice"))
	require.Contains(t, call.Request.Body, "a=crypto:")
	call.Accept().ExpectBye()
	require.Contains(t, fmt.Sprintf("%+v", *bob.ExpectCall(protocol.StateEnded).End), xmlBadSignature)
}

func TestAGatewayWithoutKeysCannotDecrypt(t *testing.T) {
	t.Parallel()
	spk := rig.NewSPK(rig.ControllingURI, rig.ParticipatingURI)
	g := rig.Start(t)
	bob := g.Radio("bob")
	list := rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged"}.Body())
	for name, tx := range map[string]*rig.Transaction{
		"INVITE":   xmlInvite(g, spk.Seal).Invite,
		"MESSAGE":  g.Controller.To(rig.ParticipatingURI).Send("MESSAGE", spk.Seal(xmlAlert("bob"))),
		"list":     bob.ReferList(spk.Encrypt(list)),
		"Refer-To": bob.Refer(rig.None, "Refer-To: <"+spk.EncryptURI(rig.Fire)+">"),
	} {
		require.Equal(t, xmlNotDecrypted, tx.Expect(403).Warning(), name)
	}
}

func TestSPKsOfAControllingFunctionWithSeveralServers(t *testing.T) {
	t.Parallel()
	const otherURI, plainURI = "sip:other@pf2.example.org", "sip:plain@pf3.example.org"
	own, others := rig.NewSPK(rig.ParticipatingURI, rig.ControllingURI), rig.NewSPK(otherURI, rig.ControllingURI)
	g := rig.Prepare(t, rig.Hosted(), spkUpstream(own))
	other, plain := rig.NewPeer(t, g.SIP, otherURI), rig.NewPeer(t, g.SIP, plainURI)
	g.Configure(rig.Set("controlling.participating", []rig.Map{
		{"uri": rig.ParticipatingURI, "next_hop": "udp://" + g.SIP, "protection": rig.Map{"spk": spkTexts(own)}},
		{"uri": otherURI, "next_hop": other.NextHop(), "users": []string{rig.ID("dave")}, "protection": rig.Map{"spk": spkTexts(others)}},
		{"uri": plainURI, "next_hop": plain.NextHop(), "users": []string{rig.ID("carol")}},
	}))
	g.Launch()
	alice, bob := g.Console("alice", consoleclient.Options{}), g.Radio("bob")
	rig.Await(alice, func(a protocol.Affiliation) bool { return a.Group == rig.Fire && a.Status == protocol.Affiliated })

	affiliate := func(from *rig.Peer, uri, user string, seal func(...rig.Body) rig.Body) *rig.Transaction {
		pidf := rig.Body{Type: "application/pidf+xml", Text: `<presence entity="` + rig.Fire + `"><tuple id="` + rig.ID(user) + `"><affiliation client="c"/></tuple></presence>`}
		body := seal(rig.Info{RequestURI: rig.Fire, CallingUser: rig.ID(user)}.Body(), pidf)
		return from.To(rig.ControllingURI).Send("PUBLISH", body, "Event: presence", "P-Asserted-Identity: <"+uri+">")
	}
	for name, tx := range map[string]*rig.Transaction{
		"clear, for its own user":       affiliate(other, otherURI, "dave", rig.Multipart),
		"clear, for another's user":     affiliate(plain, plainURI, "dave", rig.Multipart),
		"its key, for another's user":   affiliate(other, otherURI, "alice", others.Seal),
		"its key, for a user with none": affiliate(other, otherURI, "carol", others.Seal),
	} {
		require.Equal(t, xmlBadSignature, tx.Expect(403).Warning(), name)
	}
	affiliate(other, otherURI, "dave", others.Seal).Expect(200)
	affiliate(plain, plainURI, "carol", rig.Multipart).Expect(200)

	bob.Call("prearranged", rig.Fire).Expect(200)
	require.Equal(t, rig.ID("carol"), plain.Expect("INVITE").Element("mcptt-request-uri"))
	invite := other.Expect("INVITE")
	require.Equal(t, rig.ID("dave"), xmlOpen(t, others, invite.Message).Element("mcptt-request-uri"))
	media := rig.NewMedia(t, rig.Loopback)
	media.ProtectControl(xmlCipher(t, others))
	invite.Accept(media.Answer(invite.Message))
	bob.ExpectConnect()
	bob.Acknowledge()
	bob.SendControl(floor.Message{Type: floor.Request})
	bob.SkipToFloor(floor.Granted)
	media.SkipToFloor(floor.Taken)

	roster := other.To(invite.Contact())
	roster.Send("SUBSCRIBE", others.Seal(rig.Info{CallingUser: rig.ID("dave")}.Body()), "Event: conference", "P-Asserted-Identity: <"+otherURI+">").Expect(200)
	notify := roster.Expect("NOTIFY")
	require.Contains(t, xmlOpen(t, others, notify.Message).Body, `<user entity="sip:`)
}

func TestAWrongSPKLosesNoAlert(t *testing.T) {
	t.Parallel()
	right, wrong := rig.NewSPK(rig.ParticipatingURI, rig.ControllingURI), rig.NewSPK(rig.ParticipatingURI, rig.ControllingURI)
	g := rig.Prepare(t, rig.Hosted(), spkUpstream(wrong))
	g.Configure(rig.Set("controlling.participating", []rig.Map{
		{"uri": rig.ParticipatingURI, "next_hop": "udp://" + g.SIP, "protection": rig.Map{"spk": spkTexts(right)}},
	}))
	g.Launch()
	alert := rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", true)}.Body()
	refusal := g.Radio("bob").To(rig.ParticipatingURI).Send("MESSAGE", alert).Final()
	require.Regexp(t, "^139 .*keeps sending it", refusal.Warning())
	for _, plugin := range []string{"participating", "controlling"} {
		rig.Until(t, plugin+" counts the emergency", func() bool { return g.Metric(xmlDrops, `reason="xml_emergency"`, `plugin="`+plugin+`"`) > 0 })
	}
	xmlAwaitStatus(t, g, "hop to server "+rig.ControllingURI)
	xmlAwaitStatus(t, g, "hop to server "+rig.ParticipatingURI)

	g.Reload(spkUpstream(right))
	g.AwaitLog("the server has taken an alert")
}
