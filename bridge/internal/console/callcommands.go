package console

import (
	"cmp"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// This file is the commands that start, answer, change and leave calls.

func wrongState(status int, text string) *mcptt.Refusal {
	return &mcptt.Refusal{Status: status, Warning: text, Code: mcptt.CodeWrongState}
}

func (con *Console) lineOf(number uint64) (*line, *mcptt.Refusal) {
	for _, l := range con.lines {
		if l.call() != nil && l.state != "" && l.callNumber == number {
			return l, nil
		}
	}
	return nil, &mcptt.Refusal{Status: 404, Warning: fmt.Sprintf("there is no call %d", number), Code: mcptt.CodeUnknownCall}
}

func (con *Console) onCall(number uint64, act func(*line)) *mcptt.Refusal {
	l, r := con.lineOf(number)
	if r == nil {
		l.control.Guard(func() { act(l) })
	}
	return r
}

func (con *Console) onRinging(number uint64, act func(*line)) *mcptt.Refusal {
	if l, r := con.lineOf(number); r == nil && l.state != protocol.StateIncoming {
		return wrongState(400, fmt.Sprintf("call %d is not waiting for an answer", number))
	}
	return con.onCall(number, act)
}

func (l *line) decline() {
	l.call().Drop(l, mcptt.EndCause{Reason: mcptt.EndDeclined, Refusal: mcptt.UserDeclined})
}

func (l *line) refuseKey() { l.call().Refuse(l, mcptt.KeyNotAuthentic) }

func (l *line) hangUp() {
	if l.state == protocol.StateIncoming {
		l.decline()
	} else {
		l.control.Leave()
	}
}

func (l *line) upgrade(to mcptt.Urgency, done func(*mcptt.Refusal)) {
	switch from := l.call().Info().Urgency; {
	case from == mcptt.Normal && to == mcptt.Normal:
		done(nil)
	case from == mcptt.Emergency && to == mcptt.ImminentPeril:
		done(wrongState(403, "cancel the emergency before raising imminent peril"))
	default:
		l.call().ChangeUrgency(l, call.UrgencyChange{Info: from.ChangeTo(to)}, func(r *mcptt.Refusal) {
			if r == nil {
				l.announceAgain()
			}
			done(r)
		})
	}
}

func (con *Console) startCall(command protocol.StartCall) (uint64, *mcptt.Refusal) {
	urgency := urgencyOf(command.Urgency)
	request := call.Request{
		Info: mcptt.Normal.ChangeTo(urgency), Target: command.Target, Rejoin: command.Session,
		Answer: mcptt.AnswerMode(command.Answer), ImplicitFloor: command.ImplicitFloor, FullDuplex: command.FullDuplex, Keyless: true,
	}
	if request.Info.SessionType = string(command.Kind); command.Broadcast {
		request.Info.Broadcast = mcpttinfo.True
	}
	group := cmp.Or(con.user.GroupOfCall(command.Session), command.Target)
	joined := func(number uint64, r *mcptt.Refusal) (uint64, *mcptt.Refusal) {
		if r != nil && r.Code == mcptt.CodeWrongState { // The SDK gets over it, as by an upgrade.
			con.logRefusal(command, errorOf(r))
		} else if r != nil {
			con.refuseCall(request, r)
		}
		return number, r
	}
	if l := con.lineReaching(group); l != nil && !mcptt.Kind(command.Kind).IsPrivate() {
		return joined(l.joinAgain(urgency))
	}
	if c := con.user.CallToJoin(group, urgency); c != nil && !mcptt.Kind(command.Kind).IsPrivate() && !command.Broadcast {
		return joined(con.join(c, group))
	}
	c, r := con.user.Prepare(request, func() call.Leg { return con.clearLine(urgency) })
	if r != nil {
		return 0, r
	}
	l := c.Leg().(*line)
	l.control.Guard(func() { l.dial(c, command.Target, con.service.config.PreEstablishedURI) })
	return l.callNumber, nil
}

// join enters a call that the user has on another device, with no word to the server.
func (con *Console) join(c *call.Call, group string) (uint64, *mcptt.Refusal) {
	l, ok := con.clearLine(c.Info().Urgency).(*line)
	if !ok {
		return 0, call.UserBusy
	}
	l.control.Guard(func() { l.join(c, group, con.service.config.PreEstablishedURI) })
	return l.joinAgain(mcptt.Normal)
}

// joinAgain answers a call request for a group that is on this line already. It
// must not report success while leaving a call less urgent than was asked for.
func (l *line) joinAgain(urgency mcptt.Urgency) (uint64, *mcptt.Refusal) {
	switch {
	case l.state == "": // The reply may not name a call that has not been announced.
		return 0, wrongState(486, "a call of the group is about to be announced")
	case urgency > l.call().Info().Urgency:
		return l.callNumber, wrongState(486, "the group is in a call already; upgrade that call")
	case l.state == protocol.StateIncoming:
		l.control.Guard(func() { l.connectIncoming(true) })
	}
	return l.callNumber, nil
}
