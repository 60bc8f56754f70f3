package console

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

// setTransmit takes the calls that the microphone is for. Where no floor says which of
// the user's consoles talks, the first to open its microphone takes the call.
func (con *Console) setTransmit(calls []uint64) {
	before := con.transmit
	con.transmit = calls
	for _, l := range con.lines {
		opens := slices.Contains(calls, l.callNumber) && !slices.Contains(before, l.callNumber)
		if c := l.call(); c != nil && opens && l.state == protocol.StateConnected && !c.Floor().State().Enabled {
			c.Take(l)
		}
	}
	con.routeMicrophone()
}

// routeMicrophone sends the microphone into each call that the console has named
// and may talk in. Talking to a group mutes private calls.
func (con *Console) routeMicrophone() {
	if con.closed {
		return
	}
	var groups, private []media.Sink
	for _, l := range con.lines {
		c := l.call()
		if c == nil || !slices.Contains(con.transmit, l.callNumber) {
			continue
		}
		switch info, floor := c.Info(), c.Floor().State(); {
		case info.Sealed() || floor.Enabled && !floor.Holding:
		case info.Kind.IsPrivate():
			private = append(private, c.Uplink(l)...)
		default:
			groups = append(groups, c.Uplink(l)...)
		}
	}
	sinks := groups
	if len(groups) == 0 {
		sinks = private
	}
	con.link.Microphone().Forward(sinks...)
	con.link.SetTransmitting(len(sinks) > 0)
}

// onUnresponsive frees every floor of a console that no longer answers, such as a frozen tab.
// A call without floor control goes on: nothing would tell the dispatcher that it had gone mute.
func (con *Console) onUnresponsive() {
	before := len(con.transmit)
	for _, l := range con.lines {
		if c := l.call(); c != nil && c.Leg() == l && c.Info().Open && c.Floor().State().Enabled {
			c.Floor().GiveUp()
			con.transmit = slices.DeleteFunc(con.transmit, func(number uint64) bool { return number == l.callNumber })
		}
	}
	if len(con.transmit) < before {
		con.log.Warn("the console fell silent while it transmitted; releasing its floors")
	}
	con.routeMicrophone()
}
