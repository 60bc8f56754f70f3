package server

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// maxDirectory keeps a profile small enough for one data channel message.
const maxDirectory = 500

// Profile returns what a console needs to know about one of config's users. Its
// TURN credentials run from now.
func Profile(config *gatewayconfig.Participating, user *gatewayconfig.User, now time.Time) protocol.Profile {
	rights := user.Rights
	profile := protocol.Profile{
		User: protocol.User{ID: user.ID, Name: user.Name, Alias: user.Alias},
		Rights: protocol.Rights{
			PrivateCalls: rights.PrivateCalls, Emergency: rights.Emergency, ForcedAnswer: rights.ForcedAnswer,
			ReceiveOnly: rights.ReceiveOnly, Priority: uint8(rights.Priority),
		},
		MaxLines: config.Limits.LinesPerConsole,
	}
	if rights.Preempt && !rights.ReceiveOnly {
		profile.Rights.OverridePriority = uint8(config.Floor.PreemptivePriority)
	}
	position := make(map[string]int, len(user.Groups))
	for i, id := range user.Groups {
		position[id] = i
	}
	for _, g := range config.Groups {
		if _, own := position[g.ID]; own {
			profile.Groups = append(profile.Groups, protocol.Group{ID: g.ID, Name: g.Name, Type: protocol.Kind(g.Type)})
		}
	}
	slices.SortFunc(profile.Groups, func(a, b protocol.Group) int { return position[a.ID] - position[b.ID] })
	profile.Directory = directory(config, user, func(group string) bool { _, own := position[group]; return own })
	for _, server := range config.Console.ICEServers {
		profile.ICEServers = append(profile.ICEServers, iceServer(server, user, now))
	}
	return profile
}

// directory lists first the users who share a group, whose names a console needs
// for its talkers, and then the others if the user may call them.
func directory(config *gatewayconfig.Participating, user *gatewayconfig.User, ownGroup func(string) bool) []protocol.User {
	var near, far []protocol.User
	for i := 0; i < len(config.Users) && len(near) < maxDirectory; i++ {
		other := &config.Users[i]
		entry := protocol.User{ID: other.ID, Name: other.Name, Alias: other.Alias}
		switch {
		case other.ID == user.ID:
		case slices.ContainsFunc(other.Groups, ownGroup):
			near = append(near, entry)
		case user.Rights.PrivateCalls && len(far) < maxDirectory:
			far = append(far, entry)
		}
	}
	return append(near, far[:min(len(far), maxDirectory-len(near))]...)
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
