// Package records writes a JSON Lines record of every call, talk burst and
// emergency. docs/records.md describes the format.
package records

import "time"

// Version is the format's version. Adding a member or a value does not change it.
const Version = 1

// Record is a [CallStart], [CallEnd], [TalkBurst] or [Emergency].
type Record interface{ kind() string }

// Call says which call a record is about, and who is in it.
type Call struct {
	// ID joins the records and log lines of one call.
	ID string `json:"call"`
	// Session is the pre-established session that carries the call, if one does.
	Session string `json:"session,omitempty"`
	// Type is "prearranged", "chat" or "private".
	Type string `json:"type,omitempty"`
	// Direction is "incoming" or "outgoing", as User sees it.
	Direction string `json:"direction,omitempty"`
	// User is the served user. A controlling function has none.
	User   string `json:"user,omitempty"`
	Caller string `json:"caller,omitempty"`
	Callee string `json:"callee,omitempty"`
	Group  string `json:"group,omitempty"`
	// Priority is "emergency", "imminent_peril", or empty for an ordinary call.
	Priority  string `json:"priority,omitempty"`
	Broadcast bool   `json:"broadcast,omitempty"`
	// Protected means that the speech was encrypted end to end.
	Protected bool `json:"protected,omitempty"`
}

// CallStart is written when a call begins, so that a crash cannot hide the call.
type CallStart struct {
	Call
}

// CallEnd is written when a call ends or is refused.
type CallEnd struct {
	Call
	Started time.Time `json:"started,omitzero"`
	// Answered is zero if the call never connected.
	Answered time.Time `json:"answered,omitzero"`
	// Outcome is a short snake_case constant, the same as in the metrics.
	Outcome string `json:"outcome"`
}

// TalkBurst is written when a talker loses the floor.
type TalkBurst struct {
	Call string `json:"call"`
	// User is the served user who talked or listened. A controlling function has none.
	User     string    `json:"user,omitempty"`
	Group    string    `json:"group,omitempty"`
	Talker   string    `json:"talker"`
	Priority int       `json:"floor_priority,omitempty"`
	Started  time.Time `json:"started"`
	// Outcome is a short snake_case constant, such as "released" or "revoked".
	Outcome string `json:"outcome,omitempty"`
}

// Emergency is written at each step of an emergency.
type Emergency struct {
	// Type is "emergency", "imminent_peril" or "alert".
	Type string `json:"type"`
	// Action is "raised", "acknowledged" or "cancelled".
	Action string `json:"action"`
	// By is the user who took the step.
	By string `json:"by,omitempty"`
	// User is the served user who was told. A controlling function has none.
	User     string    `json:"user,omitempty"`
	Group    string    `json:"group,omitempty"`
	Call     string    `json:"call,omitempty"`
	Location *Location `json:"location,omitempty"`
}

// Location is a position in degrees (WGS 84).
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

func (CallStart) kind() string { return "call_start" }
func (CallEnd) kind() string   { return "call_end" }
func (TalkBurst) kind() string { return "talk_burst" }
func (Emergency) kind() string { return "emergency" }
