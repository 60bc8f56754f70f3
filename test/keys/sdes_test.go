package keys_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const sdesSuite = "AES_CM_128_HMAC_SHA1_80"

// sdesOffer sends an INVITE with a new key in a dialog, and has the media use what is agreed.
func sdesOffer(t *testing.T, d *rig.Dialog, m *rig.Media, suite string, parts ...rig.Body) rig.InlineKey {
	t.Helper()
	key := rig.NewInlineKey(t, suite)
	body := key.In(m.SDP(), 1)
	if parts != nil {
		body = rig.Multipart(append(parts, body)...)
	}
	answer := d.Send("INVITE", body).Expect(200)
	require.NotContains(t, answer.Body, key.Text)
	m.Learn(answer)
	m.ProtectSpeech(key.Cipher(answer.Body))
	d.Sync()
	return key
}

func sdesRequireHeard(t *testing.T, talker, listener *rig.Media) {
	t.Helper()
	frames := rig.Frames(2)
	talker.Say(frames...)
	require.Equal(t, frames, listener.Hear(2))
}

func TestSDESIsAnsweredOnEachHop(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	radio, call := g.NewRadio("bob"), g.Controller.NewCall()
	keys := []rig.InlineKey{sdesOffer(t, radio.Session, radio.Media, sdesSuite)}
	keys = append(keys, sdesOffer(t, call.Dialog, call.Media, "AEAD_AES_256_GCM", rig.GroupCall("bob").Body()))
	radio.ExpectConnect()
	radio.Acknowledge()
	sdesRequireHeard(t, call.Media, radio.Media)
	sdesRequireHeard(t, radio.Media, call.Media)

	require.Contains(t, call.Send("INVITE", call.SDP()).Expect(488).Warning(), "a=crypto")
	radio.Session.Send("INVITE", rig.NewInlineKey(t, "AES_CM_128_HMAC_SHA1_32").In(radio.SDP(), 1)).Expect(488)
	call.ProtectSpeech(nil)
	call.Say(rig.Frames(2)...)
	g.AwaitMetric(2, "mcptt_drops_total", `reason="media_forged"`)
	g.AwaitLog("speech cannot be opened")

	keys = append(keys, sdesOffer(t, call.Dialog, call.Media, "AEAD_AES_256_GCM"))
	sdesRequireHeard(t, call.Media, radio.Media)
	sdesRequireHeard(t, radio.Media, call.Media)
	for _, key := range keys {
		require.NotContains(t, g.Log(), key.Text)
	}
}

func TestSDESIsOfferedAndDemandedWhereItIsSet(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, rig.Set("participating.upstream.protection.sdes", true), rig.Set("participating.radios.protection.sdes", true))
	radio := g.NewRadio("bob")
	require.Contains(t, radio.To(rig.PreEstablishedURI).Send("INVITE", radio.SDP()).Expect(488).Warning(), "a=crypto")
	callToFire := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body()
	require.Contains(t, radio.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(radio.SDP(), callToFire)).Expect(488).Warning(), "a=crypto")
	radioKey := sdesOffer(t, radio.Session, radio.Media, sdesSuite)
	require.Contains(t, g.Controller.Call(rig.GroupCall("bob")).Invite.Expect(488).Warning(), "a=crypto")

	radio.Call("prearranged", rig.Fire).Expect(200)
	call, key := g.Controller.ExpectCall(), rig.NewInlineKey(t, "AEAD_AES_128_GCM")
	require.NotContains(t, call.Request.Body, radioKey.Text)
	_, tag := key.Theirs(call.Request.Body)
	call.Request.Accept(rig.Multipart(key.In(call.Answer(call.Request.Message), tag), rig.Info{SessionType: "prearranged"}.Body()))
	call.ProtectSpeech(key.Cipher(call.Request.Body))
	radio.ExpectConnect()
	radio.Acknowledge()
	sdesRequireHeard(t, radio.Media, call.Media)
	sdesRequireHeard(t, call.Media, radio.Media)
}

// sdesHosted has the controlling plugin demand SDES. The participating plugin only answers it, unless it is to offer it too.
func sdesHosted(t *testing.T, offers bool) *rig.Gateway {
	g := rig.Prepare(t, rig.Hosted(), rig.Set("participating.upstream.protection.sdes", offers))
	g.Configure(rig.Set("controlling.participating", []rig.Map{
		{"uri": rig.ParticipatingURI, "next_hop": "udp://" + g.SIP, "protection": rig.Map{"sdes": true}},
	}))
	g.Launch()
	return g
}

func TestSDESJoinsTheTwoPlugins(t *testing.T) {
	t.Parallel()
	g := sdesHosted(t, true)
	radios := []*rig.Radio{g.Radio("alice"), g.Radio("bob")}
	radios[0].Call("prearranged", rig.Fire).Expect(200)
	for _, r := range []*rig.Radio{radios[1], radios[0]} {
		r.ExpectConnect()
		r.Acknowledge()
	}
	for i, talker := range radios {
		talker.SendControl(floor.Message{Type: floor.Request})
		talker.SkipToFloor(floor.Granted)
		radios[1-i].SkipToFloor(floor.Taken)
		sdesRequireHeard(t, talker.Media, radios[1-i].Media)
		talker.SendControl(floor.Message{Type: floor.Release})
		radios[1-i].SkipToFloor(floor.Idle)
	}
}

func TestSDESIsDemandedByTheControllingPlugin(t *testing.T) {
	t.Parallel()
	g := sdesHosted(t, false)
	radio, callToFire := g.NewRadio("alice"), rig.Info{SessionType: "chat", RequestURI: rig.Ops}.Body()
	require.Contains(t, radio.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(radio.SDP(), callToFire)).Expect(488).Warning(), "a=crypto")
}
