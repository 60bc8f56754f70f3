package stream

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	efficient = "a=rtpmap:%d AMR-WB/16000"
	aligned   = efficient + "\na=fmtp:%[1]d octet-align=1"
)

// echo is a stream that sends back what it takes for speech, and its peer.
type echo struct {
	*Stream
	t        *testing.T
	peer     *rig.Socket
	sequence uint16
}

func open(t *testing.T) *echo {
	t.Parallel()
	loopback := netip.MustParseAddr(rig.Loopback)
	engine, err := media.Start(media.Config{Addresses: []media.Address{{Bind: loopback}}, FirstPort: 20000, LastPort: 29999, Log: slog.Default()})
	require.NoError(t, err)
	t.Cleanup(engine.Close)
	s, err := Opener{Engine: engine, Post: func(func()) {}}.Open(loopback, 0, func([]byte) {})
	require.NoError(t, err)
	t.Cleanup(s.Close)
	s.Speech.Forward(s.Speech)
	e := &echo{Stream: s, t: t, peer: rig.NewSocket(t, rig.Loopback)}
	e.peer.Far = s.Speech.Local()
	return e
}

// describes returns the peer's SDP, from the rest of its m-line on.
func (e *echo) describes(lines ...string) *sdp.Description {
	text := fmt.Sprintf("v=0\nc=IN IP4 127.0.0.1\nb=RS:0\nb=RR:0\nm=audio %d %s", e.peer.Port(), strings.Join(lines, "\n"))
	session, err := sdp.Parse([]byte(text))
	require.NoError(e.t, err)
	return &session
}

// returns sends a frame under a number, and gives the number that it comes back with, or -1.
func (e *echo) returns(payloadType uint8, frame []byte) int {
	e.sequence++
	datagram, err := rtp.Packet{Payload: frame, Header: rtp.Header{
		Version: 2, PayloadType: payloadType, SequenceNumber: e.sequence, Timestamp: 320 * uint32(e.sequence),
	}}.Marshal()
	require.NoError(e.t, err)
	e.peer.Send(datagram)
	e.Speech.CatchUp()
	if back := e.peer.Next(rig.Lull); back != nil {
		return int(back[1] & 0x7f)
	}
	return -1
}

var (
	wideband     = Proposal{Formats: sdp.Formats(codec.AMRWB)}
	frame        = rig.Frames(1)[0]
	alignedFrame = append([]byte{0xf0, 0x14}, make([]byte, 32)...)
)

func TestEachSideReceivesOnItsOwnNumbers(t *testing.T) {
	e := open(t)
	e.Offer(wideband)
	require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 104", fmt.Sprintf(efficient, 104))))
	require.Equal(t, 104, e.returns(96, frame))
	require.Equal(t, 104, e.returns(104, frame), "some peers send with their own number")
	require.Equal(t, -1, e.returns(97, alignedFrame), "the answer did not list it")
	require.Contains(t, string(e.Reoffer()), "RTP/AVP 96\r\n")
}

func TestAnyFormatThatBothListedIsHeard(t *testing.T) {
	e := open(t)
	e.Offer(wideband)
	require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 97 96", fmt.Sprintf(aligned, 97), fmt.Sprintf(efficient, 96))))
	require.Equal(t, 97, e.returns(96, frame))
	require.Equal(t, 97, e.returns(97, alignedFrame))
}

func TestAnAnswerWithoutRTPMapMeansTheOffersFormat(t *testing.T) {
	e := open(t)
	e.Offer(Proposal{Formats: sdp.Formats(codec.Opus, codec.AMRWB)})
	require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 111")))
	require.Equal(t, codec.Opus, e.Format().Name)
}

func TestAnAnswererHearsTheRestOfTheOfferButMakesNoGuess(t *testing.T) {
	e := open(t)
	offer := e.describes("RTP/AVP 96 97 111", fmt.Sprintf(aligned, 97))
	e.Answer(*offer, Reply{Format: offer.Speech.Formats[0], Usable: []codec.Name{codec.AMRWB}})
	require.Equal(t, 96, e.returns(97, alignedFrame))
	require.Equal(t, -1, e.returns(111, frame))
}

