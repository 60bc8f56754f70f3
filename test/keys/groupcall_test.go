package keys_test

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var callToFire = protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}

// inGroupCall has Alice call a user's console.
func (s *callSite) inGroupCall(user string) (*callDesk, *rig.Call) {
	console := s.console(user)
	server := s.invite(rig.GroupCall(user), nil)
	server.Invite.Expect(200)
	server.ProtectSpeech(rig.GroupCipher(s.t, rig.ID("alice"), s.gmk))
	return callEnter(s.t, console), server
}

func TestAConsoleHearsAndTalksInAProtectedGroup(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	bob, server := s.inGroupCall("bob")
	require.Equal(t, []bool{true, false}, []bool{bob.shown.Decrypted, bob.shown.Protected})
	callSay(t, server.Media, 500)
	bob.expectTone(500)

	late := callEnter(t, s.console("bob"))
	callSay(t, server.Media, 700)
	late.expectTone(700)

	bob.press(server)
	bob.say(900)
	callExpectTone(t, server.Media, 900)
	late.expectTone(900)

	status := rig.Launch(t, s.Dir, "status", "--admin", s.Admin)
	require.Zero(t, status.Wait())
	require.Regexp(t, `(?i)protected.*\n.*AMR-WB +(true|yes)`, status.Log())
	require.Contains(t, s.expectNoKeyWritten(s.gmk), `"protected":true`)
}

func TestAConsoleCallsAProtectedGroupWhoseServerKeepsRTPAVP(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	console := s.console("bob")
	console.Must(callToFire)
	server := s.Controller.ExpectCall().Accept()
	require.Contains(t, server.Request.Body, " RTP/SAVP ")
	server.ProtectSpeech(rig.GroupCipher(t, rig.ID("alice"), s.gmk))
	bob := callEnter(t, console)
	bob.press(server)
	bob.say(900)
	callExpectTone(t, server.Media, 900)
}

// A transcoder of its own would start afresh for the listener who comes in mid-burst, and so give other octets.
func TestATalkerIsTranscodedOnceForAllListeners(t *testing.T) {
	s := startCallSite(t, []string{"bob", "carol"})
	var desks []*callDesk
	var legs []*rig.Call
	for _, user := range []string{"bob", "carol"} {
		console, leg := s.console(user), s.Controller.NewCall()
		if len(legs) > 0 {
			leg.Contact = legs[0].Contact
		}
		leg.Start(rig.GroupCall(user)).Invite.Expect(200)
		desks, legs = append(desks, callEnter(t, console)), append(legs, leg)
		desks[len(desks)-1].line.SendControl(floor.Message{Type: floor.QueuePositionRequest})
		leg.ExpectFloor(floor.QueuePositionRequest)
	}
	alice := rig.GroupCipher(t, rig.ID("alice"), s.gmk)
	var last [2][]byte
	for i, frame := range rig.Tone(t, rig.AMRWB, 500, 12) {
		packet := alice.Seal(callPacket(t, i, frame))
		for n, leg := range legs[:1+i/6] {
			leg.Speech.Send(packet)
			last[n] = desks[n].line.Hear(1)[0]
		}
	}
	require.Equal(t, last[0], last[1])
}

func callPacket(t *testing.T, number int, frame []byte) []byte {
	header := rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: uint16(number), Timestamp: uint32(320 * number), SSRC: 7}
	packet, err := rtp.Packet{Header: header, Payload: frame}.Marshal()
	require.NoError(t, err)
	return packet
}

func TestAConsoleIsPlayedNothingClearOrReplayed(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	bob, server := s.inGroupCall("bob")
	server.ProtectSpeech(nil)
	callSay(t, server.Media, 500)
	bob.awaitFault(protocol.KeyUnknown)
	require.Nil(t, bob.line.NextSpeech(0))

	packet := rig.GroupCipher(t, rig.ID("alice"), s.gmk).Seal(callPacket(t, 1, rig.Tone(t, rig.AMRWB, 500, 1)[0]))
	server.Speech.Send(packet)
	bob.line.Hear(1)
	bob.awaitFault("")
	server.Speech.Send(packet)
	s.AwaitMetric(1, "mcptt_drops_total", "replay")
}

