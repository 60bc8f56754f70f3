package mbms

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

const (
	fire, police, rescue = calltest.Fire, calltest.Police, calltest.Rescue

	// north serves all groups on two subchannels, and south only the police.
	north, south mcmc.TMGI = "00000A62F210", "00000B"
)

// AMR-WB on both sides is relayed, and needs no codec library. No timer runs out unless a test shortens it.
const site = `
media: {codecs: [AMR-WB]}
users:
  - {id: "sip:bob@example.org", groups: ["sip:fire@example.org", "sip:police@example.org", "sip:rescue@example.org"]}
  - {id: "sip:carol@example.org", groups: ["sip:fire@example.org"], dialect: rel13}
mbms:
  t15: 1h
  t16: 1m
  t17: 1m
  bearers:
    - name: north
      tmgi: 00000a62f210
      qci: 65
      frequency: 6300
      service_areas: [1, 258]
      general_purpose: 239.1.0.1:5000
      subchannels:
        - {address: 239.1.0.2, speech_port: 5002, floor_port: 5004}
        - {address: 239.1.0.3, speech_port: 5006, floor_port: 5008}
      send_to: %[1]s
    - name: south
      tmgi: 00000B
      service_areas: [2]
      general_purpose: 239.2.0.1:5000
      subchannels: [{address: 239.2.0.2, speech_port: 5012, floor_port: 5014}]
      groups: ["sip:police@example.org"]
      send_to: %[1]s
`

// cell is a service whose bearers send to a broadcast centre on loopback.
type cell struct {
	*calltest.Rig
	service *Service
	centre  *net.UDPConn
}

func newCell(t *testing.T, overlays ...string) cell {
	centre, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { centre.Close() })
	r := calltest.Start(t, append([]string{fmt.Sprintf(site, centre.LocalAddr())}, overlays...)...)
	s, err := Open(r.Base, r.Config)
	require.NoError(t, err)
	r.Follow(func(config *gatewayconfig.Participating) { s.Configure(config.MBMS) }, nil)
	return cell{r, s, centre}
}

// onAir is a packet as radios receive it.
type onAir struct {
	from    netip.Addr
	to      netip.AddrPort
	payload []byte
}

// String gives the port and the gist, such as "5004 taken" or "5000 map fire to 5002".
func (p onAir) String() string {
	gist := "speech"
	short := strings.NewReplacer("sip:", "", "@example.org", "").Replace
	switch m, _ := mcmc.Unmarshal(p.payload); m := m.(type) {
	case mcmc.Map:
		gist = fmt.Sprintf("map %s to %d", short(m.Group), m.Subchannel.AudioPort)
	case mcmc.Unmap:
		gist = "unmap " + short(m.Group)
	}
	if m, err := floor.Unmarshal(p.payload); err == nil {
		gist = map[floor.Type]string{floor.Taken: "taken", floor.Idle: "idle"}[m.Type]
	}
	return fmt.Sprint(p.to.Port(), " ", gist)
}

// next waits for a packet at the centre. It returns false for the empty one that [cell.sent] sends.
func (c cell) next() (onAir, bool) {
	c.T.Helper()
	const ipHeader, udpHeader = 20, 8
	packet := make([]byte, 2048)
	require.NoError(c.T, c.centre.SetReadDeadline(time.Now().Add(10*time.Second)))
	n, err := c.centre.Read(packet)
	require.NoError(c.T, err)
	if n == 0 {
		return onAir{}, false
	}
	to := netip.AddrPortFrom(netip.AddrFrom4([4]byte(packet[16:])), binary.BigEndian.Uint16(packet[ipHeader+2:]))
	return onAir{netip.AddrFrom4([4]byte(packet[12:])), to, packet[ipHeader+udpHeader : n]}, true
}

// sent takes all that the bearers have sent so far.
func (c cell) sent() (packets []onAir) {
	c.Settle()
	_, err := c.centre.WriteTo(nil, c.centre.LocalAddr())
	require.NoError(c.T, err)
	for p, more := c.next(); more; p, more = c.next() {
		packets = append(packets, p)
	}
	return packets
}

// requireSent takes all that the bearers have sent so far, which must be this.
func (c cell) requireSent(want ...string) []onAir {
	c.T.Helper()
	packets := c.sent()
	require.Equal(c.T, fmt.Sprint(want), fmt.Sprint(packets))
	return packets
}

// await waits for these packets, which follow a timer.
func (c cell) await(want ...string) {
	c.T.Helper()
	for _, gist := range want {
		p, _ := c.next()
		require.Equal(c.T, gist, p.String())
	}
}

// radio is a client with one call at a time, and the controlling function's end of that call.
type radio struct {
	cell
	client    *calltest.Client
	reception Reception
	listener  *Listener
	leg       *calltest.Leg
	server    *calltest.Dialog
	sequence  uint16
}