func TestOurOfferNeverRepeatsAHold(t *testing.T) {
	e := open(t)
	offer := e.describes("RTP/AVP 8", "a=inactive", "m=application 9 udp MCPTT", "a=fmtp:MCPTT mc_implicit_request;mc_granted")
	e.Answer(*offer, Reply{Format: offer.Speech.Formats[0], Floor: sdp.Floor{Granted: true, AudioSSRC: new(uint32(7))}})
	require.Contains(t, string(e.SDP()), "a=inactive")
	require.Nil(t, e.Sink())

	again := string(e.Reoffer())
	require.Contains(t, again, "a=sendrecv")
	require.NotContains(t, again, "mc_")
	require.Nil(t, e.Sink(), "until the answer lifts it")
	require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 8")))
	require.NotNil(t, e.Sink())
}

func TestNothingGoesInTheClearUnderSRTP(t *testing.T) {
	e := open(t)
	require.ErrorContains(t, e.Check(*e.describes("RTP/SAVP 8", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5")), "a=crypto")

	offer := e.describes("RTP/SAVP 8")
	require.NoError(t, e.Check(*offer))
	e.Answer(*offer, Reply{Format: offer.Speech.Formats[0]})
	require.Nil(t, e.Sink())
	e.SetOpaque(true)
	require.NotNil(t, e.Sink())
	require.ErrorIs(t, e.Check(*e.describes("RTP/AVP 8")), errUnprotects)
	e.Reoffer()
	require.ErrorIs(t, e.TakeAnswer(e.describes("RTP/AVP 8")), errOtherProfile)
}

func TestABadAnswerChangesNothing(t *testing.T) {
	e := open(t)
	offer := e.Offer(wideband)
	require.ErrorIs(t, e.TakeAnswer(nil), errNoAnswer)
	require.ErrorIs(t, e.TakeAnswer(&sdp.Description{}), errSpeechRefused)
	require.ErrorIs(t, e.TakeAnswer(e.describes("RTP/SAVP 96")), errOtherProfile)
	require.ErrorContains(t, e.TakeAnswer(e.describes("RTP/AVP 8")), "this leg takes [AMR-WB]")
	require.False(t, e.Agreed())
	require.Equal(t, offer, e.SDP())
}

const controlLine = "m=application 9 udp MCPTT"

func TestARevisionKeepsTheControlStream(t *testing.T) {
	e := open(t)
	offer := e.describes("RTP/AVP 8", controlLine)
	e.Answer(*offer, Reply{Format: offer.Speech.Formats[0]})
	require.ErrorIs(t, e.Revise(*e.describes("RTP/AVP 8")), errNoControl)
	require.ErrorIs(t, e.Revise(*e.describes("RTP/AVP 8", "m=application 0 udp MCPTT")), errNoControl)
	require.NotNil(t, e.Remote().Control)
	require.NoError(t, e.Revise(*offer))
}

func TestOpaqueSpeechKeepsItsNumberAndPacking(t *testing.T) {
	e := open(t)
	e.SetOpaque(true)
	e.Offer(Proposal{Formats: wideband.Formats[:1]})
	require.ErrorIs(t, e.TakeAnswer(e.describes("RTP/AVP 104", fmt.Sprintf(efficient, 104))), errOtherPacking)
	require.ErrorIs(t, e.TakeAnswer(e.describes("RTP/AVP 96", fmt.Sprintf(aligned, 96))), errOtherPacking)
	require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 104 96", fmt.Sprintf(efficient, 104), fmt.Sprintf(efficient, 96))))
	require.EqualValues(t, 96, e.Format().PayloadType)
}

func TestAGrantCountsOnlyIfTheFloorWasAskedFor(t *testing.T) {
	e := open(t)
	for _, p := range []Proposal{{RequestFloor: true}, {Floor: sdp.Floor{ImplicitRequest: true}}, {}} {
		asked := p.RequestFloor || p.Floor.ImplicitRequest
		p.Formats = sdp.Formats(codec.PCMA)
		e.Offer(p)
		require.NoError(t, e.TakeAnswer(e.describes("RTP/AVP 8", controlLine, "a=fmtp:MCPTT mc_granted")))
		require.Equal(t, asked, e.FirstFloor().Granted)
		require.Equal(t, !asked, e.GrantedUnasked())
	}
}
