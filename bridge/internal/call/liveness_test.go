package call_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
)

func TestAPulseGoesByRecentEvidence(t *testing.T) {
	var p call.Pulse
	start, mayAsk := time.Now(), true
	at := func(second int) time.Time { return start.Add(time.Duration(second) * time.Second) }
	check := func(second int, want call.Liveness, wantAsked bool) {
		t.Helper()
		asked := false
		require.Equal(t, want, p.Check(at(second), func() bool { asked = true; return mayAsk }))
		require.Equal(t, wantAsked, asked)
	}
	p.Hear(at(0))
	check(2, call.Live, false)
	check(4, call.Live, true)
	check(6, call.Live, false)
	check(8, call.Gone, true)
	p.Hear(at(9))
	check(10, call.Live, false)

	check(100, call.Unsure, true)
	check(104, call.Gone, true)
	check(200, call.Unsure, true) // It may have come back while nobody looked.

	mayAsk = false
	check(300, call.Unsure, true)
	check(304, call.Unsure, true) // It cannot fail to answer what was never sent.
}
