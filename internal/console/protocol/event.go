package protocol

import "time"

// Event is a control message from the gateway: a Reply, Ready, Call, Alert,
// GroupUrgency, Emergency, Missed, Patch, Affiliation, Network, Keys, ProfileChanged, Draining or Ping.
type Event interface{ eventType() string }

// Reply answers the Request with the same ID.
type Reply struct {
	ID uint64 `json:"id"`
	// Call is the number of the call that a StartCall made or found.
	Call  uint64 `json:"call,omitempty"`
	Error *Error `json:"error,omitempty"`
}

// Ready says that the lines take calls.
type Ready struct {
	Lines int `json:"lines"`
}

// State is the state of a call.
type State string

// The states of a call.
const (
	StateCalling   State = "calling"
	StateRinging   State = "ringing"
	StateIncoming  State = "incoming"
	StateConnected State = "connected"
	StateEnded     State = "ended"
)

// Call is the whole present state of one call.
type Call struct {
	Call uint64 `json:"call"`
	Line int    `json:"line"`
	// After is how many packets the gateway had sent on Line before this message.
	After        uint32    `json:"after"`
	State        State     `json:"state"`
	Outgoing     bool      `json:"outgoing,omitempty"`
	Kind         Kind      `json:"kind,omitempty"`
	Group        string    `json:"group,omitempty"`
	Patch        string    `json:"patch,omitempty"`
	AdHoc        bool      `json:"ad_hoc,omitempty"`
	Peer         string    `json:"peer,omitempty"`
	Alias        string    `json:"alias,omitempty"`
	Session      string    `json:"session,omitempty"`
	Urgency      Urgency   `json:"urgency,omitempty"`
	Broadcast    bool      `json:"broadcast,omitempty"`
	Protected    bool      `json:"protected,omitempty"`
	Location     *Location `json:"location,omitempty"`
	Floor        *Floor    `json:"floor,omitempty"`
	Participants []string  `json:"participants,omitempty"`
	End          *End      `json:"end,omitempty"`

	// Decrypted means that the speech is protected as far as the gateway, which has the key. Protected means that it has none.
	Decrypted bool `json:"decrypted,omitempty"`
	// KeyFault is set while a decrypted call lacks a key.
	KeyFault KeyFault `json:"key_fault,omitempty"`
	// Unheard is set if speech cannot be heard for another reason than a missing key.
	Unheard Unheard `json:"unheard,omitempty"`
	// KeyMessage is the I_MESSAGE that the gateway opened for an incoming private call. The Connect then has none.
	KeyMessage []byte `json:"key_message,omitempty"`
}

// Floor is what was negotiated for a call's floor control.
type Floor struct {
	Priority uint8 `json:"priority"`
	Queueing bool  `json:"queueing,omitempty"`
	Implicit bool  `json:"implicit,omitempty"`
	Granted  bool  `json:"granted,omitempty"`
}

// End says why a call ended. Status and Warning come from SIP.
type End struct {
	Reason  EndReason `json:"reason"`
	Status  int       `json:"status,omitempty"`
	Warning string    `json:"warning,omitempty"`
}

// EndReason is why a call ended.
type EndReason string

// The reasons; docs/console-protocol.md says what each means.
const (
	EndLeft           EndReason = "left"
	EndDeclined       EndReason = "declined"
	EndReleased       EndReason = "released"
	EndCancelled      EndReason = "cancelled"
	EndRejected       EndReason = "rejected"
	EndRefused        EndReason = "refused"
	EndUnacknowledged EndReason = "unacknowledged"
	EndNoAnswer       EndReason = "no_answer"
	EndPreempted      EndReason = "preempted"
	EndForbidden      EndReason = "forbidden"
	EndFault          EndReason = "fault"
)

