package controlling_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestRefusals(t *testing.T) {
	s := start(t, "media: {codecs: [AMR-WB]}")
	offer, fire := s.newLeg().SDP(), ask("prearranged", "alice", rig.Fire)
	for name, c := range map[string]struct {
		sdp, info rig.Body
		status    int
		warning   string
	}{
		"unknown group":    {offer, ask("prearranged", "alice", "sip:none@example.org"), 404, "113"},
		"not a member":     {offer, ask("prearranged", "dave", rig.Fire), 403, "116"},
		"not a chat group": {offer, ask("chat", "alice", rig.Fire), 404, "117"},
		"a chat group":     {offer, ask("prearranged", "alice", rig.Ops), 404, "118"},
		"nobody is called": {offer, ask("private", "alice", ""), 403, "145"},
		"both urgencies":   {offer, ask("prearranged", "alice", rig.Fire, emergency, rig.Flag("imminentperil-ind", true)), 403, "150"},
		"other kind":       {offer, ask("adhoc", "alice", rig.Fire), 403, "session-type"},
		"no caller":        {offer, rig.None, 400, "mcptt-calling-user-id"},
		"long caller":      {offer, ask("private", strings.Repeat("a", 256), rig.ID("bob")), 400, "too long"},
		"broken XML":       {offer, fire.Replace("</mcpttinfo>", ""), 400, "mcptt-info"},
		"deep XML":         {offer, ask("prearranged", "alice", rig.Fire, strings.Repeat("<a>", 40), strings.Repeat("</a>", 40)), 413, "mcptt-info"},
		"no speech":        {offer.Replace("m=audio", "m=video"), fire, 488, "no speech"},
		"a short a=crypto": {offer.Replace("RTP/AVP", "RTP/SAVP", "i=speech", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5"), fire, 488, "a=crypto"},
		"other codec":      {offer.Replace("AMR-WB/16000/1", "opus/48000/2"), fire, 488, "codec"},
	} {
		response := s.To(rig.ControllingURI).Send("INVITE", rig.Multipart(c.sdp, c.info)).Final()
		require.Equal(t, c.status, response.Status(), name)
		require.Contains(t, response.Warning(), c.warning, name)
	}
	s.To(rig.ControllingURI).Send("REFER", rig.None).Expect(405)
	s.To(rig.ControllingURI).Send("SUBSCRIBE", fire, "Event: dialog").Expect(489)

	stranger := rig.NewPeer(t, s.host.Listeners()[0].Advertised, rig.ParticipatingURI, rig.At("127.0.0.2"))
	stranger.To(rig.ControllingURI).Send("INVITE", rig.Multipart(offer, fire)).Expect(403)
	s.expectMetric(`mcptt_drops_total{reason="untrusted_peer"} 1`)
	s.ExpectNo("INVITE")
	s.expectEmpty()
}

func TestFaultsEndOnlyTheirOwnCall(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	carol := s.chat("carol")
	alice.SendControlRaw([]byte("\x80\xcc\x00\x09SSRCMCPT"))
	s.expectMetric(`mcptt_drops_total{reason="floor_malformed"} 1`)

	carol.SendControlRaw([]byte(poison))
	require.Contains(t, carol.ExpectBye().Header("Reason"), "cause=503")
	s.expectMetric(`mcptt_hosted_calls_total{outcome="fault",type="chat"} 1`)
	alice.takeFloor()
	relays(t, alice, bob)
	s.chat("carol")
}

func TestReloadEndsOnlyWhatIsNoLongerAllowed(t *testing.T) {
	s := start(t)
	reload := func(settings ...string) (map[string][]string, error) {
		return s.host.Reload(t.Context(), host.Policy{}, map[string]plugin.Config{"controlling": s.config(settings...)})
	}
	alice, bob, carol := s.chat("alice"), s.chat("bob"), s.chat("carol")
	_, err := reload("inactivity: soon")
	require.ErrorContains(t, err, "inactivity")

	needRestart, err := reload(strings.ReplaceAll(standardGroups, "carol", "dave"),
		"floor: {t2: 7s}", "private_calls: false", "media: {ports: 21000-21999}")
	require.NoError(t, err)
	require.Equal(t, []string{"media.ports"}, needRestart["controlling"])
	carol.ExpectBye()
	dave := s.chat("dave")
	require.EqualValues(t, 7, *alice.takeFloor().Duration)
	relays(t, alice, bob, dave)
	s.newLeg().callBob().invite.Expect(403)

	_, err = reload("groups: []")
	require.NoError(t, err)
	s.expectEmpty()
}

func TestDrainEndsCallsAtTheDeadline(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	alice.takeFloor()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	drained := make(chan error)
	go func() { drained <- s.host.Drain(ctx) }()

	rig.Until(t, "new work to be refused", func() bool { return s.publish("bob", "desk").Final().Status() == 503 })
	s.newLeg().callBob().invite.Expect(503)
	relays(t, alice, bob)
	for _, l := range []*leg{alice, bob} {
		require.Contains(t, l.ExpectBye().Header("Reason"), "cause=503")
	}
	require.NoError(t, <-drained)
}
