package console

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// serve carries out a message of the control channel.
func (con *Console) serve(data []byte) {
	request, err := protocol.DecodeRequest(data)
	send := func(reply protocol.Reply) {
		if reply.ID = request.ID; reply.ID != 0 {
			con.send(reply)
		}
	}
	refuse := func(refused *protocol.Error) {
		con.logRefusal(request.Command, refused)
		send(protocol.Reply{Error: refused})
	}
	done := func(r *mcptt.Refusal) {
		if r != nil {
			refuse(errorOf(r))
		} else {
			send(protocol.Reply{})
		}
	}
	if err != nil {
		con.base.Drop("console_malformed")
		refuse(protocol.AsError(err))
		return
	}
	switch command := request.Command.(type) {
	case protocol.StartCall:
		number, r := con.startCall(command)
		send(protocol.Reply{Call: number, Error: errorOf(r)})
	case protocol.AnswerCall:
		done(con.onRinging(command.Call, func(l *line) { l.connectIncoming(true) }))
	case protocol.DeclineCall:
		decline := (*line).decline
		if command.NoKey {
			decline = (*line).refuseKey
		}
		done(con.onRinging(command.Call, decline))
	case protocol.LeaveCall:
		done(con.onCall(command.Call, (*line).hangUp))
	case protocol.UpgradeCall:
		if r := con.onCall(command.Call, func(l *line) { l.upgrade(urgencyOf(command.Urgency), done) }); r != nil {
			done(r)
		}
	case protocol.SetAlert:
		con.setAlert(command, func(r *mcptt.Refusal) { send(protocol.Reply{Error: errorOf(r)}) })
	case protocol.Acknowledge:
		con.user.Acknowledge(command.Emergency)
		done(nil)
	case protocol.Transmit:
		con.setTransmit(command.Calls)
		done(nil)
	case protocol.Pong:
		done(nil)
	default: // A later client may know more than we do.
		con.base.Drop("console_unknown")
		done(mcptt.BadRequest("this gateway does not know that type of message"))
	}
}

func (con *Console) setAlert(command protocol.SetAlert, done func(*mcptt.Refusal)) {
	info := mcpttinfo.Info{RequestURI: command.Group, Alert: mcpttinfo.Bool(command.Active)}
	if !command.Active {
		info.OriginatedBy = command.User
	}
	var location *mcptt.Location
	if at := command.Location; at != nil {
		location = &mcptt.Location{Latitude: at.Latitude, Longitude: at.Longitude, Emergency: true}
	}
	con.user.SendAlert(signalling.Content{Info: info, Location: location}, signalling.WithLocation(location), done)
}
