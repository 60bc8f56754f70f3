package rtc_test

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/pion/dtls/v3"
	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
)

// foreign is a console of someone else's making: a stock PeerConnection with
// one line, which is free to break the protocol.
type foreign struct {
	*webrtc.PeerConnection
	*rtctest.Console
	opened chan struct{}
}

func connectForeign(t *testing.T, profile dtls.SRTPProtectionProfile, editOffer, editAnswer *strings.Replacer) foreign {
	settings := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{Writer: io.Discard}}
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetSRTPProtectionProfiles(profile)
	connection, err := webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = connection.GracefulClose() })
	for _, direction := range []webrtc.RTPTransceiverDirection{webrtc.RTPTransceiverDirectionSendonly, webrtc.RTPTransceiverDirectionRecvonly} {
		_, err := connection.AddTransceiverFromKind(webrtc.RTPCodecTypeAudio, webrtc.RTPTransceiverInit{Direction: direction})
		require.NoError(t, err)
	}
	_, err = connection.CreateDataChannel("", &webrtc.DataChannelInit{Negotiated: new(true), ID: new(uint16(0))})
	require.NoError(t, err)
	offer, err := connection.CreateOffer(nil)
	require.NoError(t, err)
	require.NoError(t, connection.SetLocalDescription(offer))

	f := foreign{connection, &rtctest.Console{Closed: make(chan *protocol.Error, 1)}, make(chan struct{})}
	var answer string
	f.Peer, answer, err = rtctest.Start(t, rtc.Config{}).Accept(editOffer.Replace(offer.SDP), 1, true, rtc.Handlers{
		Opened:  func() { close(f.opened) },
		Message: func(int, []byte) {},
		Closed:  func(err *protocol.Error) { f.Closed <- err },
	})
	require.NoError(t, err)
	require.NoError(t, connection.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: editAnswer.Replace(answer)}))
	return f
}

var unedited = strings.NewReplacer()

func TestSpeechUnderEverySRTPProfile(t *testing.T) {
	t.Parallel()
	for _, profile := range []dtls.SRTPProtectionProfile{dtls.SRTP_AEAD_AES_128_GCM, dtls.SRTP_AEAD_AES_256_GCM, dtls.SRTP_AES128_CM_HMAC_SHA1_80} {
		f, heard := connectForeign(t, profile, unedited, unedited), make(chan []byte, 1)
		f.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
			if packet, _, err := track.ReadRTP(); err == nil {
				heard <- packet.Payload
			}
		})
		talker := newTalker(f.Line(1))
		require.Eventually(t, func() bool { talker.say(frame(1, 2)); return len(heard) > 0 }, rtctest.Patience, poll)
		require.Equal(t, frame(1, 2), <-heard)
	}
}

func TestCertificateMustMatchTheOffer(t *testing.T) {
	t.Parallel()
	f := connectForeign(t, dtls.SRTP_AEAD_AES_128_GCM, strings.NewReplacer("sha-256 ", "sha-256 00:"), unedited)
	requireClosed(t, f.Console, protocol.CodeUnavailable, "fingerprint")
}

func TestBreachOfTheProtocolIsExplained(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		channel uint16
		message []byte
		code    protocol.Code
		cause   string
	}{
		{1, make([]byte, 16<<10+1), protocol.CodeLimit, "longer than 16384"},
		{2, []byte("x"), protocol.CodeBadRequest, "does not have"},
		{255, []byte{1, 0, 0}, protocol.CodeBadRequest, "malformed copy"},
		{255, protocol.Record{Channel: 2}.AppendTo(nil), protocol.CodeBadRequest, "names channel 2"},
	} {
		f := connectForeign(t, dtls.SRTP_AEAD_AES_128_GCM, unedited, strings.NewReplacer("max-message-size:16384", "max-message-size:65536"))
		channel, err := f.CreateDataChannel("", &webrtc.DataChannelInit{Negotiated: new(true), ID: &c.channel})
		require.NoError(t, err)
		rtctest.Next(t, f.opened)
		require.Eventually(t, func() bool { return channel.Send(c.message) == nil }, rtctest.Patience, poll)
		requireClosed(t, f.Console, c.code, c.cause)
	}
}
