package keys_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func radioGateway(t *testing.T, options ...rig.Option) *rig.Gateway {
	t.Helper()
	t.Parallel()
	keys := rig.Set("participating.keys.dir", keystest.Domain(t).Dir(rig.ParticipatingURI))
	return rig.Start(t, append([]rig.Option{keys, rig.Set("bob.rights.emergency", true)}, options...)...)
}

func radioAlert(raised bool) rig.Body {
	return rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", raised)}.Body()
}

func radioSends(r *rig.Radio, body rig.Body, lines ...string) *rig.Transaction {
	return r.To(rig.ParticipatingURI).Send("MESSAGE", body, lines...)
}

func radioAlertArrives(t *testing.T, g *rig.Gateway, sent *rig.Transaction, raised string) {
	t.Helper()
	message := g.Controller.Expect("MESSAGE")
	require.Equal(t, []string{rig.ID("bob"), raised}, []string{message.Element("mcptt-calling-user-id"), message.Element("alert-ind")})
	message.Reply(200)
	sent.Expect(200)
}

func radioIsRefused(t *testing.T, sent *rig.Transaction, status int, number string) {
	t.Helper()
	warning, _, _ := strings.Cut(sent.Expect(status).Warning(), " ")
	require.Equal(t, number, warning)
}

// radioIsCalled opens a call on the radio's session, and passes a floor message each way.
func radioIsCalled(t *testing.T, g *rig.Gateway, r *rig.Radio) *rig.Call {
	t.Helper()
	call := g.Controller.Call(rig.GroupCall("bob"))
	require.Equal(t, rig.Fire, r.ExpectConnect().Group)
	r.Acknowledge()
	call.Invite.Expect(200)
	radioHasFloorControl(r.Channel, call)
	return call
}

func radioHasFloorControl(radio *rig.Channel, call *rig.Call) {
	call.SendControl(floor.Message{Type: floor.Idle})
	radio.SkipToFloor(floor.Idle)
	radio.SendControl(floor.Message{Type: floor.Request})
	call.ExpectFloor(floor.Request)
}

func radioRegisters(r *rig.Radio, body rig.Body, lines ...string) *rig.Transaction {
	return r.To(r.URI).Send("REGISTER", body, lines...)
}

func radioCSKs(g *rig.Gateway, held float64) { g.AwaitMetric(held, "mcptt_held", `resource="csks"`) }

func TestARadioOnTheStandardsDefaults(t *testing.T) {
	g := radioGateway(t)
	r := g.ProtectedRadio("bob")
	radioCSKs(g, 1)
	_, status := g.Get("/status")
	require.Regexp(t, `"protection":\s*"csk"`, status)

	r.To(rig.ParticipatingURI).Send("PUBLISH", rig.Body{Type: "application/pidf+xml", Text: `<presence xmlns="urn:ietf:params:xml:ns:pidf" ` +
		`xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="` + rig.ID("bob") + `"><tuple id="one"><status><m:affiliation group="` + rig.Fire +
		`"/></status></tuple></presence>`}, "Event: presence", "Expires: 4294967295").Expect(200)
	r.To(rig.ParticipatingURI).Send("SUBSCRIBE", rig.Info{RequestURI: rig.ID("bob")}.Body(), "Event: presence").Expect(200)
	require.Contains(t, r.Expect("NOTIFY").Body, rig.Fire)

	r.Call("prearranged", rig.Fire).Expect(200)
	call := g.Controller.ExpectCall()
	require.Equal(t, rig.Fire, call.Request.Element("mcptt-request-uri"))
	call.Accept()
	r.ExpectConnect()
	r.Acknowledge()
	radioHasFloorControl(r.Channel, call)
	call.Bye()
	r.ExpectDisconnect()
	r.Acknowledge()

	call = radioIsCalled(t, g, r)
	r.Control.Send(radioPacket(t, floor.Message{Type: floor.Release}))
	r.SendControl(floor.Message{Type: floor.QueuePositionRequest})
	call.ExpectFloor(floor.QueuePositionRequest) // The clear one was dropped.

	upgrade := rig.GroupCall("bob")
	upgrade.More = rig.Flag("emergency-ind", true)
	call.Send("INVITE", rig.Multipart(call.SDP(), upgrade.Body()))
	require.Equal(t, "true", r.Session.Expect("INVITE").Element("emergency-ind"))

	radioAlertArrives(t, g, radioSends(r, radioAlert(true)), "true")
	require.NotContains(t, g.Log(), base64.StdEncoding.EncodeToString(r.CSKs[0].Secret))
}

