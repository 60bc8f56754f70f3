package stream

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const strong, weak, gcm = "AES_CM_128_HMAC_SHA1_80", "AES_CM_128_HMAC_SHA1_32", "AEAD_AES_128_GCM"

func (e *echo) keyed(lines ...string) *sdp.Description {
	return e.describes(append([]string{"RTP/SAVP 96", fmt.Sprintf(efficient, 96)}, lines...)...)
}

func (e *echo) answers(offer *sdp.Description) string {
	e.t.Helper()
	require.NoError(e.t, e.Check(*offer))
	e.Answer(*offer, Reply{Format: offer.Speech.Formats[0]})
	return string(e.SDP())
}

// requireEcho seals a frame with one cipher, and opens what comes back with another.
func (e *echo) requireEcho(seal, open *rig.Cipher) {
	e.t.Helper()
	e.sequence++
	datagram, err := rtp.Packet{Payload: frame, Header: rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: e.sequence}}.Marshal()
	require.NoError(e.t, err)
	e.peer.Send(seal.Seal(datagram))
	back := open.MustOpen(e.peer.Next(rig.Patience))
	require.NotNil(e.t, back)
	require.Equal(e.t, frame, back[12:])
}

func TestTheFirstUsableCryptoIsAnswered(t *testing.T) {
	e, key := open(t), rig.NewInlineKey(t, strong)
	unencrypted := rig.NewInlineKey(t, gcm).Line(2) + " UNENCRYPTED_SRTP"
	require.ErrorContains(t, Check(*e.keyed(unencrypted)), "session parameter")

	offer := e.keyed("a=crypto:1 F8_128_HMAC_SHA1_80 inline:a2V5", unencrypted, key.Line(9)+"|2^31", rig.NewInlineKey(t, gcm).Line(4))
	answer := e.answers(offer)
	require.Contains(t, answer, " RTP/SAVP ")
	require.Contains(t, answer, "a=crypto:9 "+strong)
	require.Equal(t, 1, strings.Count(answer, "a=crypto"))
	require.NotContains(t, answer, key.Text)
	require.False(t, e.Secure() || offer.Speech.Protected(), "it is not end to end")
	require.NotNil(t, e.Sink())
	cipher := key.Cipher(answer)
	e.requireEcho(cipher, cipher)
	require.Equal(t, -1, e.returns(96, frame))
}

func TestALaterOfferKeepsOrChangesTheKeysButNeverWeakensThem(t *testing.T) {
	e, key, next := open(t), rig.NewInlineKey(t, strong), rig.NewInlineKey(t, gcm)
	answer := e.answers(e.keyed(key.Line(1)))
	cipher := key.Cipher(answer) // It refuses an index that comes twice.
	e.requireEcho(cipher, cipher)
	require.Equal(t, answer, e.answers(e.keyed(next.Line(2), key.Line(1))))
	require.Equal(t, answer, string(e.Reoffer()))
	require.NoError(t, e.TakeAnswer(e.keyed(key.Line(1))))
	e.requireEcho(cipher, cipher)

	for _, downgrade := range []*sdp.Description{e.describes("RTP/AVP 8"), e.keyed(), e.keyed(rig.NewInlineKey(t, weak).Line(1))} {
		require.ErrorIs(t, e.Check(*downgrade), errDowngrade)
		require.Error(t, e.TakeAnswer(downgrade))
	}

	changed := next.Cipher(e.answers(e.keyed(next.Line(2))))
	e.requireEcho(cipher, changed) // It was on its way.
	e.requireEcho(changed, changed)
	first, _ := key.Theirs(answer)
	moved := e.keyed(next.Line(2))
	before := string(e.SDP())
	moved.Speech.Address = e.Speech.Local()
	require.NotEqual(t, before, e.answers(moved))
	require.NotContains(t, string(e.SDP()), first.Text)
}

func TestEachForkMayAnswerAnotherLine(t *testing.T) {
	e := open(t)
	e.DemandSDES()
	offer := string(e.Offer(wideband))
	require.Equal(t, 6, strings.Count(offer, "a=crypto"))
	first, second := rig.NewInlineKey(t, strong), rig.NewInlineKey(t, gcm)
	ours, firstTag := first.Theirs(offer)
	_, secondTag := second.Theirs(offer)
	require.ErrorIs(t, e.TakeAnswer(e.describes("RTP/AVP 96")), errOtherProfile)
	require.ErrorIs(t, e.TakeAnswer(e.keyed()), errOtherProfile)
	for _, line := range []string{first.Line(secondTag), first.Line(99), ours.Line(firstTag)} {
		require.ErrorIs(t, e.TakeAnswer(e.keyed(line)), errOtherCrypto)
	}

	ciphers := map[string]*rig.Cipher{first.Line(firstTag): first.Cipher(offer), second.Line(secondTag): second.Cipher(offer)}
	for _, line := range []string{first.Line(firstTag), second.Line(secondTag), first.Line(firstTag)} {
		require.NoError(t, e.TakeAnswer(e.keyed(line)))
		e.requireEcho(ciphers[line], ciphers[line])
	}
	require.Equal(t, 1, strings.Count(string(e.Reoffer()), "a=crypto"))
	require.ErrorIs(t, e.TakeAnswer(e.keyed(second.Line(secondTag))), errOtherCrypto)
}

func TestADemandForSDESLetsNoClearSpeechPass(t *testing.T) {
	e := open(t)
	e.DemandSDES()
	plain := e.describes("RTP/AVP 96", fmt.Sprintf(efficient, 96))
	require.ErrorIs(t, e.Check(*plain), errClearSpeech)
	require.NoError(t, e.Check(*e.keyed()))
	e.Answer(*plain, Reply{Format: plain.Speech.Formats[0]}) // Even for an owner that did not check.
	require.Equal(t, -1, e.returns(96, frame))

	e.SetOpaque(true)
	require.NoError(t, e.Check(*plain))
	require.ErrorIs(t, e.Check(*e.keyed(rig.NewInlineKey(t, strong).Line(1))), errEndToEnd)
	require.NotContains(t, string(e.Offer(wideband)), "a=crypto")
}

func TestAHopsKeyIsNotPassedOn(t *testing.T) {
	e := open(t)
	other := e.keyed(rig.NewInlineKey(t, strong).Line(1)).Speech
	require.NotContains(t, string(e.Offer(Proposal{Formats: wideband.Formats, Protection: other})), "a=crypto")
	require.ErrorIs(t, e.TakeAnswer(&sdp.Description{Speech: other}), errOtherProfile)
}
