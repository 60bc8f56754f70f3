package keys_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func radioIsAlerted(t *testing.T, g *rig.Gateway, radios ...*rig.Radio) {
	t.Helper()
	alert := rig.GroupCall("bob")
	alert.SessionType, alert.More = "", rig.Flag("alert-ind", true)
	sent := g.Controller.To(rig.ParticipatingURI).Send("MESSAGE", alert.Body())
	for _, r := range radios {
		message := r.Expect("MESSAGE")
		require.Equal(t, rig.ID("alice"), message.Element("mcptt-calling-user-id"))
		message.Reply(200)
	}
	sent.Expect(200)
}

func TestEachOfAUsersRadiosHasItsOwnCSKOrNone(t *testing.T) {
	g := radioGateway(t)
	radios := []*rig.Radio{g.NewRadio("bob"), g.NewRadio("bob"), g.NewRadio("bob")}
	radios[0].Upload(rig.NewCSK(t, "bob")).Expect(200)
	radios[1].Upload(rig.NewCSK(t, "bob")).Expect(200)
	radios[2].Publish(rig.None).Expect(200)
	for _, r := range radios {
		r.Establish()
		radioIsCalled(t, g, r).Bye() // The latest session takes the call.
		r.ExpectDisconnect()
		r.Acknowledge()
	}
	radioIsAlerted(t, g, radios...)
	radioCSKs(g, 2)
}

func TestALiveSessionFollowsItsRadiosUploads(t *testing.T) {
	g := radioGateway(t)
	r, first, second := g.Radio("bob"), rig.NewCSK(t, "bob"), rig.NewCSK(t, "bob")
	r.To(rig.ParticipatingURI).Send("SUBSCRIBE", rig.None, "Event: poc-settings").Expect(200)
	unanswered := r.Expect("NOTIFY")
	r.Upload(first).Expect(200)
	unanswered.Reply(200)
	r.Expect("NOTIFY") // It is signed.
	earlier := r.ControlCipher()
	r.ProtectControl(earlier)
	call := radioIsCalled(t, g, r)

	r.Upload(second).Expect(200)
	r.Use(first)
	r.ProtectControl(earlier) // Its index goes on.
	r.SendControl(floor.Message{Type: floor.Release})
	call.ExpectFloor(floor.Release)
	radioAlertArrives(t, g, radioSends(r, radioAlert(true)), "true")
	r.Use(second)
	radioHasFloorControl(r.Channel, call)
	radioCSKs(g, 1)
}

func TestACSKGoesWithItsRadioOrItsUser(t *testing.T) {
	g := radioGateway(t)
	bob, alice, dave := g.ProtectedRadio("bob"), g.NewRadio("alice"), g.NewRadio("dave")
	alice.Upload(rig.NewCSK(t, "alice")).Expect(200)
	dave.Upload(rig.NewCSK(t, "dave")).Expect(200)
	radioCSKs(g, 3)
	bob.Publish(rig.None, "Expires: 0").Expect(200)
	radioRegisters(alice, rig.None, "Expires: 0").Expect(200)
	radioCSKs(g, 2)
	radioIsCalled(t, g, bob)
	bob.Session.Bye()
	radioCSKs(g, 1)
	radioJournal(t, g)
	g.Reload(rig.WithoutUser("dave"))
	rig.Until(t, "nothing is stored", func() bool { return radioJournals(g) == nil })
}

func TestACSKFollowsARegistrationToANewContact(t *testing.T) {
	g := radioGateway(t)
	r, moved := g.NewRadio("bob"), g.NewRadio("bob")
	r.Upload(rig.NewCSK(t, "bob")).Expect(200)
	g.NewRadio("bob").Upload(rig.NewCSK(t, "bob")).Expect(200)
	before, after := r.To(r.URI), moved.To(r.URI)
	after.CallID = before.CallID
	before.Send("REGISTER", rig.None).Expect(200)
	after.Send("REGISTER", rig.None).Expect(200)
	moved.Use(r.CSKs...)
	radioIsAlerted(t, g, moved)
}

func radioJournals(g *rig.Gateway) []string {
	found, _ := filepath.Glob(filepath.Join(g.Dir, "state", "*", "csks.jsonl"))
	return found
}

func radioJournal(t *testing.T, g *rig.Gateway) string {
	rig.Until(t, "a CSK is stored", func() bool { return radioJournals(g) != nil })
	text, err := os.ReadFile(radioJournals(g)[0])
	require.NoError(t, err)
	return string(text)
}

