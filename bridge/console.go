package bridge

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// console is one PeerConnection of a user, and its lines.
type console struct {
	user  *user
	id    string
	log   *slog.Logger
	since time.Time
	// accessToken is the user's at the OpenID Connect provider, for client mode.
	accessToken gatewayconfig.Secret

	peer     *rtc.Peer
	bye      func(*protocol.Error) // Ends the WebSocket.
	lines    []*line               // Line n is at n-1. None until the channels are open.
	lastCall uint64
	transmit []uint64
	patches  []protocol.Patch // As it was last told.
	closed   bool
}

// connectConsole answers a console's offer. It runs on the HTTP request's goroutine.
func (f *function) connectConsole(ctx context.Context, who auth.Identity, hello protocol.Hello, bye func(*protocol.Error)) (answer string, hangUp func(), err error) {
	con := &console{id: newID(), since: time.Now(), accessToken: who.AccessToken, bye: bye}
	hangUp = func() { con.post(f, func() { con.close(fault) }) }
	var (
		limits  gatewayconfig.Limits
		refused *refusal
	)
	// Waiting for the loop whatever ctx does keeps the admission and its undoing in order.
	err = f.loop.Call(context.WithoutCancel(ctx), func() { limits, refused = f.settings.Limits, f.admitConsole(con, who.User) })
	if err != nil {
		return "", nil, err
	}
	if refused != nil {
		return "", nil, refused.consoleError()
	}
	peer, answer, err := f.webRTC.Accept(hello.Offer, limits.LinesPerConsole, hello.Copies, con.handlers(f, limits.ConsoleMessageRate))
	if err != nil {
		bye(protocol.AsError(err)) // The first reason counts, and hanging up gives a vaguer one.
		hangUp()
		return "", nil, err
	}
	// The client has no answer yet, so this runs before the peer can open.
	f.loop.Post(func() {
		if con.peer = peer; con.closed {
			peer.Close()
		}
	})
	return answer, hangUp, nil
}

// admitConsole counts a console from its offer on, so that handshakes are bounded too.
func (f *function) admitConsole(con *console, userID string) *refusal {
	u := f.users.user(userID)
	switch limits := f.settings.Limits; {
	case u == nil:
		return unknownUser
	case f.draining:
		return shuttingDown
	case len(f.consoles) >= limits.Consoles:
		return pastLimit("consoles")
	case u.consoles >= limits.ConsolesPerUser:
		return pastLimit("consoles_per_user")
	}
	con.user, con.log = u, f.log.With("user", u.ID, "console", con.id)
	f.consoles[con] = struct{}{}
	u.consoles++
	return nil
}

func (con *console) handlers(f *function, messageRate int) rtc.Handlers {
	// A console may speak on every line at once, so the burst is a second's worth.
	allowance := rate.NewLimiter(rate.Limit(messageRate), messageRate)
	return rtc.Handlers{
		Opened: func() { con.post(f, con.opened) },
		Silent: func() { con.post(f, con.fellSilent) },
		Message: func(channel int, data []byte) {
			if !allowance.Allow() {
				// To drop one message of a reliable channel could leave a floor held.
				f.metrics.Drop("console_rate")
				con.bye(pastLimit("console_message_rate").consoleError())
			} else if !f.offer(func() { con.receive(channel, data) }) {
				con.bye(protocol.Errorf(protocol.CodeUnavailable, "the gateway is overloaded"))
			}
		},
		Closed: func(why *protocol.Error) {
			if why != nil {
				con.bye(why)
			}
			con.post(f, func() { con.close(fault) })
		},
	}
}

func (con *console) post(f *function, task func()) {
	f.loop.Post(func() {
		if !con.closed {
			con.guard(task)
		}
	})
}

func (con *console) guard(task func()) {
	if !loop.Guard(con.log, task) {
		con.user.f.metrics.panics.Inc()
		con.close(fault)
	}
}

func (con *console) opened() {
	for number := 1; number <= con.peer.Lines(); number++ {
		con.lines = append(con.lines, newLine(con, number))
	}
	con.send(protocol.Ready{Lines: len(con.lines)})
	con.user.presence.report(con)
	con.user.attach(con)
	con.showPatches()
	for _, alert := range con.user.alerts {
		con.send(alert)
	}
	if con.user.f.draining {
		con.send(protocol.Draining{})
	}
	con.log.Info("console connected", "lines", len(con.lines))
}

func (con *console) receive(channel int, data []byte) {
	switch {
	case con.closed:
	case channel == protocol.ControlChannel:
		con.guard(func() { con.serve(data) })
	case channel <= len(con.lines):
		l := con.lines[channel-1]
		l.trace(data, false)
		l.guard(func() { l.receive(data) })
	}
}

func (con *console) send(event protocol.Event) {
	if state, ok := event.(protocol.GroupUrgency); ok {
		state.Group = con.groupToShow(state.Group)
		event = state
	}
	con.peer.Send(protocol.ControlChannel, protocol.EncodeEvent(event))
}

func (con *console) reconfigure() {
	for _, l := range con.lines {
		l.machine.Configure(l.machineConfig())
	}
	con.send(protocol.ProfileChanged{Profile: server.Profile(con.user.f.settings.Participating, con.user.User, time.Now())})
	con.showPatches()
}

func (con *console) close(why ending) {
	if con.closed {
		return
	}
	con.closed = true
	delete(con.user.f.consoles, con)
	con.user.consoles--
	con.user.detach(con)
	for _, l := range con.lines {
		l.stop(why)
	}
	if con.peer != nil {
		con.peer.Microphone().Forward()
		con.peer.Close()
	}
	con.bye(protocol.Errorf(protocol.CodeUnavailable, "the connection has ended"))
	con.log.Info("console disconnected")
}

// callOfGroup returns the console's call in a group, or nil.
func (con *console) callOfGroup(groupID string) *call {
	if l := con.lineOfGroup(groupID); l != nil {
		return l.call
	}
	return nil
}

func (con *console) lineOfGroup(groupID string) *line {
	for _, l := range con.lines {
		if l.call != nil && groupID != "" && identity.Same(l.call.group, groupID) {
			return l
		}
	}
	return nil
}

// routeMicrophone sends the microphone into each call that the console has named
// and may talk in. Talking to a group mutes private calls.
func (con *console) routeMicrophone() {
	if con.closed {
		return
	}
	var groups, private []media.Sink
	for _, l := range con.lines {
		c := l.call
		if c == nil || c.protected || c.floor.enabled && !c.floor.holding || !slices.Contains(con.transmit, l.callNumber) {
			continue
		}
		if c.kind == mcpc.SessionPrivate {
			private = append(private, sinks(c.uplink())...)
		} else {
			groups = append(groups, sinks(c.uplink())...)
		}
	}
	if len(groups) > 0 {
		private = nil
	}
	all := slices.Concat(groups, private)
	con.peer.Microphone().Forward(all...)
	con.peer.SetTransmitting(len(all) > 0)
}

// fellSilent frees every floor of a console that no longer answers, such as a frozen tab.
// A call without floor control goes on: nothing would tell the dispatcher that it had gone mute.
func (con *console) fellSilent() {
	before := len(con.transmit)
	for _, l := range con.lines {
		if c := l.call; c != nil && c.open && c.floor.enabled {
			c.giveUpFloor()
			con.transmit = without(con.transmit, l.callNumber)
		}
	}
	if len(con.transmit) < before {
		con.log.Warn("the console fell silent while it transmitted; releasing its floors")
	}
	con.routeMicrophone()
}
