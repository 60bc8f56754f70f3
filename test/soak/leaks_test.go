package soak

import (
	"fmt"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// usage is that of the host and both plugins together.
type usage struct{ goroutines, files, heapMiB int }

// peakUsage is the highest of some readings. One reading is no base: start-up may
// still be under way, and the count includes the goroutines of scrapes, which vary.
func peakUsage(g *rig.Gateway, readings int) (peak usage) {
	for range readings {
		time.Sleep(20 * time.Millisecond)
		now := usage{int(g.Metric("go_goroutines")), int(g.Metric("process_open_fds")), int(g.Metric("go_memstats_heap_alloc_bytes")) >> 20}
		peak = usage{max(peak.goroutines, now.goroutines), max(peak.files, now.files), max(peak.heapMiB, now.heapMiB)}
	}
	return peak
}

// journals is how many state files may be open that were not at the start, when they were empty.
const journals = 3

// checkLeaks closes every device, and wants all that they used given back.
func (s *site) checkLeaks(base usage) (now usage) {
	s.operator.step = "the search for leaks"
	s.together(func(c *crew) {
		for _, u := range c.users() {
			u.remove(anyDevice)
		}
		c.expect(c.healthIsTrue())
	})
	s.aside(func(t *scope) {
		g := s.For(t)
		for _, gauge := range []string{"mcptt_sessions", "mcptt_hosted_calls", "mcptt_hosted_legs", "mcptt_emergencies_waiting"} {
			g.AwaitMetric(0, gauge)
		}
		for _, resource := range []string{"calls", "consoles", "dialogs", "subscriptions", "media_ports"} {
			g.AwaitMetric(0, "mcptt_held", `resource="`+resource+`"`)
		}
		s.operator.until("the controlling plugin holds no dialog or port", func() bool {
			r := s.latest.Load()
			return r.whole && r.dialogs == 0 && r.ports == 0
		})
		s.operator.within(*bound, func() string {
			now = peakUsage(g, 1)
			return unless(now.goroutines <= base.goroutines && now.files <= base.files+journals, fmt.Sprintf("the usage was %+v, and is %+v", base, now))
		})
		require.Zero(t, g.Metric("mcptt_panics_total"))
	})
	return now
}

// checkOutcomes shows that the scenes do what they are meant to. It must come before a kill resets the counters.
func (s *site) checkOutcomes() {
	for _, outcome := range []string{"left", "released", "declined", "cancelled", "rejected", "refused", "unacknowledged", "fault"} {
		require.NotZero(s.t, s.Metric("mcptt_calls_total", `outcome="`+outcome+`"`), "no call was %s", outcome)
	}
}
