package protocol

import "time"

// KeyFault is what a call cannot do for want of a key.
type KeyFault string

// The faults.
const (
	// KeyUnknown means that speech is arriving which the gateway cannot open.
	KeyUnknown KeyFault = "cannot_hear"
	// KeyExpired means that the gateway has no key to send with.
	KeyExpired KeyFault = "cannot_talk"
)

// Unheard is what is wrong with speech that the gateway cannot open.
type Unheard string

// The reasons.
const (
	// UnheardClear means that the talker does not encrypt.
	UnheardClear Unheard = "clear"
	// UnheardInvalid means that the packets fail their integrity check, or are repeats.
	UnheardInvalid Unheard = "invalid"
)

// Keys is all that the user's keys lack, or soon will. With no warning, all is well.
type Keys struct {
	Warnings []KeyWarning `json:"warnings,omitempty"`
}

// KeyWarning is about the key of one group, or without a group about the user's own keys.
type KeyWarning struct {
	Group string `json:"group,omitempty"`
	// Gateway means that it is about the gateway's own keys, which radios need to sign in, and not about the user's.
	Gateway bool `json:"gateway,omitempty"`
	// Until is when the key runs out. It is left out if there is no valid key now.
	Until time.Time `json:"until,omitzero"`
	// Cause says in plain words why no new key has come, if that is known.
	Cause string `json:"cause,omitempty"`
}
