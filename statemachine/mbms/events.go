package mbms

import (
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// Event is an input of the machine.
type Event interface{ isEvent() }

// Started puts the conversation on a bearer, or back on it while it is being unmapped.
type Started struct{ Map mcmc.Map }

// FloorReceived is a floor message for one listener, of a type that the bearer [Carries].
type FloorReceived struct{ Message floor.Message }

// MediaReceived says that speech goes on the bearer. The owner need not report every packet.
type MediaReceived struct{}

// Expired is a timer that ran out.
type Expired struct {
	Timer       statemachine.Timer
	NoListeners bool // Nobody is left to hear an Unmap; it matters to T15 only.
}

// Released is the end of the call.
type Released struct{}

func (Started) isEvent()       {}
func (FloorReceived) isEvent() {}
func (MediaReceived) isEvent() {}
func (Expired) isEvent()       {}
func (Released) isEvent()      {}

// SendMap sends Map Group To Bearer on the general purpose subchannel.
type SendMap struct{ Map mcmc.Map }

// SendUnmap sends Unmap Group To Bearer on the conversation's subchannel.
type SendUnmap struct{ Unmap mcmc.Unmap }

// SendFloor sends a floor message on the conversation's subchannel.
type SendFloor struct{ Message floor.Message }

// Acknowledge sends a Floor Ack to the controlling function, on the listener's behalf and
// on the leg that the message came from.
type Acknowledge struct{ Message floor.Message }

// Stopped says that the subchannel is free for another conversation.
type Stopped struct{}

// IsEffect implements [statemachine.Effect].
func (SendMap) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (SendUnmap) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (SendFloor) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Acknowledge) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Stopped) IsEffect() {}
