//go:build linux

package protected

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var alice, bob = rig.ID("alice"), rig.ID("bob")

// radio remembers all the speech that it says and hears, as it is before encryption.
type radio struct {
	*rig.Radio
	t      *testing.T
	speech [][]byte
}

func is[M any](message any) bool {
	_, ok := message.(M)
	return ok
}

// join accepts the next call, and drops any speech that is left of the one before.
func (r *radio) join() mcpc.Connect {
	r.t.Helper()
	connect := r.Skip(is[mcpc.Connect]).(mcpc.Connect)
	for r.Speech.Next(0) != nil {
	}
	r.Acknowledge()
	return connect
}

func (r *radio) expectEnd() {
	r.t.Helper()
	r.Skip(is[mcpc.Disconnect])
	r.Acknowledge()
}

func (r *radio) press() {
	r.t.Helper()
	r.SendControl(floor.Message{Type: floor.Request, SSRC: r.SSRC})
	r.SkipToFloor(floor.Granted)
}

func (r *radio) release() {
	r.t.Helper()
	r.SendControl(floor.Message{Type: floor.Release, SSRC: r.SSRC})
	r.SkipToFloor(floor.Idle)
}

func (r *radio) say(hertz int) {
	r.t.Helper()
	tone := rig.Tone(r.t, rig.AMRWB, hertz, 20)
	r.speech = append(r.speech, tone...)
	r.Say(tone...)
}

// sayTo goes on until the page plays the tone.
func (r *radio) sayTo(c *console, hertz int) {
	r.t.Helper()
	heard := c.start("hears", hertz)
	for len(heard) == 0 {
		r.say(hertz)
	}
	require.NoError(r.t, <-heard)
}

func (r *radio) hear(hertz int) {
	r.t.Helper()
	rig.Until(r.t, "the radio hears the tone", func() bool {
		payloads := r.Hear(10)
		r.speech = append(r.speech, payloads...)
		return rig.Pitch(r.t, rig.AMRWB, payloads) == hertz
	})
}

func (r *radio) has(p packet) bool {
	ports := []int{int(netip.MustParseAddrPort(r.Address()).Port()), r.Speech.Port(), r.Control.Port()}
	return slices.Contains(ports, int(p.from)) || slices.Contains(ports, int(p.to))
}
