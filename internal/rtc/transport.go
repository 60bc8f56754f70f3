package rtc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/transport/v5/packetio"
	"github.com/pion/transport/v5/stdnet"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
	"github.com/mcptt-bridge/mcptt-bridge/internal/rtc/channels"
)

// transport is pion's part of a peer: ICE, DTLS, SRTP and SCTP.
type transport struct {
	api         *webrtc.API
	credentials webrtc.ICEParameters
	ice         *webrtc.ICETransport
	dtls        *webrtc.DTLSTransport
	sctp        *webrtc.SCTPTransport
}

// silence is pion's logger. Any stranger could fill a log through it, and what
// ends a peer is reported by the Closed handler.
var silence = sharedLogger{logging.NewDefaultLeveledLoggerForScope("", logging.LogLevelDisabled, io.Discard)}

type sharedLogger struct{ logging.LeveledLogger }

func (l sharedLogger) NewLogger(string) logging.LeveledLogger { return l.LeveledLogger }

func settings(peer *Peer) webrtc.SettingEngine {
	s := webrtc.SettingEngine{LoggerFactory: silence}
	s.BufferFactory = func(kind packetio.BufferPacketType, _ uint32) io.ReadWriteCloser {
		if kind == packetio.RTPBufferPacket {
			return tap(peer.microphone.receive)
		}
		return tap(func([]byte) {})
	}

	s.SetLite(true)
	s.SetICEUDPMux(newCandidateMux(peer, peer.server.sockets))
	s.SetNet(&stdnet.Net{}) // Without interfaces, which spares listing them.
	s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	s.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	s.SetICETimeouts(0, 0, 0) // The agent misses the packets that an inlet sheds.

	s.SetDTLSInsecureSkipHelloVerify(true) // ICE has verified the address.
	s.SetDTLSRetransmissionInterval(250 * time.Millisecond)
	s.SetSRTPProtectionProfiles(dtls.SRTP_AEAD_AES_128_GCM, dtls.SRTP_AEAD_AES_256_GCM, dtls.SRTP_AES128_CM_HMAC_SHA1_80)

	channels.Configure(&s)
	s.SetSCTPMaxReceiveBufferSize(uint32(max(128<<10, 2*peer.server.config.MaxMessage)))
	return s
}

func newTransport(peer *Peer) (*transport, error) {
	t := &transport{api: webrtc.NewAPI(
		webrtc.WithSettingEngine(settings(peer)),
		webrtc.WithMediaEngine(&webrtc.MediaEngine{}),
		webrtc.WithInterceptorRegistry(&interceptor.Registry{}),
	)}
	gatherer, err := t.api.NewICEGatherer(webrtc.ICEGatherOptions{})
	if err != nil {
		return nil, err
	}
	t.ice = t.api.NewICETransport(gatherer)
	if t.dtls, err = t.api.NewDTLSTransport(t.ice, []webrtc.Certificate{peer.server.certificate}); err != nil {
		return nil, err
	}
	t.sctp = t.api.NewSCTPTransport(t.dtls)
	if t.credentials, err = gather(gatherer); err != nil {
		return nil, errors.Join(err, gatherer.Close())
	}
	return t, nil
}

// gather puts the agent on the sockets, so that the first ICE check finds it.
func gather(gatherer *webrtc.ICEGatherer) (webrtc.ICEParameters, error) {
	done := make(chan struct{})
	gatherer.OnLocalCandidate(func(candidate *webrtc.ICECandidate) {
		if candidate == nil {
			close(done)
		}
	})
	if err := gatherer.Gather(); err != nil {
		return webrtc.ICEParameters{}, err
	}
	<-done
	return gatherer.GetLocalParameters()
}

// secure waits for the console's ICE check and its DTLS handshake.
func (t *transport) secure(ctx context.Context, o *offer) error {
	if err := t.ice.StartContext(ctx, nil, o.ice, new(webrtc.ICERoleControlled)); err != nil {
		return consoleproto.Errorf(consoleproto.CodeUnavailable,
			"no WebRTC packet came from the console; check the firewall and the gateway's advertised address")
	}
	if err := t.dtls.StartContext(ctx, o.dtls); err != nil {
		return fmt.Errorf("the DTLS handshake failed: %w", err)
	}
	return nil
}

// openSpeech returns the writer for all lines. SRTP protects whatever SSRC a
// header names, so one RTPSender does for them.
func (t *transport) openSpeech(microphone *uint32) (webrtc.TrackLocalWriter, error) {
	var track writerTrack
	sender, err := t.api.NewRTPSender(&track, t.dtls)
	if err != nil {
		return nil, err
	}
	if err := sender.Send(sender.GetParameters()); err != nil || microphone == nil {
		return track.writer, err
	}
	receiver, err := t.api.NewRTPReceiver(webrtc.RTPCodecTypeAudio, t.dtls)
	if err != nil {
		return nil, err
	}
	return track.writer, receiver.Receive(webrtc.RTPReceiveParameters{Encodings: []webrtc.RTPDecodingParameters{
		{RTPCodingParameters: webrtc.RTPCodingParameters{SSRC: webrtc.SSRC(*microphone)}},
	}})
}

func (t *transport) openChannels(ctx context.Context, o *offer) ([]*webrtc.DataChannel, error) {
	if err := t.sctp.StartContext(ctx, webrtc.SCTPCapabilities{MaxMessageSize: o.maxMessage}); err != nil {
		return nil, fmt.Errorf("the SCTP handshake failed: %w", err)
	}
	var open []*webrtc.DataChannel
	for _, parameters := range channels.Parameters(o.lines) {
		channel, err := t.api.NewDataChannel(t.sctp, &parameters)
		if err != nil {
			return nil, errStrayChannel
		}
		open = append(open, channel)
	}
	return open, nil
}

var errStrayChannel = consoleproto.Errorf(consoleproto.CodeBadRequest,
	`the console used a data channel that the protocol does not have, or used one before "ready"`)

// drain gives the last messages a moment to be acknowledged.
func (t *transport) drain() {
	const step, steps = 25 * time.Millisecond, 20
	for i := 0; i < steps && t.sctp.BufferedAmount() > 0; i++ {
		time.Sleep(step)
	}
}

func (t *transport) close() {
	_, _, _ = t.sctp.Stop(), t.dtls.Stop(), t.ice.GracefulStop()
}

// writerTrack is a track that only keeps the writer which pion binds it to.
type writerTrack struct{ writer webrtc.TrackLocalWriter }

func (t *writerTrack) Bind(c webrtc.TrackLocalContext) (webrtc.RTPCodecParameters, error) {
	t.writer = c.WriteStream()
	return webrtc.RTPCodecParameters{}, nil
}

func (*writerTrack) Unbind(webrtc.TrackLocalContext) error { return nil }
func (*writerTrack) ID() string                            { return "lines" }
func (*writerTrack) RID() string                           { return "" }
func (*writerTrack) StreamID() string                      { return "lines" }
func (*writerTrack) Kind() webrtc.RTPCodecType             { return webrtc.RTPCodecTypeAudio }

// tap stands in for the buffer of an SRTP stream, and hands each packet on as
// it is decrypted.
type tap func(packet []byte)

func (t tap) Write(packet []byte) (int, error) {
	t(packet)
	return len(packet), nil
}

func (tap) Read([]byte) (int, error) { return 0, io.EOF }
func (tap) Close() error             { return nil }
