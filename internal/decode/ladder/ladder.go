// Package ladder sorts the packets of a trace into calls, and draws a call as a ladder.
//
// A call is a set of legs. Most legs of a call share its session identity. One that has none yet, such as a REFER
// or an INVITE that is refused, is joined to the next by who calls whom.
package ladder

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Packet is a UDP datagram, or one SIP message from a TCP connection.
type Packet struct {
	Time     time.Time
	From, To netip.AddrPort
	Payload  []byte
	// Encrypted is set for SRTCP.
	Encrypted bool
	// Traced means that the file may be the gateway's own trace. That shows a packet between two plugins twice:
	// as it is sent, and as it is received.
	Traced bool
}

// IsSIP reports whether a payload starts as a SIP message does.
func IsSIP(payload []byte) bool {
	firstLine, _, _ := bytes.Cut(bytes.TrimLeft(payload, "\r\n"), []byte("\n"))
	return bytes.Contains(firstLine, []byte("SIP/2.0"))
}

// role is a kind of party. They are in the order of the columns.
type role int

const (
	client role = iota
	participating
	controlling
)

// hop says between whom a leg runs, and who began it. A call passes the hops in this order.
type hop int

const (
	fromClient hop = iota
	toControlling
	fromControlling
	toClient
)

// ends returns who began a leg, and who was asked.
func (h hop) ends() (first, second role) {
	ends := [][2]role{{client, participating}, {participating, controlling}, {controlling, participating}, {participating, client}}[h]
	return ends[0], ends[1]
}

func (h hop) hasClient() bool { return h == fromClient || h == toClient }

// leg is one user's part in a call, on one hop.
type leg struct {
	call *call
	hop  hop
	facts
	channel *channel // May be nil.
	began   time.Time
	// session is the identity in the leg's Connect or Disconnect.
	session string
	// open lasts from the first request or Connect to the refusal, BYE or Disconnect.
	open bool
	// answered means a 2xx to the first request, and connected a 2xx to an INVITE or an accepted Connect.
	answered, connected bool
	// continued is set once the leg on the next hop is known.
	continued bool
	// refusal is why the leg did not connect, or was dropped at once.
	refusal string
	// challenged means that the refusal asked for credentials, so that the request may come again.
	challenged bool
	// disconnected and released are set by a Disconnect and its Acknowledge.
	disconnected, released bool
	lastControl            *message
}

// message is one arrow, with its retransmissions.
type message struct {
	leg          *leg
	order        int
	time         time.Time
	from, to     role
	name, detail string
	failed       bool
	times        int
}

type call struct {
	legs     []*leg
	messages []*message
	// names are the Call-IDs, IDs and session identities by which the call can be chosen.
	names, ids []string
	last       time.Time
	// into is set once the call has turned out to be a part of another.
	into *call
}

func (c *call) root() *call {
	for c != nil && c.into != nil {
		c = c.into
	}
	return c
}

// open goes by the legs between the servers if there are any, since a trace does not show a console leave.
func (c *call) open() bool {
	clientOpen, hasServer := false, false
	for _, l := range c.legs {
		if l.open && !l.hop.hasClient() {
			return true
		}
		clientOpen, hasServer = clientOpen || l.open, hasServer || !l.hop.hasClient()
	}
	return clientOpen && !hasServer
}

// sorter holds what is known of a trace so far.
type sorter struct {
	now      time.Time
	count    int
	calls    []*call
	dialogs  map[string]*dialog
	channels map[netip.AddrPort]*channel
	flows    map[[2]netip.AddrPort]*channel // Those that no SDP has named.
	contacts map[string]*channel            // Pre-established sessions, by their own address.
	// sessions and ids find the latest call with a session identity, or with one of the gateway's IDs.
	sessions, ids map[string]*call
	// asking are the originating legs that have no outcome yet, and invited is each user's latest terminating one.
	asking  []*leg
	invited map[string]*leg
	// userIDs has the MCPTT ID of each public user identity, where the trace shows it.
	userIDs map[string]string
}

// Calls sorts packets, which must be in the order of their capture. It passes over any that belong to no call.
func Calls(packets []Packet) []*Call {
	s := &sorter{
		dialogs: map[string]*dialog{}, channels: map[netip.AddrPort]*channel{}, flows: map[[2]netip.AddrPort]*channel{},
		sessions: map[string]*call{}, ids: map[string]*call{}, invited: map[string]*leg{}, userIDs: map[string]string{},
		contacts: map[string]*channel{},
	}
	for _, p := range packets {
		if s.now = p.Time; p.Encrypted || !IsSIP(p.Payload) {
			s.control(p)
		} else if m, err := sipua.Parse(bytes.TrimLeft(p.Payload, "\r\n")); err == nil {
			s.sip(p, m)
		}
	}
	calls := slices.DeleteFunc(s.calls, func(c *call) bool { return len(c.messages) == 0 })
	for _, c := range calls {
		slices.SortFunc(c.messages, func(a, b *message) int { return a.order - b.order })
	}
	slices.SortFunc(calls, func(a, b *call) int { return a.messages[0].order - b.messages[0].order })
	list := make([]*Call, len(calls))
	for i, c := range calls {
		s.nameUsers(c)
		list[i] = summarise(c, i+1)
	}
	return list
}

// newLeg adds a leg to a call, or with nil to a new one.
func (s *sorter) newLeg(c *call, h hop, f facts, on *channel) *leg {
	if c = c.root(); c == nil {
		c = &call{}
		s.calls = append(s.calls, c)
	}
	l := &leg{call: c, hop: h, facts: f, channel: on, began: s.now}
	c.legs = append(c.legs, l)
	return l
}

func (s *sorter) add(l *leg, m *message) *message {
	s.count++
	m.leg, m.order, m.time, m.times = l, s.count, s.now, 1
	l.call.messages, l.call.last = append(l.call.messages, m), s.now
	return m
}

// merge makes one call of two. Either may be nil.
func merge(a, b *call) {
	if a, b = a.root(), b.root(); a == nil || b == nil || a == b {
		return
	}
	if len(a.legs) < len(b.legs) {
		a, b = b, a
	}
	for _, l := range b.legs {
		l.call = a
	}
	a.legs, a.messages = append(a.legs, b.legs...), append(a.messages, b.messages...)
	a.names, a.ids = append(a.names, b.names...), append(a.ids, b.ids...)
	if b.last.After(a.last) {
		a.last = b.last
	}
	*b = call{into: a}
}