func radioPacket(t *testing.T, m floor.Message) []byte {
	packet, err := m.Marshal()
	require.NoError(t, err)
	return packet
}

func TestARadiosCallsOnDemandAreUnderItsCSK(t *testing.T) {
	g := radioGateway(t)
	r, k := g.NewRadio("bob"), rig.NewCSK(t, "bob")
	r.Use(k)
	radioRegisters(r, rig.Multipart(r.Settings()[0], k.Part())).Expect(200)

	call := g.Controller.Call(rig.GroupCall("bob"))
	invite := r.Expect("INVITE")
	require.Equal(t, rig.ID("alice"), invite.Element("mcptt-calling-user-id"))
	dialog := invite.Accept(r.Answer(invite.Message))
	call.Invite.Expect(200)
	radioHasFloorControl(r.Channel, call)
	dialog.Bye()
	call.ExpectBye()

	media := rig.NewMedia(t, rig.Loopback)
	media.ProtectControl(r.ControlCipher())
	dialled := r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(media.SDP(), rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body()))
	call = g.Controller.ExpectCall().Accept()
	media.Learn(dialled.Expect(200))
	radioHasFloorControl(media.Channel, call)
}

func TestTheWaysToUploadACSK(t *testing.T) {
	g := radioGateway(t)
	for i, upload := range []func(*rig.Radio, rig.CSK) *rig.Transaction{
		func(r *rig.Radio, k rig.CSK) *rig.Transaction {
			return r.Publish(rig.Body{Type: "application/mikey", Text: base64.StdEncoding.EncodeToString(k.Message) + "\r\n"})
		},
		func(r *rig.Radio, k rig.CSK) *rig.Transaction {
			return r.To(rig.ParticipatingURI).Send("SUBSCRIBE", rig.Multipart(rig.Info{RequestURI: rig.ID("bob")}.Body(), k.Part()), "Event: presence")
		},
		func(r *rig.Radio, k rig.CSK) *rig.Transaction {
			own := r.To(r.URI).Draft("REGISTER", k.Seal(r.Settings()[0], k.Part()).Replace("--rig", "--own"), "Content-Type: multipart/mixed;boundary=own")
			service := rig.Body{Type: "application/3gpp-ims+xml", Text: `<ims-3gpp version="1"><service-info/></ims-3gpp>`}
			return rig.NewPeer(t, g.SIP, "sip:scscf@ims.example.org").To(r.URI).Send("REGISTER", rig.Multipart(service, rig.Body{Type: "message/sip", Text: own.String()}))
		},
	} {
		r, k := g.NewRadio("bob"), rig.NewCSK(t, "bob")
		r.Use(k)
		upload(r, k).Expect(200)
		upload(r, k).Expect(200) // As a refresh does.
		radioCSKs(g, float64(i+1))
		radioAlertArrives(t, g, radioSends(r, radioAlert(true)), "true")
	}
}

func TestUploadsThatAreRefused(t *testing.T) {
	g := radioGateway(t)
	r, k := g.NewRadio("bob"), rig.NewCSK(t, "bob")
	radioIsRefused(t, r.Upload(rig.NewCSK(t, "alice")), 488, "136")
	damaged := k
	damaged.Message = append([]byte{}, k.Message...)
	damaged.Message[20] ^= 1
	radioIsRefused(t, r.Upload(damaged), 488, "136")
	g.AwaitMetric(2, "mcptt_drops_total", `reason="csk_refused"`)
	g.AwaitLog("because its CSK was not opened")

	r.Use()
	radioIsRefused(t, r.Publish(k.Part()), 403, "139")
	require.Zero(t, g.Metric("mcptt_held", `resource="csks"`), "a refused upload leaves no key")
	r.Upload(k, "Expires: soon").Expect(400)
	require.Zero(t, g.Metric("mcptt_held", `resource="csks"`), "nor does a request that is refused for another cause")
	r.Upload(k).Expect(200)

	alice := g.NewRadio("alice")
	alice.Use(k)
	radioIsRefused(t, alice.Publish(rig.None), 403, "140")
}