func TestCSKsOutliveTheProcess(t *testing.T) {
	g := radioGateway(t, rig.Set("participating.console", nil))
	r, plain := g.NewRadio("bob"), g.NewRadio("bob")
	plain.Publish(rig.None).Expect(200)
	r.Upload(rig.NewCSK(t, "bob")).Expect(200)
	require.Contains(t, radioJournal(t, g), hex.EncodeToString(r.CSKs[0].Secret))

	g.SignalPlugin("participating", syscall.SIGKILL)
	g.AwaitMetric(1, "mcptt_plugin_restarts_total")
	g.AwaitReady()
	radioAlertArrives(t, g, radioSends(r, radioAlert(true)), "true")
	plain.Establish()
	radioIsCalled(t, g, plain)

	g.Signal(syscall.SIGINT)
	plain.Session.ExpectBye()
	g.Wait()
	g.Configure(rig.Set("participating.radios.next_hop", r.NextHop()), rig.Set("participating.keys.dir", t.TempDir()))
	g.Launch()
	radioIsAlerted(t, g, r) // It needs no key set for that.
	r.Establish()
	radioIsCalled(t, g, r)
	require.NotContains(t, g.Log(), hex.EncodeToString(r.CSKs[0].Secret))
}

func TestACSKCanBeRequired(t *testing.T) {
	g := radioGateway(t, rig.Set("participating.radios.protection.required", true))
	r := g.NewRadio("bob")
	radioRegisters(r, rig.None).Expect(200)
	radioIsRefused(t, r.To(rig.PreEstablishedURI).Send("INVITE", r.SDP()), 403, "139")
	radioIsRefused(t, r.Publish(rig.None), 403, "139")
	g.AwaitLog("radios.protection.required")
	g.Controller.Call(rig.GroupCall("bob")).Invite.Expect(480)

	r.Upload(rig.NewCSK(t, "bob")).Expect(200)
	g.Controller.Call(rig.GroupCall("bob"))
	r.Expect("INVITE")
}

func TestTheMeasuresOfACSKCanBeTurnedOff(t *testing.T) {
	g := radioGateway(t, rig.Set("participating.radios.protection", rig.Map{"control": false, "encrypt": false, "sign": false}))
	r := g.NewRadio("bob")
	r.Publish(rig.NewCSK(t, "bob").Part()).Expect(200)
	r.Establish()
	radioIsCalled(t, g, r)
	radioIsAlerted(t, g, r)
}

func radioWithSDES(r *rig.Radio) rig.Body {
	r.Attributes = []string{"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + base64.StdEncoding.EncodeToString([]byte("thirty octets of key and salt."))}
	return r.SDP().Replace("RTP/AVP", "RTP/SAVP")
}

func TestARadioThatUsesSDESIsOfferedIt(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	r := g.NewRadio("bob")
	r.Session.Send("INVITE", radioWithSDES(r)).Expect(200)
	emergency := rig.GroupCall("bob")
	emergency.More = rig.Flag("emergency-ind", true)
	g.Controller.Call(emergency)
	require.Contains(t, r.Expect("INVITE").Body, "a=crypto:")
}

func TestSDESCanBeDemandedOfRadios(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, rig.Set("participating.radios.protection.sdes", true))
	r := g.NewRadio("bob")
	r.Offer().Expect(488)
	r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(r.SDP(), rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body())).Expect(488)
	radioRegisters(r, rig.None).Expect(200)
	g.Controller.Call(rig.GroupCall("bob"))
	require.Contains(t, r.Expect("INVITE").Body, "a=crypto:")
	r.Session.Send("INVITE", radioWithSDES(r)).Expect(200)
}

func TestARadioUnderACSKStaysOnUnicast(t *testing.T) {
	centre := rig.NewSocket(t, rig.Loopback)
	g := radioGateway(t, rig.Set("participating.mbms", rig.Map{"min_listeners": 1, "bearers": []rig.Map{{
		"tmgi": "00000A62F210", "service_areas": []int{1}, "general_purpose": "239.1.0.1:5000", "send_to": fmt.Sprint(rig.Loopback, ":", centre.Port()),
		"subchannels": []rig.Map{{"address": "239.1.0.2", "speech_port": 5002, "floor_port": 5004}},
	}}}))
	r := g.Radio("bob")
	r.Expect("MESSAGE").Reply(200)
	radioSends(r, rig.Body{Type: "application/vnd.3gpp.mcptt-mbms-usage-info+xml", Text: `<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0">` +
		"<mbms-listening-status><mbms-listening-status>listening</mbms-listening-status><general-purpose>true</general-purpose>" +
		"<TMGI>00000A62F210</TMGI></mbms-listening-status><version>1</version></mcptt-mbms-usage-info>"}).Expect(200)
	call := g.Controller.Call(rig.GroupCall("bob"))
	r.ExpectConnect()
	r.Acknowledge()
	call.Invite.Expect(200)
	require.NotNil(t, centre.Next(rig.Patience), "the call is mapped to the bearer")

	r.Upload(rig.NewCSK(t, "bob")).Expect(200)
	call.SendControl(floor.Message{Type: floor.Idle})
	rig.Until(t, "Floor Idle comes by unicast", func() bool {
		packet, _ := r.ControlCipher().Open(r.Control.Next(rig.Lull)) // A clear Connect may have been repeated.
		return packet != nil
	})
	g.ProtectedRadio("alice").ExpectNo("MESSAGE")
}
