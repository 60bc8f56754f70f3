package ops

import (
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// agent is a client that answers whatever comes, in any order.
type agent struct {
	*client
	conduct
	experience
	identity string
	gone     bool

	ringing  *rig.Request // A radio's unanswered INVITE.
	onDemand *rig.Media
}

// What an agent does when it rings.
const (
	accept = iota
	decline
	ignore
)

type conduct struct {
	answer int
	refuse bool
	lose   int // How many of its Acknowledges get lost.
}

type experience struct {
	connects, disconnects                      int
	rang, cancelled, connected, granted, heard bool
}

func newAgent(s *site, user string, onConsole bool) *agent {
	if onConsole {
		return &agent{client: s.console(user)}
	}
	return &agent{client: s.radio(user), onDemand: rig.NewMedia(s.t, rig.Loopback)}
}

// vanish has a console drop its connection, and a radio answer nothing until its session is closed.
func (a *agent) vanish() {
	if a.gone = true; is[*console](a.device) {
		a.close()
	}
}

// serve takes all that has come.
func (a *agent) serve() {
	if a.gone {
		return
	}
	for message := a.NextControl(time.Microsecond); message != nil; message = a.NextControl(time.Microsecond) {
		a.serveControl(message)
	}
	for a.NextSpeech(0) != nil || a.onDemand != nil && a.onDemand.NextSpeech(0) != nil {
		a.heard = true
	}
	switch d := a.device.(type) {
	case *radio:
		isRequest := func(m *rig.Message) bool { return m.Status() == 0 }
		for request := d.Next(0, isRequest); request != nil; request = d.Next(0, isRequest) {
			a.serveRequest(d, request)
		}
	case *console:
		a.serveCall(d)
	}
}

func (a *agent) serveControl(message any) {
	code := mcpc.Accepted
	switch m := message.(type) {
	case mcpc.Connect:
		a.connects++
		if a.identity, a.connected = m.Session.URI, a.lose == 0; a.refuse {
			code = mcpc.Busy
		}
	case mcpc.Disconnect:
		a.disconnects++
	case floor.Message:
		a.granted = a.granted || m.Type == floor.Granted
		return
	}
	if a.lose > 0 {
		a.lose--
		return
	}
	a.SendControl(mcpc.Acknowledge{Code: code})
}

func (a *agent) serveRequest(r *radio, request *rig.Request) {
	switch method := request.Method(); {
	case method == "ACK":
	case method == "CANCEL":
		if request.Reply(200); a.ringing != nil {
			a.ringing.Reply(487)
			a.ringing, a.cancelled = nil, true
		}
	case method != "INVITE":
		request.Reply(200)
	case !strings.Contains(request.Header("To"), "tag="):
		a.connected = true
		request.Answer(request.Draft(200, a.onDemand.Answer(request.Message)))
	case a.answer == accept:
		a.rang = true
		request.Answer(request.Draft(200, r.SDP()))
	case a.answer == decline:
		a.rang = true
		request.Reply(480)
	default:
		a.rang, a.ringing = true, request
		request.Reply(180)
	}
}

func (a *agent) serveCall(c *console) {
	var latest protocol.Call
	for _, event := range c.Pending() {
		if call, ok := event.(protocol.Call); ok {
			latest = call
		}
	}
	a.cancelled = a.rang && latest.State == protocol.StateEnded
	if a.rang || latest.State != protocol.StateIncoming {
		return
	}
	switch a.rang = true; a.answer {
	case accept:
		_ = c.do(protocol.AnswerCall{Call: latest.Call}) // The caller may have given up.
	case decline:
		c.Must(protocol.DeclineCall{Call: latest.Call})
	}
}
