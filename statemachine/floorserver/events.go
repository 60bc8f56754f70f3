package floorserver

import (
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// ID tells the participants of a call apart. One user may be in it several times.
type ID uint64

// Participant is what signalling has established about one leg of the call.
type Participant struct {
	ID          ID
	User, Alias string // Shown to the others in Floor Taken, unless Anonymous. A Floor Request may name another alias.
	Anonymous   bool
	AudioSSRC   uint32 // Named in Floor Granted and Floor Taken.

	Queueing    bool  // mc_queueing was negotiated.
	MaxPriority uint8 // The negotiated mc_priority.
	ReceiveOnly bool
	Originator  bool // The only one who may talk in a broadcast call.
	Emergency   bool // The user is in an emergency, and outranks all who are not.
}

// Event is an input of the machine.
type Event interface{ isEvent() }

// Joined adds a participant, at the start of the call or later.
type Joined struct {
	Participant Participant
	// Implicit says that the call request was accepted as a floor request. It has the
	// lowest priority, since it names none and so cannot be a choice to pre-empt. It is granted
	// even to the first participant, whom a call answers just before its first listener joins.
	// Where nobody is about to join, pass the request as [Received].
	Implicit bool
}

// Changed replaces what is known of a participant. One who may no longer talk loses the
// floor or the place in the queue, and an emergency applies to a request already made.
type Changed struct{ Participant Participant }

// Left removes a participant.
type Left struct{ ID ID }

// Expecting says whether others are on their way into the call. While they are, the request of a
// lone participant waits for them. Otherwise it is denied, and a lone talker loses the floor.
type Expecting struct{ Others bool }

// Received is a floor control message from a participant.
type Received struct {
	From    ID
	Message floor.Message
}

// MediaReceived says that a participant sends speech. The owner need not report every
// packet, but must report more often than T1.
type MediaReceived struct{ From ID }

// Expired is a timer that ran out.
type Expired struct{ Timer statemachine.Timer }

func (Joined) isEvent()        {}
func (Changed) isEvent()       {}
func (Left) isEvent()          {}
func (Expecting) isEvent()     {}
func (Received) isEvent()      {}
func (MediaReceived) isEvent() {}
func (Expired) isEvent()       {}

// Send sends a message to one participant.
type Send struct {
	To      ID
	Message floor.Message
}

// StartForwarding starts a talk burst: the talker's speech goes to all the others.
type StartForwarding struct {
	Talker   ID
	Priority uint8
}

// StopForwarding ends a talk burst. One comes before the next [StartForwarding].
type StopForwarding struct {
	Talker ID
	Reason Reason
}

// Reason says why a talk burst ended.
type Reason string

// The reasons for [StopForwarding].
const (
	ReasonReleased  Reason = "released"
	ReasonSilent    Reason = "silent" // T1 ran out.
	ReasonTooLong   Reason = "too_long"
	ReasonPreempted Reason = "preempted"
	ReasonForbidden Reason = "forbidden"
	ReasonLeft      Reason = "left"
	ReasonAlone     Reason = "alone" // The last listener left.
)

// Inactive says that nobody has talked for T4, which starts again. The owner may end the call.
type Inactive struct{}

// IsEffect implements [statemachine.Effect].
func (Send) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (StartForwarding) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (StopForwarding) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Inactive) IsEffect() {}
