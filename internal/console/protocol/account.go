package protocol

import (
	"cmp"
	"time"
)

// Paths for invitations and passwords. Each takes a POST, so that no secret is in an address.
const (
	PathInvitation = "api/v1/invitation"
	PathRedeem     = "api/v1/invitation/redeem"
	PathPassword   = "api/v1/password"
)

// InvitationRequest is the body of a look at an invitation and, with Password, of its redemption.
type InvitationRequest struct {
	Invitation string `json:"invitation"`
	Password   string `json:"password,omitempty"`
}

// Invitation describes an invitation that works.
type Invitation struct {
	User User `json:"user"`
	// Login is the name to sign in with.
	Login   string    `json:"login"`
	Expires time.Time `json:"expires"`
}

// PasswordChange is the body of a change of password.
type PasswordChange struct {
	Current string `json:"current_password"`
	New     string `json:"new_password"`
}

// DecodeInvitationRequest reads and checks a body. A failure is an *Error.
func DecodeInvitationRequest(data []byte) (InvitationRequest, error) {
	var body InvitationRequest
	err := unmarshal(data, &body)
	return body, cmp.Or(err, required("invitation", body.Invitation))
}

// DecodePasswordChange reads and checks a body. A failure is an *Error.
func DecodePasswordChange(data []byte) (PasswordChange, error) {
	var body PasswordChange
	err := unmarshal(data, &body)
	return body, cmp.Or(err, required("current_password", body.Current))
}
