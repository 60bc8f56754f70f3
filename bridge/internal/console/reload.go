package console

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
)

func (con *Console) Reconfigure() {
	for _, l := range con.lines {
		l.control.Reconfigure()
	}
	con.send(protocol.ProfileChanged{Profile: server.Profile(con.service.calls.Directory(), con.user.User, con.byPassword, time.Now())})
	con.showPatches()
}
