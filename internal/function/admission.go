package function

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// Admission decides whether a function takes another call.
type Admission struct {
	limit    int
	rate     *rate.Limiter
	draining bool
}

// Verdict is what [Admission.Admit] decides.
type Verdict int

// The verdicts.
const (
	Admitted Verdict = iota
	Draining
	TooManyCalls
	TooFast
)

// SetLimits sets the most calls at once, and the most new calls in a second.
func (a *Admission) SetLimits(calls, perSecond int) {
	a.limit, a.rate = calls, rate.NewLimiter(rate.Limit(perSecond), perSecond)
}

// Admit judges a new call, given how many there are. An urgent call always passes.
func (a *Admission) Admit(urgency mcptt.Urgency, calls int) Verdict {
	switch {
	case urgency.Urgent():
		return Admitted
	case a.draining:
		return Draining
	case calls >= a.limit:
		return TooManyCalls
	case !a.rate.Allow():
		return TooFast
	}
	return Admitted
}

// Draining reports whether the function is on its way down.
func (a *Admission) Draining() bool { return a.draining }

// DrainPlan is a function's own part in a drain. Its functions run on the loop.
type DrainPlan struct {
	Begin func() // May be nil.
	Idle  func() bool
	// Finish ends whatever is left.
	Finish func()
	// Grace is how long the requests that Finish sends may take. The host waits 2 s.
	Grace time.Duration
}

// Drain admits only urgent calls until the function is idle or the context ends, and then ends the rest.
func (b *Base) Drain(ctx context.Context, plan DrainPlan) {
	b.Loop.Post(func() {
		if b.draining = true; plan.Begin != nil {
			plan.Begin()
		}
	})
	b.Loop.Await(ctx, plan.Idle)

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), plan.Grace)
	defer cancel()
	b.Loop.Post(plan.Finish)
	b.Loop.Await(ctx, func() bool { return b.UA.Counts().Outgoing == 0 })
}
