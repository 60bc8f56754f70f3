package server

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/url"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

// maxDirectory keeps a profile small enough for one data channel message.
const maxDirectory = 500

// Profile returns what a console needs to know about one of a directory's users. Its
// TURN credentials run from now.
func Profile(known *directory.Directory, user *gatewayconfig.User, byPassword bool, now time.Time) protocol.Profile {
	config, rights := known.Config(), user.Rights
	profile := protocol.Profile{
		User: describeUser(user),
		Rights: protocol.Rights{
			PrivateCalls: rights.PrivateCalls, Emergency: rights.Emergency, ForcedAnswer: rights.ForcedAnswer,
			ReceiveOnly: rights.ReceiveOnly, Priority: uint8(rights.Priority),
		},
		MaxLines: config.Limits.LinesPerConsole,
	}
	if byPassword {
		profile.Login, profile.CanChangePassword = auth.Login(user), true
	}
	if rights.Preempt && !rights.ReceiveOnly {
		profile.Rights.OverridePriority = uint8(config.Floor.PreemptivePriority)
	}
	for _, id := range user.Groups {
		if g := known.Group(id); g != nil {
			profile.Groups = append(profile.Groups, protocol.Group{ID: g.ID, Name: g.Name, Type: protocol.Kind(g.Type), Protect: g.Protect})
		}
	}
	for _, other := range known.Contacts(user, maxDirectory) {
		profile.Directory = append(profile.Directory, describeUser(other))
	}
	for _, server := range config.Console.ICEServers {
		profile.ICEServers = append(profile.ICEServers, iceServer(server, user, now))
	}
	return profile
}

func describeUser(user *gatewayconfig.User) protocol.User {
	return protocol.User{ID: user.ID, Name: user.Name, Alias: user.Alias}
}

// iceServer makes the credentials of coturn's use-auth-secret: the name holds the
// expiry, and the password is its HMAC-SHA1.
func iceServer(server gatewayconfig.ICEServer, user *gatewayconfig.User, now time.Time) protocol.ICEServer {
	result := protocol.ICEServer{URLs: server.URLs}
	if server.Secret.IsSet() {
		result.Username = fmt.Sprintf("%d:%s", now.Add(server.Lifetime).Unix(), url.QueryEscape(user.ID))
		mac := hmac.New(sha1.New, []byte(server.Secret.Reveal()))
		mac.Write([]byte(result.Username))
		result.Credential = base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	return result
}
