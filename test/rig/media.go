package rig

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
)

// Socket is a UDP socket for speech or control messages.
type Socket struct {
	t    testing.TB
	conn *net.UDPConn
	got  mailbox[[]byte]
	// Far is where Send goes.
	Far netip.AddrPort
}

// NewSocket opens a socket on a loopback address until the test ends.
func NewSocket(t testing.TB, host string) *Socket {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(host)})
	require.NoError(t, err)
	return newSocket(t, conn)
}

// NewSocketPair opens two sockets on neighbouring ports of Loopback.
func NewSocketPair(t testing.TB) (lower, upper *Socket) {
	t.Helper()
	Until(t, "two neighbouring ports are free", func() bool {
		lower = NewSocket(t, Loopback)
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(Loopback), Port: lower.Port() + 1})
		if err == nil {
			upper = newSocket(t, conn)
		}
		return err == nil
	})
	return lower, upper
}

func newSocket(t testing.TB, conn *net.UDPConn) *Socket {
	t.Cleanup(func() { conn.Close() })
	s := &Socket{t: t, conn: conn}
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			// Another test's gateway may still be sending SIP to the peer that had this port before.
			if firstLine, _, _ := bytes.Cut(buffer[:n], []byte("\r\n")); !bytes.Contains(firstLine, []byte("SIP/2.0")) {
				s.got.put(bytes.Clone(buffer[:n]))
			}
		}
	}()
	return s
}

// Port returns the socket's own port.
func (s *Socket) Port() int { return s.conn.LocalAddr().(*net.UDPAddr).Port }

// Send sends a datagram to Far.
func (s *Socket) Send(datagram []byte) {
	s.t.Helper()
	_, err := s.conn.WriteToUDPAddrPort(datagram, s.Far)
	require.NoError(s.t, err)
}

// Next takes the oldest datagram, or returns nil after the wait.
func (s *Socket) Next(wait time.Duration) []byte {
	datagram, _ := s.got.take(wait, anything)
	return datagram
}

// Media is one side of an SDP session: a speech stream and a control channel.
type Media struct {
	*Channel
	Speech, Control *Socket
	// Reports takes the speech's RTCP. While it is nil, SDP declines RTCP.
	Reports *Socket
	// Encoding is what SDP offers, "AMR-WB/16000/1" at first, and PayloadType its number.
	Encoding    string
	PayloadType int
	// Floor is the fmtp of the control channel. With none, SDP has no such channel.
	Floor string
	// Attributes are further lines for the speech stream.
	Attributes []string
	// SSRC is that of the speech that it sends.
	SSRC uint32

	cipher   *Cipher
	host     string
	sequence uint16
	clock    uint32
}

// NewMedia opens both sockets on a loopback address.
func NewMedia(t testing.TB, host string) *Media {
	t.Helper()
	m := &Media{
		Speech: NewSocket(t, host), Control: NewSocket(t, host), host: host,
		Encoding: "AMR-WB/16000/1", PayloadType: 96, Floor: "mc_queueing;mc_priority=5",
	}
	m.SSRC = 0x52490000 | uint32(m.Speech.Port())
	m.Channel = &Channel{t: t, send: func(data []byte) { m.Control.Send(data) }, next: func(wait time.Duration) []byte { return m.Control.Next(wait) }}
	return m
}

// SDP describes the media, as an offer or an answer.
func (m *Media) SDP() Body {
	address := "IN IP4 " + m.host
	if strings.Contains(m.host, ":") {
		address = "IN IP6 " + m.host
	}
	lines := []string{
		"v=0", "o=rig 1 1 " + address, "s=-", "c=" + address, "t=0 0",
		fmt.Sprintf("m=audio %d RTP/AVP %d", m.Speech.Port(), m.PayloadType), "i=speech",
	}
	if m.Reports == nil { // The port above the speech's may be another test's.
		lines = append(lines, "b=RS:0", "b=RR:0")
	} else {
		lines = append(lines, fmt.Sprint("a=rtcp:", m.Reports.Port()))
	}
	lines = append(append(lines, fmt.Sprintf("a=rtpmap:%d %s", m.PayloadType, m.Encoding)), m.Attributes...)
	if m.Floor != "" {
		lines = append(lines, fmt.Sprintf("m=application %d udp MCPTT", m.Control.Port()), "a=fmtp:MCPTT "+m.Floor)
	}
	return Body{"application/sdp", strings.Join(lines, "\r\n") + "\r\n"}
}

// Learn aims the sockets at the addresses in a message's SDP, if it has one.
func (m *Media) Learn(message *Message) {
	if host, err := netip.ParseAddr(find(`(?m)^c=IN IP[46] (\S+)`, message.Body)); err == nil {
		m.Speech.Far = netip.AddrPortFrom(host, uint16(message.Port("audio")))
		m.Control.Far = netip.AddrPortFrom(host, uint16(message.Port("application")))
	}
}

// Answer learns from an offer and returns the answer, which takes Encoding.
func (m *Media) Answer(offer *Message) Body {
	m.t.Helper()
	m.Learn(offer)
	name, _, _ := strings.Cut(m.Encoding, "/")
	m.PayloadType = offer.PayloadType(name)
	require.GreaterOrEqual(m.t, m.PayloadType, 0, "%s is not offered in\n%s", name, offer.Body)
	if offer.Port("application") == 0 {
		m.Floor = ""
	}
	return m.SDP()
}

// Say sends payloads as one talk burst, 20 ms apart.
func (m *Media) Say(payloads ...[]byte) {
	m.t.Helper()
	for i, payload := range payloads {
		m.sequence++
		m.clock += uint32(number(`/(\d+)`, m.Encoding) / 50)
		datagram, err := rtp.Packet{Payload: payload, Header: rtp.Header{
			Version: 2, Marker: i == 0, PayloadType: uint8(m.PayloadType), SequenceNumber: m.sequence, Timestamp: m.clock, SSRC: m.SSRC,
		}}.Marshal()
		require.NoError(m.t, err)
		m.Speech.Send(m.cipher.sealIfAny(datagram))
		time.Sleep(20 * time.Millisecond)
	}
}

// NextSpeech takes the oldest RTP packet, or returns nil after the wait.
func (m *Media) NextSpeech(wait time.Duration) *rtp.Packet {
	m.t.Helper()
	datagram := m.cipher.openIfAny(m.Speech.Next(wait))
	if datagram == nil {
		return nil
	}
	packet := &rtp.Packet{}
	require.NoError(m.t, packet.Unmarshal(datagram))
	return packet
}

// Hear waits for n RTP packets and returns their payloads.
func (m *Media) Hear(n int) [][]byte {
	m.t.Helper()
	return hear(m.t, n, m.NextSpeech)
}

func hear(t testing.TB, n int, next func(time.Duration) *rtp.Packet) [][]byte {
	t.Helper()
	payloads := make([][]byte, n)
	for i := range payloads {
		packet := next(Patience)
		require.NotNil(t, packet, "heard %d of %d packets", i, n)
		payloads[i] = packet.Payload
	}
	return payloads
}

// Frames returns n bandwidth-efficient AMR-WB payloads of mode 2 with random
// speech bits, by which a relay can be followed byte for byte.
func Frames(n int) [][]byte {
	frames := make([][]byte, n)
	for i := range frames {
		frame := make([]byte, 33)
		rand.Read(frame)
		// No mode request, last frame, type 2, undamaged; and one bit of padding (RFC 4867 §4.3).
		frame[0], frame[1], frame[32] = 0xf1, 0x40|frame[1]&0x3f, frame[32]&^1
		frames[i] = frame
	}
	return frames
}
