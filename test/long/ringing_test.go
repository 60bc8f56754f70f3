package long

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var long = flag.Bool("long", false, "run the tests that wait for minutes")

// The call passes both plugins, and the host three times. By default each gives up after about three minutes.
func TestACallRingsForAsLongAsRingTimeoutSays(t *testing.T) {
	if !*long {
		t.Skip("it waits for 200 s; run make test-long")
	}
	g := rig.Start(t, rig.Hosted(), rig.Set("participating.ring_timeout", "10m"), rig.Set("controlling.ring_timeout", "10m"))
	caller, callee := g.Radio("alice"), g.Radio("bob")
	caller.Call("private", rig.ID("bob"), "Answer-Mode: Manual").Expect(200)
	ringing := callee.Session.Expect("INVITE")
	ringing.Reply(180)

	require.Nil(t, caller.NextControl(200*time.Second))
	ringing.Accept(callee.SDP())
	callee.ExpectConnect()
	callee.Acknowledge()
	caller.ExpectConnect()
}
