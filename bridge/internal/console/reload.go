package console

import (
	"crypto/sha256"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

// profileRate is how many octets of profiles a reload sends in a second. A full one takes
// some 40 packets, and sending hundreds at once would fill the cores that floor control needs.
const profileRate = 4 << 20

// profileLead is how long before its hello a console may have fetched its profile.
const profileLead = 15 * time.Second

// Reconfigure implements [call.Client].
func (con *Console) Reconfigure() {
	for _, l := range con.lines {
		l.control.Reconfigure()
	}
	con.updateProfile()
	con.showPatches()
}

// updateProfile sends the profile if it differs from the one that the console has.
func (con *Console) updateProfile() {
	users := con.service.calls.Directory()
	user := users.ExactUser(con.user.ID)
	if user == nil { // The reload is about to sign the user out.
		return
	}
	if digest := con.digestProfile(users, user); digest != con.profile {
		con.profile = digest
		message := protocol.EncodeEvent(protocol.ProfileChanged{Profile: server.Profile(users, user, con.byPassword, time.Now())})
		con.link.Send(protocol.ControlChannel, message)
		con.base.Rest(time.Duration(len(message)) * time.Second / profileRate)
	}
}

type profileDigest [sha256.Size]byte

// digestProfile takes a fixed time, since new TURN credentials alone are no news. It may run off the loop.
func (con *Console) digestProfile(users *directory.Directory, user *gatewayconfig.User) profileDigest {
	return sha256.Sum256(protocol.EncodeEvent(protocol.ProfileChanged{Profile: server.Profile(users, user, con.byPassword, time.Time{})}))
}
