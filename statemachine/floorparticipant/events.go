package floorparticipant

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// Event is an input of the machine.
type Event interface{ isEvent() }

// Started is the start of the call (§6.2.4.2), with what the SDP answer said.
type Started struct {
	Implicit bool // The call request was accepted as a floor request.
	Granted  bool // It was granted in the same answer.
	Rejoin   bool // A rejoin is never a floor request (§6.2.1).
}

// Pressed is the user's wish to talk. After [Offered] it takes the floor.
type Pressed struct {
	Override bool // The user chooses to pre-empt the talker.
}

// Released says that the user has stopped talking, or withdraws the request.
type Released struct{}

// PositionAsked is the user's wish to know the place in the queue.
type PositionAsked struct{}

// Received is a floor control message from the server.
type Received struct{ Message floor.Message }

// MediaReceived says that speech arrives. The owner need not report every packet.
type MediaReceived struct{}

// Expired is a timer that ran out.
type Expired struct{ Timer statemachine.Timer }

// Ended is the end of the call (§6.2.4.7, §6.2.4.8).
type Ended struct{}

func (Started) isEvent()       {}
func (Pressed) isEvent()       {}
func (Released) isEvent()      {}
func (PositionAsked) isEvent() {}
func (Received) isEvent()      {}
func (MediaReceived) isEvent() {}
func (Expired) isEvent()       {}
func (Ended) isEvent()         {}

// Send sends a message to the floor control server.
type Send struct{ Message floor.Message }

// StartTalking opens the microphone.
type StartTalking struct {
	Limit time.Duration // How long the user may talk; zero if the server did not say.
	SSRC  *uint32       // The SSRC to send speech with, if the server named one.
}

// StopTalking closes the microphone. One follows every [StartTalking].
type StopTalking struct{}

// Offered says that a queued request was granted. [Pressed] takes the floor before T132 runs out.
type Offered struct{}

// InQueue gives the request's place in the queue, from 1, or [floor.PositionUndisclosed].
type InQueue struct{ Position uint8 }

// Denied says that the request failed. The cause is zero if the server gave none.
type Denied struct {
	Cause floor.DenyCause
	Text  string
}

// Revoked says that the user lost the floor. The cause is zero if the server gave none.
type Revoked struct {
	Cause floor.RevokeCause
	Text  string
}

// TimedOut says that a request has lapsed: T101 or T104 found no server, or T132 no user.
type TimedOut struct{ Timer statemachine.Timer }

// Taken says that somebody else talks. User is empty if the talker is hidden.
type Taken struct {
	User, Alias string
	MayRequest  bool
}

// Idle says that nobody talks.
type Idle struct{}

// IsEffect implements [statemachine.Effect].
func (Send) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (StartTalking) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (StopTalking) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Offered) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (InQueue) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Denied) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Revoked) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (TimedOut) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Taken) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Idle) IsEffect() {}
