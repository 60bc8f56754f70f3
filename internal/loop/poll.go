package loop

import (
	"log/slog"
	"time"
)

// pollShare keeps polling to a fiftieth of a core.
const pollShare = 50

// Poll runs a task beside the loop, under [Guard], until stop is closed. It waits first, and then between least and
// most, by how long the task took.
func Poll(log *slog.Logger, stop <-chan struct{}, first, least, most time.Duration, task func()) {
	timer := time.NewTimer(first)
	defer timer.Stop()
	for {
		select {
		case <-stop:
			return
		case <-timer.C:
		}
		began := time.Now()
		Guard(log, task)
		timer.Reset(min(max(time.Since(began)*pollShare, least), most))
	}
}