// Alert is an emergency alert, or its cancellation.
type Alert struct {
	User         string    `json:"user"`
	Group        string    `json:"group,omitempty"`
	Active       bool      `json:"active"`
	Location     *Location `json:"location,omitempty"`
	Alias        string    `json:"alias,omitempty"`
	Organisation string    `json:"organisation,omitempty"`
	// Since is when the gateway first heard of an active alert.
	Since time.Time `json:"since,omitzero"`
	// Unconfirmed means that the gateway may have missed the alert's cancellation.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Emergency is the whole present state of the gateway's watch on one alert or urgent call.
type Emergency struct {
	ID   string        `json:"emergency"`
	Kind EmergencyKind `json:"kind"`
	// User raised it. Group is empty for a private call.
	User     string         `json:"user"`
	Alias    string         `json:"alias,omitempty"`
	Group    string         `json:"group,omitempty"`
	Location *Location      `json:"location,omitempty"`
	Since    time.Time      `json:"since"`
	State    EmergencyState `json:"state"`
	// Overdue means that no dispatcher acknowledged it in time.
	Overdue        bool     `json:"overdue,omitempty"`
	AcknowledgedBy []string `json:"acknowledged_by,omitempty"`
	CancelledBy    string   `json:"cancelled_by,omitempty"`
	// Unsent means that the server has not taken the alert, so that only this node has it.
	Unsent bool `json:"unsent,omitempty"`
	// Callee is whom a private call was for. Answered means that their radio took it, so that it waits for no dispatcher.
	Callee   string `json:"callee,omitempty"`
	Answered bool   `json:"answered,omitempty"`
	// Unread means that a request of User could not be read. It may have been any emergency, or a cancellation.
	Unread bool `json:"unread,omitempty"`
}

// Missed is a call that the gateway could not give to this console.
type Missed struct {
	Group string `json:"group,omitempty"`
	Peer  string `json:"peer,omitempty"`
	Error *Error `json:"error"`
}

// EmergencyKind is what was raised.
type EmergencyKind string

// The kinds of emergency.
const (
	EmergencyAlert         EmergencyKind = "alert"
	EmergencyCall          EmergencyKind = "emergency"
	EmergencyImminentPeril EmergencyKind = "imminent_peril"
)

// EmergencyState is whether an emergency stands.
type EmergencyState string

// The states of an emergency.
const (
	EmergencyActive EmergencyState = "active"
	// EmergencyEnded means that the gateway has no call of it, and has seen no cancellation.
	EmergencyEnded     EmergencyState = "ended"
	EmergencyCancelled EmergencyState = "cancelled"
)

// Network is all that the user cannot reach at present. With no member set, all is well.
type Network struct {
	// Groups are those of the user's groups whose server does not answer.
	Groups []string `json:"groups,omitempty"`
	// Private is set if the server for private calls does not answer.
	Private bool   `json:"private,omitempty"`
	Cause   string `json:"cause,omitempty"`
}

// GroupUrgency says that a group's emergency state changed, as told by a MESSAGE
// or by a call that the console is not in.
type GroupUrgency struct {
	Group   string  `json:"group"`
	Urgency Urgency `json:"urgency,omitempty"`
	User    string  `json:"user,omitempty"`
}

// Patch is a temporary group that the network has put the user in, or its end.
type Patch struct {
	ID string `json:"patch"`
	// Groups are those of the user's groups that it stands for. A regroup of users has none.
	Groups []string `json:"groups,omitempty"`
	Active bool     `json:"active"`
}

// Affiliation is the status of the user's affiliation to a group.
type Affiliation struct {
	Group  string            `json:"group"`
	Status AffiliationStatus `json:"status"`
}

// AffiliationStatus is what the controlling function said of an affiliation.
type AffiliationStatus string

// The statuses of an affiliation.
const (
	Affiliating        AffiliationStatus = "affiliating"
	Affiliated         AffiliationStatus = "affiliated"
	AffiliationRefused AffiliationStatus = "refused"
	AffiliationUnknown AffiliationStatus = "unknown"
)

// ProfileChanged carries the profile after the configuration changed.
type ProfileChanged struct {
	Profile Profile `json:"profile"`
}

// Draining says that the gateway is shutting down.
type Draining struct{}

// Ping shows that the link is alive. With Reply it asks for a Pong.
type Ping struct {
	Reply bool `json:"reply,omitempty"`
}

func (Reply) eventType() string          { return "reply" }
func (Ready) eventType() string          { return "ready" }
func (Call) eventType() string           { return "call" }
func (Alert) eventType() string          { return "alert" }
func (GroupUrgency) eventType() string   { return "urgency" }
func (Emergency) eventType() string      { return "emergency" }
func (Missed) eventType() string         { return "missed" }
func (Network) eventType() string        { return "network" }
func (Keys) eventType() string           { return "keys" }
func (Patch) eventType() string          { return "patch" }
func (Affiliation) eventType() string    { return "affiliation" }
func (ProfileChanged) eventType() string { return "profile" }
func (Draining) eventType() string       { return "draining" }
func (Ping) eventType() string           { return "ping" }

var events = map[string]func([]byte) (Event, error){
	"reply":       decodeAs[Event, Reply],
	"ready":       decodeAs[Event, Ready],
	"call":        decodeAs[Event, Call],
	"alert":       decodeAs[Event, Alert],
	"urgency":     decodeAs[Event, GroupUrgency],
	"emergency":   decodeAs[Event, Emergency],
	"missed":      decodeAs[Event, Missed],
	"network":     decodeAs[Event, Network],
	"keys":        decodeAs[Event, Keys],
	"patch":       decodeAs[Event, Patch],
	"affiliation": decodeAs[Event, Affiliation],
	"profile":     decodeAs[Event, ProfileChanged],
	"draining":    decodeAs[Event, Draining],
	"ping":        decodeAs[Event, Ping],
}

// EncodeEvent returns the JSON text of an event.
func EncodeEvent(e Event) []byte { return encode(envelope{Type: e.eventType()}, e) }

// DecodeEvent reads a control message from the gateway. One of an unknown type
// gives nil and no error.
func DecodeEvent(data []byte) (Event, error) { return decodeByType(data, events) }
