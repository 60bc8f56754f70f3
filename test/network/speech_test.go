//go:build linux

package network

import (
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const burstFrames = 25

// hears waits for a tone. It goes frame by frame, since a busy machine can leave gaps in a burst.
func hears(t *testing.T, ear interface{ Hear(int) [][]byte }, format codec.Format, hertz int) {
	t.Helper()
	frames := ear.Hear(5)
	for rig.Pitch(t, format, frames) != hertz {
		frames = append(frames, ear.Hear(1)...)
	}
}

var callFire = protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}

// seat is a console in a call.
type seat struct {
	*rig.Line
	console *rig.Console
	call    protocol.Call
}

func connected(console *rig.Console) seat {
	call := console.ExpectCall(protocol.StateConnected)
	return seat{console.Line(call.Line), console, call}
}

func (s seat) press() {
	s.console.Must(protocol.Transmit{Calls: []uint64{s.call.Call}})
	s.SendControl(floor.Message{Type: floor.Request})
}

// talksTo has the seat take the floor from a real floor server, be heard, and release it.
func (s seat) talksTo(t *testing.T, listener seat, hertz int) {
	t.Helper()
	s.press()
	s.SkipToFloor(floor.Granted)
	listener.SkipToFloor(floor.Taken)
	s.console.Say(rig.Tone(t, rig.Opus, hertz, burstFrames)...)
	hears(t, listener, rig.Opus, hertz)
	s.SendControl(floor.Message{Type: floor.Release})
	listener.SkipToFloor(floor.Idle)
	s.SkipToFloor(floor.Idle)
}

// converses checks speech and floor control both ways with a scripted server.
func (s seat) converses(t *testing.T, server *rig.Media) {
	t.Helper()
	server.SendControl(floor.Message{Type: floor.Taken, GrantedParty: rig.ID("alice")})
	s.SkipToFloor(floor.Taken)
	server.Say(rig.Tone(t, rig.AMRWB, 500, burstFrames)...)
	hears(t, s, rig.Opus, 500)
	server.SendControl(floor.Message{Type: floor.Idle})
	s.SkipToFloor(floor.Idle)

	s.press()
	server.SkipToFloor(floor.Request)
	server.SendControl(floor.Message{Type: floor.Granted})
	s.SkipToFloor(floor.Granted)
	s.console.Say(rig.Tone(t, rig.Opus, 900, burstFrames)...)
	hears(t, server, rig.AMRWB, 900)
}

// takesACall has the gateway's scripted controlling function call Bob's console and converse.
func takesACall(t *testing.T, g *rig.Gateway, bob *rig.Console) {
	t.Helper()
	call := g.Controller.Call(rig.GroupCall("bob"))
	call.Invite.Expect(200)
	connected(bob).converses(t, call.Media)
	call.Bye()
	bob.ExpectCall(protocol.StateEnded)
}

func awaitAffiliation(console *rig.Console, group string) {
	rig.Await(console, func(a protocol.Affiliation) bool { return a.Group == group && a.Status == protocol.Affiliated })
}
