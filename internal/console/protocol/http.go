// Package protocol holds the messages of docs/console-protocol.md and its
// numbered copies. It does no I/O; the gateway and the Go client share it.
package protocol

import "time"

// Version is the version of the protocol that this package speaks.
const Version = 1

// Paths, relative to the console's address.
const (
	PathInfo      = "api/v1/info"
	PathSignIn    = "api/v1/sign-in"
	PathOIDCStart = "api/v1/oidc/start"
	PathSignOut   = "api/v1/sign-out"
	PathProfile   = "api/v1/profile"
	PathConnect   = "api/v1/connect"
)

// Info names the ways to sign in, and the other nodes.
type Info struct {
	Protocol int      `json:"protocol"`
	Password bool     `json:"password"`
	OIDC     bool     `json:"oidc"`
	Gateways []string `json:"gateways,omitempty"`
}

// SignIn is the body of a sign-in. User is a login name or an MCPTT ID.
type SignIn struct {
	User     string `json:"user"`
	Password string `json:"password"`
}

// Token is the answer to a sign-in.
type Token struct {
	Token   string    `json:"token"`
	Expires time.Time `json:"expires"`
}

// Profile is what a console needs to know about its user.
type Profile struct {
	User       User        `json:"user"`
	Rights     Rights      `json:"rights"`
	Groups     []Group     `json:"groups,omitempty"`
	Directory  []User      `json:"directory,omitempty"`
	MaxLines   int         `json:"max_lines"`
	ICEServers []ICEServer `json:"ice_servers,omitempty"`
	// Login is the name to sign in with. It and CanChangePassword are set after a sign-in by password.
	Login             string `json:"login,omitempty"`
	CanChangePassword bool   `json:"can_change_password,omitempty"`
}

// User is the signed-in user, or an entry of the directory.
type User struct {
	ID    string `json:"id"`
	Name  string `json:"name,omitempty"`
	Alias string `json:"alias,omitempty"`
}

// Rights says what the gateway will let the user do.
type Rights struct {
	PrivateCalls bool `json:"private_calls"`
	Emergency    bool `json:"emergency"`
	ForcedAnswer bool `json:"forced_answer"`
	ReceiveOnly  bool `json:"receive_only"`
	// Priority is the floor priority of an ordinary press.
	Priority uint8 `json:"priority"`
	// OverridePriority pre-empts a talker. It is zero for a user who may not.
	OverridePriority uint8 `json:"override_priority,omitempty"`
}

// Group is a group that the user may use.
type Group struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
	Type Kind   `json:"type"`
	// Protect means that the group's speech is always protected, so that its calls need a key.
	Protect bool `json:"protect,omitempty"`
}

// ICEServer is a STUN or TURN server, in the form that a browser takes.
type ICEServer struct {
	URLs       []string `json:"urls"`
	Username   string   `json:"username,omitempty"`
	Credential string   `json:"credential,omitempty"`
}