func TestAGroupsKeyChangesInMidBurst(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	bob, server := s.inGroupCall("bob")
	next := s.keys.NewGMK()
	alice, frame := rig.GroupCipher(t, rig.ID("alice"), next, s.gmk), rig.Tone(t, rig.Opus, 900, 1)[0]
	bob.press(server)
	s.give("bob", next, mikey.Parameters{Activation: time.Now()})
	s.readFolder()
	rig.Until(t, "the console talks under the new key", func() bool {
		bob.Say(frame)
		packet := server.Speech.Next(rig.Lull)
		return alice.MustOpen(packet) != nil && bytes.Contains(packet, rig.GroupMKI(next, rig.ID("bob")))
	})
	server.SendControl(floor.Message{Type: floor.Idle})
	callSay(t, server.Media, 500) // Alice has yet to change.
	bob.expectTone(500)
	server.ProtectSpeech(alice)
	callSay(t, server.Media, 700)
	bob.expectTone(700)
	require.Zero(t, s.Metric("mcptt_drops_total", `reason="call_key"`))
}

func TestACallShowsThatItLacksAKeyUntilThatComes(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	bob, server := s.inGroupCall("bob")
	next := s.keys.NewGMK()
	server.ProtectSpeech(rig.GroupCipher(t, rig.ID("alice"), next))
	callSay(t, server.Media, 500)
	bob.awaitFault(protocol.KeyUnknown)

	require.NoError(t, os.Remove(s.give("bob", s.gmk, mikey.Parameters{})))
	s.readFolder()
	rig.Until(t, "the old key has gone", func() bool { return s.Metric("mcptt_drops_total", `reason="call_key"`) == 2 })
	bob.line.SendControl(floor.Message{Type: floor.Request})
	bob.line.ExpectFloor(floor.Deny)

	s.give("bob", next, mikey.Parameters{})
	s.readFolder()
	rig.Until(t, "the new key is in use", func() bool {
		callSay(t, server.Media, 700)
		_, cleared := rig.Next(bob.Console, rig.Lull, func(c protocol.Call) bool { return c.KeyFault == "" })
		return cleared
	})
	callSay(t, server.Media, 700)
	bob.expectTone(700)
	bob.press(server)
	bob.say(900)
	callExpectTone(t, server.Media, 900)
}

func TestAConsoleWithoutTheGroupsKeyIsToldAndLosesNoEmergency(t *testing.T) {
	s := startCallSite(t, nil)
	dave, info := s.console("dave"), rig.GroupCall("dave")
	info.More = rig.Flag("emergency-ind", true)
	require.Contains(t, s.Controller.Call(info).Invite.Expect(488).Warning(), "no key")
	require.Equal(t, protocol.CodeNoKey, rig.Await[protocol.Missed](dave, nil).Error.Code)
	require.Equal(t, rig.ID("alice"), rig.Await[protocol.Emergency](dave, nil).User)
	require.Equal(t, protocol.UrgencyEmergency, rig.Await[protocol.GroupUrgency](dave, nil).Urgency)

	_, err := dave.Try(callToFire)
	require.ErrorContains(t, err, "key for the group")
	s.Controller.AutoReply("MESSAGE", 200)
	dave.Must(protocol.SetAlert{Group: rig.Fire, Active: true})
	s.Controller.ExpectNo("INVITE")
}

