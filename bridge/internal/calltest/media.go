package calltest

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// Media is a peer's two sockets in a dialog. To prove that a packet was not sent, have
// another sent after it, and see that this one comes first.
type Media struct {
	// Floor is the fmtp of the control stream in [Media.SDP].
	Floor string
	// Gateway is the gateway's latest SDP, which says where to send.
	Gateway sdp.Description

	rig             *Rig
	speech, control *net.UDPConn
	sequence        uint16
}

// NewMedia opens the sockets until the end of the test.
func (r *Rig) NewMedia() *Media {
	open := func() *net.UDPConn {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(r.T, err)
		r.T.Cleanup(func() { socket.Close() })
		return socket
	}
	return &Media{Floor: "mc_queueing;mc_priority=255", rig: r, speech: open(), control: open()}
}

// SDP is an offer or answer of PCMU with floor control.
func (m *Media) SDP() string {
	port := func(socket *net.UDPConn) int { return socket.LocalAddr().(*net.UDPAddr).Port }
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 0\r\nm=application %d udp MCPTT\r\na=fmtp:MCPTT %s\r\n", port(m.speech), port(m.control), m.Floor)
}

// Follow takes the gateway's SDP. Either may be nil.
func (m *Media) Follow(gateway *sdp.Description) {
	if m != nil && gateway != nil {
		m.Gateway = *gateway
	}
}

func (m *Media) write(socket *net.UDPConn, datagram []byte, to netip.AddrPort) {
	_, err := socket.WriteToUDPAddrPort(datagram, to)
	require.NoError(m.rig.T, err)
}

func (m *Media) read(socket *net.UDPConn) []byte {
	m.rig.T.Helper()
	datagram := make([]byte, 2048)
	require.NoError(m.rig.T, socket.SetReadDeadline(time.Now().Add(patience)))
	n, err := socket.Read(datagram)
	require.NoError(m.rig.T, err)
	return datagram[:n]
}

// SendControl sends a datagram on the control stream.
func (m *Media) SendControl(datagram []byte) { m.write(m.control, datagram, m.Gateway.Control.Address) }

// NextControl waits for a datagram on the control stream.
func (m *Media) NextControl() []byte { return m.read(m.control) }

// SendFloor sends a floor message.
func (m *Media) SendFloor(message floor.Message) {
	packet, err := message.Marshal()
	require.NoError(m.rig.T, err)
	m.SendControl(packet)
}

// NextFloor waits for a floor message.
func (m *Media) NextFloor() floor.Message {
	m.rig.T.Helper()
	message, err := floor.Unmarshal(m.NextControl())
	require.NoError(m.rig.T, err)
	return message
}

// Say sends a word as the payload of one RTP packet.
func (m *Media) Say(word string) {
	m.sequence++
	m.write(m.speech, rtp(m.sequence, word), m.Gateway.Speech.Address)
}

// NextWord waits for an RTP packet, and returns its payload.
func (m *Media) NextWord() string {
	m.rig.T.Helper()
	for {
		packet := m.read(m.speech)
		if isRTCP := packet[1] >= 192 && packet[1] <= 223; !isRTCP && len(packet) > rtpHeader {
			return string(packet[rtpHeader:])
		}
	}
}

const rtpHeader = 12

func rtp(sequence uint16, word string) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 0}, sequence)
	packet = binary.BigEndian.AppendUint32(packet, uint32(sequence)*160)
	return append(binary.BigEndian.AppendUint32(packet, 1), word...)
}
