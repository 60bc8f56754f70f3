package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/coder/websocket"
	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/channels"
)

// maxMessage is the longest message that the client takes, as in Chromium.
const maxMessage = 256 << 10

// answered is what the client needs from the gateway's SDP.
type answered struct {
	lines   map[uint32]int // By SSRC.
	sources []net.IP       // The local addresses that lead to its candidates.
}

func (c *Client) connect(ctx context.Context) error {
	var answer atomic.Pointer[answered]
	answer.Store(&answered{})
	if err := c.makeConnection(ctx, &answer); err != nil {
		return err
	}
	open, opened, err := c.makeChannels()
	if err != nil {
		return err
	}
	if err := c.negotiate(ctx, &answer); err != nil {
		return err
	}
	go c.watchSocket()
	for range open {
		if err := c.wait(ctx, opened, "the data channels"); err != nil {
			return err
		}
	}
	c.channels, err = channels.Detach(open, channels.Config{
		Copies: !c.options.NoCopies, MaxMessage: maxMessage, Message: c.inbox.receive, Failed: c.fail,
	})
	if err != nil {
		return err
	}
	c.channels.Receive()
	return c.wait(ctx, c.ready, `"ready"`)
}

func (c *Client) wait(ctx context.Context, done <-chan struct{}, what string) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
	case <-c.Done():
		return c.Err()
	}
}

func (c *Client) settings(answer *atomic.Pointer[answered]) webrtc.SettingEngine {
	s := webrtc.SettingEngine{
		LoggerFactory: &logging.DefaultLoggerFactory{Writer: io.Discard},
		BufferFactory: speechTaps(c.options.OnRTP, answer),
	}
	s.SetFireOnTrackBeforeFirstRTP(true) // Nothing reads the tracks.
	s.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	s.SetIncludeLoopbackCandidate(true)
	s.SetPrflxAcceptanceMinWait(0)
	s.SetSrflxAcceptanceMinWait(0)
	s.SetRelayAcceptanceMinWait(0)
	if c.options.TCPOnly && !c.options.RelayOnly {
		s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeTCP4, webrtc.NetworkTypeTCP6})
	} else {
		s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	}
	if !c.options.RelayOnly { // One socket is enough, where every address would get one.
		s.SetIPFilter(func(ip net.IP) bool { return slices.ContainsFunc(answer.Load().sources, ip.Equal) })
	}
	s.SetSCTPMaxMessageSize(maxMessage)
	channels.Configure(&s)
	return s
}

func (c *Client) configuration(ctx context.Context) (webrtc.Configuration, error) {
	configuration := webrtc.Configuration{BundlePolicy: webrtc.BundlePolicyMaxBundle}
	if !c.options.RelayOnly {
		return configuration, nil
	}
	profile, err := Profile(ctx, c.options)
	if err == nil && len(profile.ICEServers) == 0 {
		err = errors.New("the profile names no TURN server")
	}
	configuration.ICETransportPolicy = webrtc.ICETransportPolicyRelay
	for _, server := range profile.ICEServers {
		configuration.ICEServers = append(configuration.ICEServers,
			webrtc.ICEServer{URLs: server.URLs, Username: server.Username, Credential: server.Credential})
	}
	return configuration, err
}

func (c *Client) makeConnection(ctx context.Context, answer *atomic.Pointer[answered]) error {
	configuration, err := c.configuration(ctx)
	if err != nil {
		return err
	}
	var engine webrtc.MediaEngine
	if err := engine.RegisterCodec(opus, webrtc.RTPCodecTypeAudio); err != nil {
		return err
	}
	c.connection, err = webrtc.NewAPI(
		webrtc.WithSettingEngine(c.settings(answer)),
		webrtc.WithMediaEngine(&engine),
		webrtc.WithInterceptorRegistry(&interceptor.Registry{}),
	).NewPeerConnection(configuration)
	if err != nil {
		return err
	}
	c.connection.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed {
			c.fail(errors.New("the PeerConnection failed"))
		}
	})
	return c.addTracks()
}

