package console

import (
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Console is one WebRTC connection of a user, and its lines. It is a [call.Client] once its channels are open.
type Console struct {
	service *Service
	base    *function.Base
	user    *call.User
	id      string
	log     *slog.Logger
	// accessToken is the user's at the OpenID Connect provider, for client mode.
	accessToken gatewayconfig.Secret
	byPassword  bool // How its user signed in.

	link   Link
	bye    func(*protocol.Error) // Ends the WebSocket.
	socket *server.Socket
	// answer is our SDP, until the console has connected.
	answer string
	// left is set once the WebSocket or the WebRTC connection has ended.
	left     atomic.Bool
	lines    []*line // Line n is at n-1.
	lastCall uint64
	transmit []uint64      // The calls that the microphone is for.
	patches  []mcptt.Patch // As it was last told.
	since    time.Time
	// profile is the one that the console has. admittedBy is where that came from, until the link opens.
	profile    profileDigest
	admittedBy *directory.Directory
	// silent is set from a Connect that went unanswered until the console sends anything.
	silent bool
	// challenged is set from a ping of ours until the same.
	challenged bool
	pulse      call.Pulse
	closed     bool
}

func (con *Console) handlers(messageRate int) rtc.Handlers {
	// A console may speak on every line at once, so the burst is a second's worth.
	allowance := rate.NewLimiter(rate.Limit(messageRate), messageRate)
	return rtc.Handlers{
		Opened: func() { con.post(con.opened) },
		Silent: func() { con.post(con.onUnresponsive) },
		Message: func(channel int, data []byte) {
			if !allowance.Allow() {
				// To drop one message of a reliable channel could leave a floor held.
				con.base.Drop("console_rate")
				con.bye(errorOf(mcptt.PastLimit("console_message_rate")))
			} else if !con.base.Offer(func() { con.receive(channel, data) }) {
				con.bye(protocol.Errorf(protocol.CodeUnavailable, "the gateway is overloaded"))
			}
		},
		Closed: func(why *protocol.Error) {
			if why == nil {
				con.socket.AwaitEnd(closeWait)
			} else if why != rtc.ErrNoPacket {
				con.bye(why)
			}
			con.left.Store(true)
			con.post(func() {
				if why == rtc.ErrNoPacket {
					con.fail(con.whyNoWebRTC())
				} else {
					con.Close(mcptt.Fault)
				}
			})
		},
	}
}

func (con *Console) post(task func()) {
	con.base.Loop.Post(func() {
		if !con.closed {
			con.guard(task)
		}
	})
}

func (con *Console) guard(task func()) {
	if !con.service.calls.Guard(con.log, task) {
		con.fail(call.Panicked)
	}
}

func (con *Console) opened() {
	for number := 1; number <= con.link.Lines(); number++ {
		con.lines = append(con.lines, newLine(con, number))
	}
	con.send(protocol.Ready{Lines: len(con.lines)})
	if con.admittedBy != con.service.calls.Directory() { // A reload came during the handshake, or just before it.
		con.updateProfile()
	}
	con.admittedBy = nil
	for _, known := range con.user.NetworkState() {
		con.Notify(known)
	}
	con.since, con.answer = time.Now(), ""
	con.user.Attach(con)
	con.showPatches()
	for _, standing := range con.user.Standing() {
		con.Notify(standing)
	}
	if con.base.Draining() {
		con.Notify(call.Draining{})
	}
	con.logArrival()
	con.user.Arrived(con)
}

// catchUp follows a line that has come free, on which the console may now have a call that it had no room for.
func (con *Console) catchUp() {
	if len(con.user.Calls()) > 0 {
		con.post(func() { con.user.CatchUp(con) })
	}
}

func (con *Console) receive(channel int, data []byte) {
	con.noteLife()
	switch {
	case con.closed:
	case channel == protocol.ControlChannel:
		con.guard(func() { con.serve(data) })
	case channel <= len(con.lines):
		l := con.lines[channel-1]
		l.trace(data, false)
		l.control.Guard(func() { l.control.Receive(data) })
	}
}

func (con *Console) send(event protocol.Event) {
	con.link.Send(protocol.ControlChannel, protocol.EncodeEvent(event))
}

// Sessions lists the sessions of the console's lines.
func (con *Console) Sessions() (sessions []*call.Session) {
	for _, l := range con.lines {
		sessions = append(sessions, l.control)
	}
	return sessions
}

// Presence wants all of the user's groups.
func (con *Console) Presence() call.Presence {
	return call.Presence{
		Connected: true, AccessToken: con.accessToken, Groups: map[string][]string{con.user.ClientID(): con.user.Groups},
		Shares: true, Silent: con.silent, Since: con.since,
	}
}

func (con *Console) Close(why mcptt.EndCause) {
	if con.closed {
		return
	}
	con.closed = true
	con.service.remove(con)
	con.user.Detach(con)
	cause := con.causeOfEnd(why)
	con.logDeparture(cause)
	if cause != mcptt.ConsoleClosed.Warning {
		cause = "the console disconnected: " + cause
	}
	for _, l := range con.lines {
		l.call().Blame(cause)
		l.control.Stop(why)
	}
	if con.link != nil {
		con.link.Microphone().Forward()
		con.link.Close()
	}
	con.bye(protocol.Errorf(protocol.CodeUnavailable, "the connection has ended"))
}

// lineOfGroup returns the line with the console's call in a group, or nil.
func (con *Console) lineOfGroup(group string) *line {
	for _, l := range con.lines {
		if c := l.call(); c != nil && group != "" && identity.Same(c.Info().Group, group) {
			return l
		}
	}
	return nil
}