func TestAConsoleGetsIntoTheRunningCallWhenItsKeyComes(t *testing.T) {
	members := []string{rig.ID("bob"), rig.ID("carol"), rig.ID("dave")}
	s := startCallSite(t, []string{"bob"}, rig.Hosted(),
		rig.Set("controlling.groups", []rig.Map{{"id": rig.Fire, "members": members, "protect": true}}))
	console, carol, radio := s.console("bob"), s.console("carol"), s.Radio("dave")
	rig.Await(carol, func(a protocol.Affiliation) bool { return a.Group == rig.Fire && a.Status == protocol.Affiliated })
	console.Must(callToFire)
	radio.ExpectConnect()
	radio.Acknowledge()
	bob := callEnter(t, console)
	require.Equal(t, protocol.CodeNoKey, rig.Await[protocol.Missed](carol, nil).Error.Code)
	bob.Must(protocol.UpgradeCall{Call: bob.shown.Call, Urgency: protocol.UrgencyEmergency})
	require.Equal(t, rig.ID("bob"), rig.Await[protocol.Emergency](carol, nil).User)
	radio.Expect("INVITE").Accept(radio.SDP())

	s.give("carol", s.gmk, mikey.Parameters{})
	s.readFolder()
	late := callEnter(t, carol)
	radio.ProtectSpeech(rig.GroupCipher(t, rig.ID("dave"), s.gmk))
	bob.press(nil)
	bob.say(900)
	late.expectTone(900)
	callExpectTone(t, radio.Media, 900)
}

func TestARadiosProtectedSpeechIsRelayedWithNoKey(t *testing.T) {
	s := startCallSite(t, nil, rig.Set("participating.keys", nil))
	relays := func(radio, server *rig.Media) {
		t.Helper()
		for _, way := range [][2]*rig.Media{{radio, server}, {server, radio}} {
			packet := rig.GroupCipher(t, rig.ID("alice"), s.gmk).Seal(callPacket(t, 1, rig.Frames(1)[0]))
			way[0].Speech.Send(packet)
			require.Equal(t, packet, way[1].Speech.Next(rig.Patience))
		}
	}
	radio := s.Radio("bob")
	server := s.invite(rig.GroupCall("bob"), nil)
	server.Invite.Expect(200)
	radio.ExpectConnect()
	radio.Acknowledge()
	relays(radio.Media, server.Media)

	radio = s.Radio("carol")
	radio.Call("prearranged", rig.Fire).Expect(200)
	server = s.accept()
	radio.ExpectConnect()
	radio.Acknowledge()
	relays(radio.Media, server.Media)

	radio = s.NewRadio("dave")
	body := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body()
	sdes := callSecure(radio.SDP()).Replace("i=speech", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1ub3BxcnN0")
	require.Contains(t, radio.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(sdes, body)).Expect(488).Warning(), "group's key")
	onDemand := radio.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(radio.SDP(), body))
	server = s.accept()
	radio.Learn(onDemand.Expect(200))
	relays(radio.Media, server.Media)
}

func TestAConsoleSharesItsRadiosProtectedCall(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	console, radio := s.console("bob"), s.Radio("bob")
	server := s.invite(rig.GroupCall("bob"), nil)
	server.Invite.Expect(200)
	radio.ExpectConnect()
	radio.Acknowledge()
	bob := callEnter(t, console)
	server.ProtectSpeech(rig.GroupCipher(t, rig.ID("alice"), s.gmk))
	radio.ProtectSpeech(rig.GroupCipher(t, rig.ID("bob"), s.gmk))

	radio.SendControl(floor.Message{Type: floor.Request})
	server.ExpectFloor(floor.Request)
	server.SendControl(floor.Message{Type: floor.Granted})
	radio.ExpectFloor(floor.Granted)
	callSay(t, radio.Media, 500)
	bob.expectTone(500)
	callExpectTone(t, server.Media, 500)
	server.SendControl(floor.Message{Type: floor.Idle})
	radio.ExpectFloor(floor.Idle)

	callSay(t, server.Media, 700)
	bob.expectTone(700)
	callExpectTone(t, radio.Media, 700)

	bob.press(server)
	bob.say(900)
	callExpectTone(t, radio.Media, 900)
	callExpectTone(t, server.Media, 900)
}