// makeChannels returns the channels, and a signal from each as it opens.
func (c *Client) makeChannels() (all []*webrtc.DataChannel, opened chan struct{}, err error) {
	parameters := channels.Parameters(c.options.Lines)
	opened = make(chan struct{}, len(parameters))
	for _, p := range parameters {
		channel, err := c.connection.CreateDataChannel("", &webrtc.DataChannelInit{
			ID: p.ID, Negotiated: &p.Negotiated, Ordered: &p.Ordered, MaxRetransmits: p.MaxRetransmits,
		})
		if err != nil {
			return nil, nil, err
		}
		channel.OnOpen(func() { opened <- struct{}{} })
		all = append(all, channel)
	}
	return all, opened, nil
}

func (c *Client) negotiate(ctx context.Context, result *atomic.Pointer[answered]) error {
	offer, err := c.connection.CreateOffer(nil)
	if err != nil {
		return err
	}
	answer, err := c.hello(ctx, offer.SDP)
	if err != nil {
		return err
	}
	facts, err := readAnswer(answer)
	if err != nil {
		return fmt.Errorf("reading the gateway's answer: %w", err)
	}
	result.Store(facts)
	if err := c.connection.SetLocalDescription(offer); err != nil { // Gathering starts here.
		return err
	}
	return c.connection.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: answer})
}

func (c *Client) hello(ctx context.Context, offer string) (answer string, err error) {
	socket, response, err := websocket.Dial(ctx, c.options.address(protocol.PathConnect), //nolint:bodyclose // Dial does.
		&websocket.DialOptions{HTTPClient: c.options.httpClient()})
	if err != nil {
		if response != nil && response.Body != nil {
			err = refusal(response)
		}
		return "", err
	}
	c.socket = socket
	socket.SetReadLimit(maxBody)
	hello := protocol.Hello{Protocol: protocol.Version, Token: c.options.Token, Offer: offer, Copies: !c.options.NoCopies}
	if err := socket.Write(ctx, websocket.MessageText, protocol.EncodeSignal(hello)); err != nil {
		return "", err
	}
	return c.readSocket(ctx)
}

// readSocket returns the next answer, and a bye as an error.
func (c *Client) readSocket(ctx context.Context) (answer string, err error) {
	for {
		_, data, err := c.socket.Read(ctx)
		if err != nil {
			return "", fmt.Errorf("the WebSocket ended: %w", err)
		}
		signal, err := protocol.DecodeSignal(data)
		if err != nil {
			return "", fmt.Errorf("on the WebSocket: %s", err.Error())
		}
		switch signal := signal.(type) {
		case protocol.Answer:
			return signal.SDP, nil
		case protocol.Bye:
			if signal.Error == nil {
				return "", errors.New("the gateway said bye")
			}
			return "", signal.Error
		}
	}
}

func (c *Client) watchSocket() {
	_, err := c.readSocket(c.life)
	if err == nil {
		err = errors.New("the gateway sent a second answer")
	}
	c.end(err)
}

func readAnswer(text string) (*answered, error) {
	var session sdp.SessionDescription
	if err := session.UnmarshalString(text); err != nil {
		return nil, err
	}
	a := &answered{lines: map[uint32]int{}}
	for line, media := range session.MediaDescriptions { // The microphone is m-line 0.
		for _, attribute := range media.Attributes {
			fields := strings.Fields(attribute.Value)
			switch {
			case attribute.Key == "ssrc" && len(fields) > 0:
				ssrc, err := strconv.ParseUint(fields[0], 10, 32)
				if err != nil {
					return nil, err
				}
				a.lines[uint32(ssrc)] = line
			case attribute.IsICECandidate() && len(fields) > 5:
				a.sources = append(a.sources, sourceFor(net.JoinHostPort(fields[4], fields[5])))
			}
		}
	}
	return a, nil
}

// sourceFor asks the routing table, which sends nothing. It is nil without a route.
func sourceFor(address string) net.IP {
	conn, err := net.Dial("udp", address)
	if err != nil {
		return nil
	}
	defer conn.Close()
	local, _ := conn.LocalAddr().(*net.UDPAddr)
	return local.IP
}
