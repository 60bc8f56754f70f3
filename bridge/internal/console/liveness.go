package console

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// challenge asks for a sign of life. A call that rings has no Connect whose Acknowledge would be one.
func (con *Console) challenge() {
	con.challenged = true
	con.send(protocol.Ping{Reply: true})
}

// noteLife follows each message from the console.
func (con *Console) noteLife() {
	con.pulse.Hear(time.Now())
	if con.challenged {
		con.challenged = false
		for _, l := range con.lines {
			if l.state == protocol.StateIncoming {
				l.call().Confirm(l)
			}
		}
	}
	if con.silent {
		con.silent = false
		con.post(func() { con.user.Arrived(con) })
	}
}