func TestAGatewayWithoutKeysSaysWhyItRefusesACSK(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	refusal := g.NewRadio("bob").Upload(rig.NewCSK(t, "bob")).Expect(488)
	require.Contains(t, refusal.Warning(), "136")
	require.Contains(t, refusal.Headers("Warning")[1], "the gateway has no keys")
	g.AwaitLog("set keys.dir or keys.kms")
	g.NewRadio("bob").Publish(rig.NewCSK(t, "bob").Part()).Expect(200) // Its XML is in the clear.
	g.AwaitLog("radios upload CSKs, which are ignored")
}

func TestUploadsAreLimitedUnlessTheyAreUrgent(t *testing.T) {
	g := radioGateway(t)
	r, others := g.NewRadio("bob"), rig.NewCSK(t, "alice")
	var refusal *rig.Message
	rig.Until(t, "an upload is over the limit", func() bool {
		for range 20 {
			refusal = r.Upload(others).Final()
		}
		return refusal.Status() == 503
	})
	require.NotEmpty(t, refusal.Header("Retry-After"))
	for range 20 {
		radioIsRefused(t, r.Upload(others, "Resource-Priority: mcpttp.15"), 488, "136")
	}
}

func TestRequestsWaitInOrderForTheirRadiosCSK(t *testing.T) {
	g := radioGateway(t)
	r := g.NewRadio("bob", rig.TCP())
	upload := r.Upload(rig.NewCSK(t, "bob"))
	raised, cancelled := radioSends(r, radioAlert(true)), radioSends(r, radioAlert(false))
	r.Establish()
	upload.Expect(200)
	radioAlertArrives(t, g, raised, "true")
	radioAlertArrives(t, g, cancelled, "false")
	radioIsCalled(t, g, r)
}

func TestXMLThatFailsItsCheckIsRefusedAndMadeKnown(t *testing.T) {
	g := radioGateway(t)
	console, r := g.Console("alice", consoleclient.Options{}), g.ProtectedRadio("bob")
	k := r.CSKs[0]
	r.Use()
	radioIsRefused(t, radioSends(r, radioAlert(true)), 403, "139")
	alarm := rig.Await[protocol.Emergency](console, nil)
	require.True(t, alarm.Unread && alarm.User == rig.ID("bob"))
	require.Equal(t, "no key: a request could not be read, and may be an emergency or its cancellation", rig.Await[protocol.Missed](console, nil).Error.Message)
	g.AwaitLog("an emergency may have been lost")

	other := k.XMLKey
	other.Secret = make([]byte, 16)
	radioIsRefused(t, radioSends(r, k.Sign(other.Encrypt(radioAlert(true)))), 403, "140")
	g.AwaitMetric(2, "mcptt_drops_total", `reason="xml_emergency"`)
	radioIsRefused(t, r.Call("prearranged", rig.Fire), 403, "139")
	require.Equal(t, "no key: the call request could not be read", rig.Await[protocol.Missed](console, nil).Error.Message)
	r.Use(rig.NewCSK(t, "bob"))
	radioIsRefused(t, r.Call("prearranged", rig.Fire), 403, "140")
	require.EqualValues(t, 2, g.Metric("mcptt_drops_total", `reason="xml_emergency"`), "an encrypted REFER is no sign of one")
	_, status := g.Get("/status")
	require.Contains(t, status, "protection fails on the hop to radio of "+rig.ID("bob"))
	require.Contains(t, status, "unreadable request, perhaps an emergency, from "+rig.ID("bob"))
	r.Use()
	radioIsRefused(t, r.Session.Send("INVITE", rig.Multipart(r.SDP(), radioAlert(true))), 403, "139")
	g.Controller.ExpectNo("MESSAGE")
	g.Controller.ExpectNo("INVITE")
}

func TestAProtectedAlertOutlivesTheRefusalOfItsCall(t *testing.T) {
	g := radioGateway(t)
	r := g.ProtectedRadio("bob")
	r.Encoding = "unheard-of/8000"
	info := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, More: rig.Flag("emergency-ind", true) + rig.Flag("alert-ind", true)}
	r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(r.SDP(), info.Body())).Expect(488)
	require.Equal(t, "true", g.Controller.Expect("MESSAGE").Element("alert-ind"))
}
