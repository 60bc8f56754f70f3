//go:build linux

package mbms

import (
	"bytes"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	tmgi      = "00000A62F210"
	usageType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"
)

var (
	generalPurpose = netip.MustParseAddrPort("239.1.0.1:5000")
	subchannel     = mcmc.Subchannel{AudioLine: 1, FloorLine: 2, Address: netip.MustParseAddr("239.1.0.2"), AudioPort: 5002, FloorPort: 5004}
)

// cell is a gateway with one bearer of one subchannel, and the air that its radios listen to.
type cell struct {
	*rig.Gateway
	t   *testing.T
	air *netns.Neighbour
}

// startCell takes the bearer's keys beyond the required ones.
func startCell(t *testing.T, bearer rig.Map, options ...rig.Option) *cell {
	t.Parallel()
	c := &cell{t: t, air: netns.NewNeighbour(t)}
	config := rig.Map{
		"tmgi": tmgi, "qci": 65, "service_areas": []int{1, 258}, "interface": c.air.Link, "general_purpose": generalPurpose.String(),
		"subchannels": []rig.Map{{"address": subchannel.Address.String(), "speech_port": subchannel.AudioPort, "floor_port": subchannel.FloorPort}},
	}
	maps.Copy(config, bearer)
	c.Gateway = rig.Start(t, append(options, rig.Set("participating.mbms.bearers", []rig.Map{config}), rig.Set("participating.mcpc.t55", "4s"))...)
	return c
}

func names(n int) (users []string) {
	for i := range n {
		users = append(users, fmt.Sprint("radio", i))
	}
	return users
}

// radio knows of the bearer only what the gateway has told it.
type radio struct {
	*rig.Radio
	cell         *cell
	user         string
	announcement *rig.Message

	general, speech, floor receiver
}

var lastStream = regexp.MustCompile(`(?s).*m=application (\d+) .*?c=IN IP4 ([\d.]+)`)

// radio establishes a session, and tunes to the general purpose subchannel that is then announced.
func (c *cell) radio(user string) *radio {
	c.t.Helper()
	r := &radio{Radio: c.Radio(user), cell: c, user: user}
	announcement := r.Expect("MESSAGE")
	announcement.Reply(200)
	r.announcement = announcement.Message
	stream := lastStream.FindStringSubmatch(announcement.Body)
	require.NotNil(c.t, stream, announcement.Body)
	r.general = c.join(netip.MustParseAddrPort(net.JoinHostPort(stream[2], stream[1])))
	return r
}

// listener is a radio that has reported that it hears the bearer.
func (c *cell) listener(user string) *radio {
	c.t.Helper()
	r := c.radio(user)
	r.send(report("listening", "")).Expect(200)
	return r
}

// report is about one call, or with no session identity about the general purpose subchannel.
func report(status, session string) rig.Body {
	about := "<general-purpose>true</general-purpose>"
	if session != "" {
		about = "<session-id>" + session + "</session-id>"
	}
	return rig.Body{Type: usageType, Text: `<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0"><mbms-listening-status>` +
		"<mbms-listening-status>" + status + "</mbms-listening-status>" + about + "<TMGI>" + tmgi + "</TMGI>" +
		"</mbms-listening-status><version>1</version></mcptt-mbms-usage-info>"}
}

func (r *radio) send(report rig.Body) *rig.Transaction {
	return r.To(rig.ParticipatingURI).Send("MESSAGE", report)
}

// follow waits for the group's Map, and tunes to the subchannel that it names.
func (r *radio) follow(group string) {
	t := r.cell.t
	t.Helper()
	var mapped mcmc.Map
	for deadline := time.Now().Add(rig.Patience); mapped.Group != group; {
		require.True(t, time.Now().Before(deadline), "%s is not mapped", group)
		mapped = next[mcmc.Map](t, r.general)
	}
	require.Equal(t, mcmc.Map{SSRC: mapped.SSRC, Group: group, TMGI: tmgi, Subchannel: subchannel}, mapped)
	r.speech = r.cell.join(netip.AddrPortFrom(mapped.Subchannel.Address, mapped.Subchannel.AudioPort))
	r.floor = r.cell.join(netip.AddrPortFrom(mapped.Subchannel.Address, mapped.Subchannel.FloorPort))
}

// receiver holds the datagrams of one subchannel.
type receiver chan []byte

func receive(t *testing.T, conn *net.UDPConn) receiver {
	t.Cleanup(func() { conn.Close() })
	r := make(receiver, 4096)
	go func() {
		buffer := make([]byte, 2048)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			r <- bytes.Clone(buffer[:n])
		}
	}()
	return r
}

func (r receiver) take(t *testing.T) []byte {
	t.Helper()
	select {
	case datagram := <-r:
		return datagram
	case <-time.After(rig.Patience):
		t.Fatal("nothing came on the subchannel")
		return nil
	}
}

func (r receiver) discard() {
	for len(r) > 0 {
		<-r
	}
}

// next takes the very next message, which is MBMS subchannel control or floor control.
func next[M any](t *testing.T, r receiver) M {
	t.Helper()
	datagram := r.take(t)
	var message any
	message, err := mcmc.Unmarshal(datagram)
	if err != nil {
		message, err = floor.Unmarshal(datagram)
	}
	require.NoError(t, err)
	require.IsType(t, *new(M), message)
	return message.(M)
}

// expectSpeech checks that these very frames come, once each, as one stream with this SSRC.
func (r receiver) expectSpeech(t *testing.T, ssrc uint32, frames [][]byte) {
	t.Helper()
	var first uint16
	for i, frame := range frames {
		var packet rtp.Packet
		require.NoError(t, packet.Unmarshal(r.take(t)))
		if i == 0 {
			first = packet.SequenceNumber
		}
		require.Equal(t, []any{frame, ssrc, first + uint16(i)}, []any{packet.Payload, packet.SSRC, packet.SequenceNumber}, "frame %d", i)
	}
}

// expectNothingMore checks that the radios have had nothing beyond what was read, by either way.
func expectNothingMore(t *testing.T, radios ...*radio) {
	t.Helper()
	time.Sleep(rig.Lull)
	for _, r := range radios {
		require.Empty(t, r.speech, "%s has more speech on the bearer", r.user)
		require.Empty(t, r.floor, "%s has more messages on the bearer", r.user)
		require.Nil(t, r.NextSpeech(0), "%s has more speech by unicast", r.user)
		require.Nil(t, r.NextControl(0), "%s has more messages by unicast", r.user)
	}
}

// join opens a multicast socket on the radios' side of the link.
func (c *cell) join(group netip.AddrPort) receiver {
	var conn *net.UDPConn
	c.air.Do(func() {
		link, err := net.InterfaceByName(c.air.Link)
		require.NoError(c.t, err)
		conn, err = net.ListenMulticastUDP("udp4", link, net.UDPAddrFromAddrPort(group))
		require.NoError(c.t, err)
	})
	return receive(c.t, conn)
}