// legWithPort has an RTP port of its own, as each leg of a radio has.
type legWithPort struct {
	*calltest.Leg
	port *media.Speech
}

func (l legWithPort) Speech() *media.Speech { return l.port }

var serverFormat = codec.Format{Name: codec.AMRWB, PayloadType: 99, OctetAlign: true}

// newRadio gives a user a radio that has reported to hear these bearers.
func (c cell) newRadio(user string, hears ...mcmc.TMGI) *radio {
	r := &radio{cell: c, client: c.Attach(user)}
	r.report(generalPurpose(true, hears...))
	c.Do(func() { r.client.Capabilities.Format, r.client.Capabilities.Native = serverFormat, true })
	return r
}

// listenerIn puts a new radio of Bob's, which hears the north bearer, in a group's call.
func (c cell) listenerIn(group string) *radio {
	return c.newRadio(calltest.Bob, north).invite(group)
}

// invite calls the radio into a group's call, or with no group into a private one.
func (r *radio) invite(group string, edits ...func(*calltest.Message)) *radio {
	m, sockets := calltest.PrivateCall(r.client.User.ID), r.NewMedia()
	if group != "" {
		m = calltest.GroupCall(r.client.User.ID, group)
		m.Contact = strings.Replace(group, "example.org", "127.0.0.1:5070", 1)
	}
	m.SDP = strings.Replace(sockets.SDP(), "RTP/AVP 0\r\n", "RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\na=fmtp:99 octet-align=1\r\n", 1)
	for _, edit := range edits {
		edit(&m)
	}
	port, err := r.Base.Media.OpenSpeech(netip.Addr{}, 0)
	require.NoError(r.T, err)
	r.Do(func() {
		r.client.Offer = func(c *call.Call, _ call.Pass) (call.Leg, *mcptt.Refusal) {
			l := r.client.NewLeg()
			l.Self = legWithPort{l, port}
			r.listener = r.service.Listen(c, l.Self, &r.reception)
			return l.Self, nil
		}
		r.client.User.Detach(r.client) // The most recent client is asked first.
		r.client.User.Attach(r.client)
	})
	r.server, r.leg = r.Server.Invite(m), r.client.Leg()
	require.Contains(r.T, []int{0, 200}, r.server.Status())
	sockets.Gateway, r.server.Media = r.server.Media.Gateway, sockets
	return r
}

func generalPurpose(listening bool, bearers ...mcmc.TMGI) xmlbody.ListeningStatus {
	return xmlbody.ListeningStatus{Listening: listening, GeneralPurpose: true, TMGIs: bearers}
}

// forCall is a report about the radio's own call.
func forCall(listening bool, bearers ...mcmc.TMGI) xmlbody.ListeningStatus {
	return xmlbody.ListeningStatus{Listening: listening, SessionID: "own", TMGIs: bearers}
}

func (r *radio) report(status xmlbody.ListeningStatus) {
	r.Do(func() { r.service.TakeReport(status, &r.reception, r.listener, status.SessionID == "own") })
}

func (r *radio) onBearer() bool { return calltest.Get(r.Rig, r.listener.Sink) != nil }

// tell sends a floor message from the server, and returns what the radio gets by unicast.
func (r *radio) tell(m floor.Message) (unicast []floor.Message) {
	r.server.Media.SendFloor(m)
	r.server.Media.SendFloor(floor.Message{Type: floor.QueuePositionInfo}) // It marks the end.
	for m := r.leg.NextFloor(); m.Type != floor.QueuePositionInfo; m = r.leg.NextFloor() {
		unicast = append(unicast, m)
	}
	return unicast
}

// frame is one octet-aligned frame of 6.6 kbit/s, which differs by its letter.
func frame(letter byte) string { return "\xf0\x04" + strings.Repeat(string(letter), 16) + "\x00" }

// speak feeds the call a frame of the server's. It needs no loop.
func (r *radio) speak(letter byte) {
	r.sequence++
	packet := binary.BigEndian.AppendUint16([]byte{0x80, serverFormat.PayloadType}, r.sequence)
	packet = binary.BigEndian.AppendUint32(packet, uint32(r.sequence)*320)
	r.listener.speech().Receive(append(binary.BigEndian.AppendUint32(packet, 1), frame(letter)...))
}

func taken(sequence uint16) floor.Message {
	return floor.Message{Type: floor.Taken, GrantedParty: calltest.Alice, Sequence: &sequence}
}

func idle(sequence uint16) floor.Message { return floor.Message{Type: floor.Idle, Sequence: &sequence} }

func ssrcOf(speech onAir) uint32 { return binary.BigEndian.Uint32(speech.payload[8:]) }
