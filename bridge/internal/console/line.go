package console

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

var lineCapabilities = call.Capabilities{Format: codec.Format{Name: codec.Opus}, Floor: sdp.Floor{Queueing: true}}

// line is a console's pre-established session: an audio track and a data channel. It is a [call.Leg].
type line struct {
	console *Console
	control *call.Session
	number  int
	sent    uint32 // Packets on the data channel so far.

	callNumber uint64
	// outgoing means that this console asked for the call, and not only its user.
	outgoing bool
	// group is the one that the console sees the call under, and patch the temporary group that the call is in, if any.
	group, patch string
	// state is empty while the call waits for the line, and the console knows nothing of it.
	state protocol.State
}

func newLine(con *Console, number int) *line {
	l := &line{console: con, number: number}
	l.control = con.user.NewSession(fmt.Sprintf("%s-%d", con.id, number), l, true)
	return l
}

// call may be nil.
func (l *line) call() *call.Call { return l.control.Call() }

func (l *line) Name() string { return l.control.ID() }

func (l *line) Client() call.Client { return l.console }

func (l *line) Capabilities() call.Capabilities { return lineCapabilities }

func (l *line) Layout() mcpc.Session { return mcpc.Session{Audio: 1, Control: 2, Streams: 2} }

// Speaker never gets ciphertext, which would play as noise.
func (l *line) Speaker() media.Sink {
	if l.call().Info().Sealed() {
		return nil
	}
	return l.console.link.Line(l.number)
}

func (l *line) Microphone() *media.Source { return l.console.link.Microphone() }

func (l *line) RouteMicrophone() { l.console.routeMicrophone() }

func (l *line) Speech() *media.Speech { return nil }

func (l *line) SendControl(packet []byte) {
	l.sent++
	l.trace(packet, true)
	l.console.link.Send(l.number, packet)
}

// take numbers a new call, and shows it under a group.
func (l *line) take(c *call.Call, group string) {
	con, own := l.console, c.Info().Group
	con.lastCall++
	l.traceCall(c)
	l.control.Take(c)
	l.callNumber, l.state, l.outgoing = con.lastCall, "", false
	l.group, l.patch = own, con.patchNamed(own)
	if !identity.Same(group, own) {
		l.showUnder(group)
	}
}

func (l *line) Present(c *call.Call) {
	l.presentUnder(c, l.console.groupToShow(c.Info().Group))
}

func (l *line) presentUnder(c *call.Call, group string) {
	l.take(c, group)
	if l.control.Available() {
		l.OnIdle()
	}
}

// Overdue lets the user's other devices have the next calls, until the console sends anything.
func (l *line) Overdue() { l.console.silent = true }

func (l *line) Answered() {
	if l.state == protocol.StateIncoming {
		l.connectIncoming(false)
	}
}

// OnIdle presents the call that waited for the line. An urgent one does not ring.
func (l *line) OnIdle() {
	switch c := l.call(); {
	case c == nil || l.state != "" || c.AwaitsKey():
	case !c.Info().Urgency.Urgent() && !c.Info().Open && c.Invite().Manual:
		c.Ring()
		l.announce(protocol.StateIncoming)
		l.console.challenge()
	default:
		l.connectIncoming(false)
	}
}

// KeysChanged implements [call.KeylessLeg].
func (l *line) KeysChanged() {
	if l.state != "" {
		l.announceAgain()
	} else if l.control.Available() {
		l.OnIdle()
	}
}

// connectIncoming leaves a key that the gateway has not opened in the Connect, even after a
// manual answer, since a console gets no re-INVITE that could carry it.
func (l *line) connectIncoming(userAnswered bool) {
	if c := l.call(); userAnswered && c.Info().Kind.IsPrivate() {
		c.Take(l)
	}
	l.announceConnected()
	l.control.ConnectIncoming(call.Offering{UserAnswered: userAnswered, HasKey: l.call().Info().Decrypted})
}

func (l *line) dial(c call.Outgoing, target, address string) {
	l.announceCalling(c.Call, target)
	l.control.Originate(c, address)
}

// join enters a call that the user has on another device. A line that is being released
// can take a call of its own at once, but must wait with any other.
func (l *line) join(c *call.Call, target, address string) {
	if running := c.Join(l); running {
		l.presentUnder(c, target)
		return
	}
	l.announceCalling(c, target)
	l.control.Await(c, address)
}

func (l *line) announceCalling(c *call.Call, target string) {
	l.take(c, target)
	l.outgoing = true
	l.announce(protocol.StateCalling)
}

func (l *line) Progress(provisional *sipua.Message) {
	if provisional.Status == 180 && l.state == protocol.StateCalling {
		l.announce(protocol.StateRinging)
	}
}

func (l *line) Connect(answer signalling.Acceptance) {
	l.control.ConnectOutgoing(answer, l.announceConnected)
}

func (l *line) announceConnected() {
	l.announce(protocol.StateConnected)
	if c := l.call(); c.Info().InGroup() && !c.Info().Broadcast {
		c.Roster().Follow(func() {
			for _, leg := range c.Legs() {
				if each, ok := leg.(*line); ok {
					each.announceAgain()
				}
			}
		})
	}
}

func (l *line) Update(call.UrgencyChange) { l.announceAgain() }

func (l *line) FloorDeclined() { l.announceAgain() }

func (l *line) Release(c *call.Call, why mcptt.EndCause) {
	if l.call() != c { // It failed before the line took it.
		return
	}
	l.control.Disconnect(why)
	if l.state != "" {
		last := l.describe(c, protocol.StateEnded)
		last.End = endOf(why)
		l.console.send(last)
	}
	l.state = ""
	l.RouteMicrophone()
	l.console.catchUp()
}

// Abort starts the line afresh, and leaves the console's other lines alone.
func (l *line) Abort() {
	l.control.Reset()
	l.state = ""
}

func (l *line) announce(state protocol.State) {
	l.state = state
	l.console.send(l.describe(l.call(), state))
}

// announceAgain leaves a call that waits for the line to be announced in its turn.
func (l *line) announceAgain() {
	if l.state != "" {
		l.announce(l.state)
	}
}
