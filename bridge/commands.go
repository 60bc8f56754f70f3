package bridge

import (
	"cmp"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// serve carries out a message of the control channel.
func (con *console) serve(data []byte) {
	request, err := protocol.DecodeRequest(data)
	send := func(reply protocol.Reply) {
		if reply.ID = request.ID; reply.ID != 0 {
			con.send(reply)
		}
	}
	done := func(r *refusal) { send(protocol.Reply{Error: r.consoleError()}) }
	if err != nil {
		con.user.f.metrics.Drop("console_malformed")
		send(protocol.Reply{Error: protocol.AsError(err)})
		return
	}
	switch command := request.Command.(type) {
	case protocol.StartCall:
		number, r := con.startCall(command)
		send(protocol.Reply{Call: number, Error: r.consoleError()})
	case protocol.AnswerCall:
		done(con.onRinging(command.Call, func(l *line) { l.connectIncoming(true) }))
	case protocol.DeclineCall:
		done(con.onRinging(command.Call, (*line).decline))
	case protocol.LeaveCall:
		done(con.onCall(command.Call, (*line).hangUp))
	case protocol.UpgradeCall:
		if r := con.onCall(command.Call, func(l *line) { l.upgrade(command.Urgency, done) }); r != nil {
			done(r)
		}
	case protocol.SetAlert:
		con.setAlert(command, done)
	case protocol.Transmit:
		con.transmit = command.Calls
		con.routeMicrophone()
		done(nil)
	case protocol.Pong:
		done(nil)
	default: // A later client may know more than we do.
		con.user.f.metrics.Drop("console_unknown")
		done(badRequest("this gateway does not know that type of message"))
	}
}

func (con *console) lineOf(number uint64) (*line, *refusal) {
	for _, l := range con.lines {
		if l.call != nil && l.state != "" && l.callNumber == number {
			return l, nil
		}
	}
	return nil, &refusal{404, fmt.Sprintf("there is no call %d", number), protocol.CodeUnknownCall}
}

func (con *console) onCall(number uint64, act func(*line)) *refusal {
	l, r := con.lineOf(number)
	if r == nil {
		l.guard(func() { act(l) })
	}
	return r
}

func (con *console) onRinging(number uint64, act func(*line)) *refusal {
	if l, r := con.lineOf(number); r == nil && l.state != protocol.StateIncoming {
		return &refusal{400, fmt.Sprintf("call %d is not waiting for an answer", number), protocol.CodeWrongState}
	}
	return con.onCall(number, act)
}

func (l *line) decline() { l.call.end(ending{protocol.EndDeclined, userDeclined}) }

func (l *line) hangUp() {
	if l.state == protocol.StateIncoming {
		l.decline()
	} else {
		l.leave()
	}
}

func (l *line) upgrade(urgency protocol.Urgency, done func(*refusal)) {
	c := l.call
	info := indicators(c.urgency, urgency)
	if !statesUrgency(info) { // From normal to normal.
		done(nil)
		return
	}
	if c.urgency == protocol.UrgencyEmergency && urgency == protocol.UrgencyImminentPeril {
		done(&refusal{403, "cancel the emergency before raising imminent peril", protocol.CodeWrongState})
		return
	}
	c.changeUrgency(urgencyChange{info: info}, func(r *refusal) {
		if r == nil {
			l.announce(l.state)
		}
		done(r)
	})
}

func (con *console) startCall(command protocol.StartCall) (uint64, *refusal) {
	wish := callRequest{
		info: indicators("", command.Urgency), target: command.Target, rejoin: command.Session,
		answer: command.Answer, implicitFloor: command.ImplicitFloor, fullDuplex: command.FullDuplex,
	}
	if wish.info.SessionType = string(command.Kind); command.Broadcast {
		wish.info.Broadcast = mcpttinfo.True
	}
	urgency := urgencyAfter("", wish.info)
	group := cmp.Or(con.user.groupOfSession(command.Session), command.Target)
	if l := con.lineFor(group); l != nil && command.Kind != protocol.KindPrivate {
		return l.joinAgain(urgency)
	}
	c, r := con.user.prepareCall(wish, func() leg {
		if l := con.clearLine(urgency); l != nil {
			return l
		}
		return nil
	})
	if r != nil {
		return 0, r
	}
	l := c.leg.(*line)
	l.guard(func() { l.dial(c, command.Target) })
	return l.callNumber, nil
}

// joinAgain answers a call request for a group that is on this line already. It
// must not report success while leaving a call less urgent than was asked for.
func (l *line) joinAgain(urgency protocol.Urgency) (uint64, *refusal) {
	switch {
	case l.state == "": // The reply may not name a call that has not been announced.
		return 0, &refusal{486, "a call of the group is about to be announced", protocol.CodeWrongState}
	case rank(urgency) > rank(l.call.urgency):
		return l.callNumber, &refusal{486, "the group is in a call already; upgrade that call", protocol.CodeWrongState}
	case l.state == protocol.StateIncoming:
		l.guard(func() { l.connectIncoming(true) })
	}
	return l.callNumber, nil
}

func (con *console) setAlert(command protocol.SetAlert, done func(*refusal)) {
	info := mcpttinfo.Info{RequestURI: command.Group, Alert: mcpttinfo.Bool(command.Active)}
	if !command.Active {
		info.OriginatedBy = command.User
	}
	var location *mcptt.Location
	if at := command.Location; at != nil {
		location = &mcptt.Location{Latitude: at.Latitude, Longitude: at.Longitude, Emergency: true}
	}
	con.user.sendAlert(signalling.Content{Info: info, Location: location}, withLocation(location), done)
}
