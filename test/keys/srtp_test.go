package keys_test

import (
	"slices"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAConsoleHearsOnlyAuthenticGroupSpeechAndOnlyOnce(t *testing.T) {
	t.Parallel()
	alice, bob, domain := rig.ID("alice"), rig.ID("bob"), keystest.Domain(t)
	dir, gmk := domain.Dir(bob), domain.NewGMK()
	domain.WriteGMK(dir, rig.Fire, gmk, bob, mikey.Parameters{})
	g := rig.Start(t, rig.Set("participating.keys", rig.Map{"dir": dir, "gms": keystest.GMS}))
	line, call := g.Console("bob", consoleclient.Options{}).Line(1), g.Controller.NewCall()
	call.Encoding = "opus/48000/2" // It is relayed, so each frame can be followed.
	call.StartWith(call.Draft("INVITE", rig.Multipart(call.SDP().Replace("RTP/AVP", "RTP/SAVP"), rig.GroupCall("bob").Body())))
	call.Invite.Expect(200)
	line.ExpectConnect()
	call.SendControl(floor.Message{Type: floor.Taken, GrantedParty: alice})
	line.ExpectFloor(floor.Taken)

	var frames, plain, sealed [][]byte
	cipher := rig.GroupCipher(t, alice, gmk)
	for n := range uint8(3) {
		frames = append(frames, []byte{0x48, 0xa0 + n, 0xbb, 0xcc})
		packet, err := rtp.Packet{Payload: frames[n], Header: rtp.Header{
			Version: 2, PayloadType: uint8(call.PayloadType), SequenceNumber: uint16(n), Timestamp: 960 * uint32(n), SSRC: call.SSRC,
		}}.Marshal()
		require.NoError(t, err)
		plain, sealed = append(plain, packet), append(sealed, cipher.Seal(packet))
	}
	forged := slices.Clone(sealed[1])
	forged[13]++
	shortMKI := slices.Delete(slices.Clone(sealed[1]), len(forged)-8, len(forged)-4)
	for _, packet := range [][]byte{sealed[0], sealed[0], plain[1], forged, shortMKI, sealed[2]} {
		call.Speech.Send(packet)
	}
	require.Equal(t, frames, line.Hear(3))
	for _, reason := range []string{"media_replayed", "media_unprotected", "media_forged"} {
		g.AwaitMetric(1, "mcptt_drops_total", `reason="`+reason+`"`)
	}
}
