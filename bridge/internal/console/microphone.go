package console

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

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
		case info.Opaque || floor.Enabled && !floor.Holding:
		case info.Kind.IsPrivate():
			private = append(private, c.Uplink()...)
		default:
			groups = append(groups, c.Uplink()...)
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
		if c := l.call(); c != nil && c.Info().Open && c.Floor().State().Enabled {
			c.Floor().GiveUp()
			con.transmit = slices.DeleteFunc(con.transmit, func(number uint64) bool { return number == l.callNumber })
		}
	}
	if len(con.transmit) < before {
		con.log.Warn("the console fell silent while it transmitted; releasing its floors")
	}
	con.routeMicrophone()
}
