package bridge

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

var (
	consoleFormat = codec.Format{Name: codec.Opus}
	lineLayout    = mcpc.Session{Audio: 1, Control: 2, Streams: 2}

	// A data channel has no addresses of its own, so the trace shows these (RFC 5737).
	tracedGateway = netip.MustParseAddr("192.0.2.1")
	tracedConsole = netip.MustParseAddr("192.0.2.2")
)

// line is a console's pre-established session: an audio track and a data channel.
type line struct {
	session
	console *console
	number  int
	sent    uint32 // Packets on the data channel so far.

	callNumber uint64
	// group is the one that the console sees the call under, and patch the temporary group that the call is in, if any.
	group, patch string
	// state is empty while the call waits for the line, and the console knows nothing of it.
	state protocol.State
}

func newLine(con *console, number int) *line {
	l := &line{console: con, number: number}
	l.init(con.user, fmt.Sprintf("%s-%d", con.id, number), l)
	return l
}

func (l *line) speechFormat() codec.Format { return consoleFormat }

func (l *line) floorWishes() sdp.Floor { return sdp.Floor{Queueing: true} }

func (l *line) layout() mcpc.Session { return lineLayout }

func (l *line) reliable() bool { return true }

// speaker never gets ciphertext, which would play as noise.
func (l *line) speaker() media.Sink {
	if l.call.protected {
		return nil
	}
	return l.console.peer.Line(l.number)
}

func (l *line) microphone() *media.Source { return l.console.peer.Microphone() }

func (l *line) routeMicrophone() { l.console.routeMicrophone() }

// talkerChanged does nothing: a browser needs one SSRC for the life of the track.
func (l *line) talkerChanged(uint32) {}

func (l *line) sendControl(packet []byte) {
	l.sent++
	l.trace(packet, true)
	l.console.peer.Send(l.number, packet)
}

// trace shows the console in one port and the line in the other.
func (l *line) trace(packet []byte, toConsole bool) {
	host := l.user.f.host
	if !host.Tracing() {
		return
	}
	const firstPort = 50000
	from := netip.AddrPortFrom(tracedConsole, firstPort+uint16(l.console.lines[0].ssrc%10000))
	to := netip.AddrPortFrom(tracedGateway, firstPort+uint16(l.number))
	if toConsole {
		from, to = to, from
	}
	host.Trace(from, to, packet)
}

func (l *line) take(c *call, group string) {
	l.console.lastCall++
	l.call, l.callNumber, l.state = c, l.console.lastCall, ""
	l.group, l.patch = c.group, l.console.patchNamed(c.group)
	if !identity.Same(group, c.group) {
		l.showUnder(group)
	}
}

func (l *line) present(c *call) {
	l.take(c, l.console.groupToShow(c.group))
	if l.machine.Available() {
		l.freed()
	}
}

// freed presents the call that waited for the line. An urgent one does not ring.
func (l *line) freed() {
	switch c := l.call; {
	case c == nil || l.state != "":
	case c.incoming.manual && !c.urgent():
		c.ring()
		l.announce(protocol.StateIncoming)
	default:
		l.connectIncoming(false)
	}
}

// connectIncoming puts any key in the Connect even after a manual answer, since
// a console gets no re-INVITE that could carry it.
func (l *line) connectIncoming(userAnswered bool) {
	l.announceConnected()
	l.session.connectIncoming(l.call.incoming.Facts, userAnswered)
}

func (l *line) dial(c outgoingCall, target string) {
	l.take(c.call, target)
	l.announce(protocol.StateCalling)
	l.originate(c, l.user.f.settings.PreEstablishedURI)
}

func (l *line) progress(_ *call, provisional *sipua.Message) {
	if provisional.Status == 180 && l.state == protocol.StateCalling {
		l.announce(protocol.StateRinging)
	}
}

func (l *line) connect(_ *call, answer signalling.Acceptance) {
	l.connectOutgoing(answer, l.announceConnected)
}

func (l *line) announceConnected() {
	l.announce(protocol.StateConnected)
	if c := l.call; c.group != "" && !c.broadcast {
		c.followRoster(func() { l.announce(l.state) })
	}
}

// update leaves a call that waits for the line to be announced in its turn.
func (l *line) update(*call, urgencyChange) {
	if l.state != "" {
		l.announce(l.state)
	}
}

func (l *line) release(c *call, why ending) {
	if l.call != c { // It failed before the line took it.
		return
	}
	l.disconnect()
	if l.state != "" {
		last := l.describe(c, protocol.StateEnded)
		last.End = &protocol.End{Reason: why.reason}
		if why.refusal != nil {
			last.End.Status, last.End.Warning = why.refusal.status, clip(why.refusal.warning)
		}
		l.console.send(last)
	}
	l.routeMicrophone()
}

// abort starts the line afresh, and leaves the console's other lines alone.
func (l *line) abort() {
	defer func() {
		l.timers.StopAll()
		l.call, l.machine = nil, participating.New(l.machineConfig())
	}()
	if l.call != nil {
		l.call.end(fault)
	}
}

func (l *line) announce(state protocol.State) {
	l.state = state
	l.console.send(l.describe(l.call, state))
}

func (l *line) describe(c *call, state protocol.State) protocol.Call {
	peer := cmp.Or(c.raisedBy, party{c.peer, c.alias}) // The console must show who is in danger.
	described := protocol.Call{
		Call: l.callNumber, Line: l.number, After: l.sent, State: state, Outgoing: c.outgoing,
		Group: l.group, Patch: l.patch, AdHoc: c.isAdHoc(), Peer: clip(peer.id), Alias: clip(peer.alias), Session: clip(c.session),
		Urgency: c.urgency, Broadcast: c.broadcast, Protected: c.protected,
		Location: consoleLocation(c.location),
	}
	for _, id := range c.roster.users() {
		described.Participants = append(described.Participants, clip(id))
	}
	if c.kind != mcpc.SessionNone {
		described.Kind = protocol.Kind(c.kind.String())
	}
	if c.floor.enabled && state == protocol.StateConnected {
		described.Floor = &protocol.Floor{Priority: c.floor.priority, Queueing: c.floor.queueing, Implicit: c.floor.implicit}
	}
	return described
}

func consoleLocation(location *mcptt.Location) *protocol.Location {
	if location == nil {
		return nil
	}
	return &protocol.Location{Latitude: location.Latitude, Longitude: location.Longitude}
}
