// Package rtc is the gateway's side of a console's PeerConnection. It moves
// messages and Opus packets, and knows nothing of MCPTT.
//
// It drives pion/webrtc through its ORTC objects and writes the SDP answer
// itself, so that a line costs an SSRC and a data channel but no transceiver.
// Beneath pion it owns the sockets. Speech goes between them and pion/srtp
// directly, in batches on the way out, and what nobody would read is shed on
// the way in.
package rtc

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// Reasons given to Config.Drop.
const (
	DropStranger     = "rtc_stranger"      // From an address that passed no ICE check.
	DropMalformed    = "rtc_malformed"     // Not a packet of the negotiated session.
	DropReceiveQueue = "rtc_receive_queue" // The console sent faster than it was read.
	DropSendQueue    = "rtc_send_queue"    // The socket would not take a packet.
	DropTCPLimit     = "rtc_tcp_limit"     // Too many TCP connections await an ICE check, or descriptors are short.
)

// Config says where a Server listens. Only Listen is required.
type Config struct {
	// Listen is the UDP address, as host:port. An unspecified host stands for
	// the addresses that the machine has at the start, and port 0 for a free one.
	Listen string
	// TCP, if set, is an address for ICE over TCP. It may equal Listen.
	TCP string
	// Advertise, if set, is what consoles are told in place of the listening
	// addresses, for a gateway behind NAT.
	Advertise []netip.Addr
	// MaxMessage bounds a message from a console. The default is 16 KiB.
	MaxMessage int
	// HandshakeTimeout bounds the time from Accept to Opened. The default is 15 s.
	HandshakeTimeout time.Duration
	// IdleTimeout closes a peer whose packets have stopped. The default is 10 s,
	// in which a browser sends several ICE checks and RTCP reports.
	IdleTimeout time.Duration
	// Drop counts a packet that was thrown away. It is called on any goroutine.
	Drop func(reason string)
}

// Server accepts consoles. It is ICE-lite and contacts no STUN or TURN server.
type Server struct {
	config      Config
	certificate webrtc.Certificate
	fingerprint webrtc.DTLSFingerprint
	sockets     sockets
	candidates  []string
	running     sync.WaitGroup // Counts peers until they have let go of everything.

	mu    sync.Mutex
	peers map[*Peer]struct{} // Nil once closed.
}

// Listen opens the port and returns a running Server.
func Listen(config Config) (*Server, error) {
	config.MaxMessage = cmp.Or(config.MaxMessage, 16<<10)
	config.HandshakeTimeout = cmp.Or(config.HandshakeTimeout, 15*time.Second)
	config.IdleTimeout = cmp.Or(config.IdleTimeout, 10*time.Second)
	if config.Drop == nil {
		config.Drop = func(string) {}
	}
	s := &Server{config: config, peers: map[*Peer]struct{}{}}
	if err := s.makeCertificate(); err != nil {
		return nil, fmt.Errorf("making the DTLS certificate: %w", err)
	}
	if err := s.sockets.open(config); err != nil {
		s.sockets.close()
		return nil, err
	}
	s.candidates = candidates(s.sockets, config.Advertise)
	return s, nil
}

// Addr is the first UDP address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.sockets.udp[0].local }

// Accept answers a console's offer and waits for it in the background. The
// error is a *protocol.Error, and no handler is called after one. Accept
// takes a millisecond or so, and belongs off the event loop.
func (s *Server) Accept(sdp string, maxLines int, copies bool, handlers Handlers) (peer *Peer, answer string, err error) {
	offer, err := parseOffer(sdp, min(maxLines, protocol.MaxLines))
	if err != nil {
		return nil, "", err
	}
	peer = newPeer(s, offer, handlers)
	if err := s.add(peer); err != nil {
		return nil, "", err
	}
	if peer.transport, err = newTransport(peer); err != nil {
		s.remove(peer)
		return nil, "", protocol.Errorf(protocol.CodeUnavailable, "setting up WebRTC: %v", err)
	}
	answer = s.answer(offer, peer)
	go peer.run(offer, copies)
	return peer, answer, nil
}

// Close ends every peer, waits for their Closed handlers and frees the port.
func (s *Server) Close() {
	s.mu.Lock()
	peers := slices.Collect(maps.Keys(s.peers))
	s.peers = nil
	s.mu.Unlock()
	for _, peer := range peers {
		peer.end(errShuttingDown)
	}
	s.running.Wait()
	s.sockets.close()
}

var errShuttingDown = protocol.Errorf(protocol.CodeUnavailable, "the gateway is shutting down")

func (s *Server) add(peer *Peer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.peers == nil {
		return errShuttingDown
	}
	s.peers[peer] = struct{}{}
	s.running.Add(1)
	return nil
}

func (s *Server) remove(peer *Peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.peers, peer)
	s.running.Done()
}

// makeCertificate makes one without an end (RFC 5280 §4.1.2.5). Consoles trust
// its fingerprint alone, and pion would refuse to start with an expired one.
func (s *Server) makeCertificate() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	certificate, err := webrtc.NewCertificate(key, x509.Certificate{
		Subject:   pkix.Name{CommonName: "mcptt-bridge"},
		NotBefore: time.Now().AddDate(0, 0, -1),
		NotAfter:  time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
	})
	if err != nil {
		return err
	}
	fingerprints, err := certificate.GetFingerprints()
	if err != nil {
		return err
	}
	s.certificate, s.fingerprint = *certificate, fingerprints[0]
	return nil
}
