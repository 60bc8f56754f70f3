package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	opusFirst     = "media: {codecs: [opus, AMR-WB]}"
	anotherServer = "trusted: [127.0.0.1, 127.0.0.2]"
)

func (s *site) reloadWith(settings ...string) {
	_, err := s.host.Reload(s.t.Context(), host.Policy{}, map[string]plugin.Config{"controlling": s.config(settings...)})
	require.NoError(s.t, err)
}

func (s *site) chatInOpus(user, profile string, more ...string) *leg {
	l := s.newLeg()
	offer := l.SDP().Replace("AMR-WB/16000/1", "opus/48000/2", "AMR-WB/16000", "opus/48000/2", "RTP/AVP", profile)
	l.invite = l.Send("INVITE", rig.Multipart(offer, ask("chat", user, rig.Ops, more...)))
	require.Contains(s.t, l.answered().Body, "opus/48000")
	return l
}

func TestAnOpusCallEndsOnlyIfAReloadBringsSomeoneWhomItWouldShutOut(t *testing.T) {
	s := start(t, opusFirst)
	alice := s.chatInOpus("alice", "RTP/AVP")
	s.reloadWith() // This node's own radios are transcoded for.
	s.reloadWith(opusFirst, anotherServer)
	alice.Send("OPTIONS", rig.None).Expect(200)

	s.reloadWith(anotherServer)
	require.Contains(t, alice.ExpectBye().Header("Reason"), "503")
	s.newLeg().call(ask("chat", "bob", rig.Ops, emergency)).answered()
}

func TestAProtectedOpusCallEndsForTheFirstRadio(t *testing.T) {
	s := start(t, opusFirst, protectedGroups)
	alice := s.chatInOpus("alice", "RTP/SAVP")
	s.reloadWith(protectedGroups)
	require.Contains(t, alice.ExpectBye().Header("Reason"), "503")
	s.newLeg().callSecurely(ask("chat", "bob", rig.Ops, emergency)).answered()
}

func TestAnUrgentOpusCallMakesWayOnlyForAnotherEmergency(t *testing.T) {
	s := start(t, opusFirst)
	alice := s.chatInOpus("alice", "RTP/AVP", emergency)
	s.reloadWith(anotherServer)
	s.newLeg().call(ask("chat", "bob", rig.Ops)).invite.Expect(488)
	alice.Send("OPTIONS", rig.None).Expect(200)

	s.newLeg().call(ask("chat", "bob", rig.Ops, emergency)).answered()
	require.Contains(t, alice.ExpectBye().Header("Reason"), "503")
	s.invited("alice")
}

func TestASparedOpusCallEndsAfterItsEmergency(t *testing.T) {
	s := start(t, opusFirst)
	alice := s.chatInOpus("alice", "RTP/AVP", emergency)
	s.reloadWith(anotherServer)
	offer := alice.SDP().Replace("AMR-WB/16000/1", "opus/48000/2", "AMR-WB/16000", "opus/48000/2")
	alice.Send("INVITE", rig.Multipart(offer, ask("chat", "alice", rig.Ops, rig.Flag("emergency-ind", false)))).Expect(200)
	require.Contains(t, alice.ExpectBye().Header("Reason"), "503")
}
