package rtc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/stun/v4"
	"github.com/pion/transport/v5/stdnet"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/channels"
)

// transport is pion's part of a peer: ICE, DTLS and SCTP.
type transport struct {
	api         *webrtc.API
	mux         candidateMux
	keys        keyExporter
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

func (t *transport) settings(maxMessage int) webrtc.SettingEngine {
	s := webrtc.SettingEngine{LoggerFactory: silence}
	s.SetLite(true)
	s.SetICEUDPMux(t.mux)
	s.SetNet(&stdnet.Net{}) // Without interfaces, which spares listing them.
	s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	s.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	s.SetICETimeouts(0, 0, 0) // The agent misses the packets that a candidateConn sheds.

	s.SetDTLSInsecureSkipHelloVerify(true) // ICE has verified the address.
	s.SetDTLSRetransmissionInterval(250 * time.Millisecond)
	t.keys.configure(&s)

	channels.Configure(&s)
	s.SetSCTPMaxReceiveBufferSize(uint32(max(128<<10, 2*maxMessage)))
	return s
}

func newTransport(peer *Peer) (*transport, error) {
	t := &transport{mux: newCandidateMux(peer, peer.server.sockets)}
	t.api = webrtc.NewAPI(
		webrtc.WithSettingEngine(t.settings(peer.server.config.MaxMessage)),
		webrtc.WithMediaEngine(&webrtc.MediaEngine{}),
		webrtc.WithInterceptorRegistry(&interceptor.Registry{}),
	)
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
	t.ice.OnSelectedCandidatePairChange(func(pair *webrtc.ICECandidatePair) { peer.path.Store(t.path(pair)) })
	return t, nil
}

func (t *transport) path(pair *webrtc.ICECandidatePair) *path {
	address, err := netip.ParseAddr(pair.Remote.Address)
	if err != nil {
		return nil
	}
	return &path{
		conn:     t.mux.byAlias(pair.Local.Port),
		to:       netip.AddrPortFrom(address, pair.Remote.Port),
		password: stun.NewShortTermIntegrity(t.credentials.Password),
	}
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

// ErrNoPacket is given to [Handlers.Closed] if no ICE check came in time.
var ErrNoPacket = protocol.Errorf(protocol.CodeUnavailable,
	"no WebRTC packet came from the console; check the firewall and the gateway's advertised address")

// secure waits for the console's ICE check and its DTLS handshake.
func (t *transport) secure(ctx context.Context, o *offer) error {
	if err := t.ice.StartContext(ctx, nil, o.ice, new(webrtc.ICERoleControlled)); err != nil {
		return ErrNoPacket
	}
	if err := t.dtls.StartContext(ctx, o.dtls); err != nil {
		return fmt.Errorf("the DTLS handshake failed: %w", err)
	}
	return nil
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

var errStrayChannel = protocol.Errorf(protocol.CodeBadRequest,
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
