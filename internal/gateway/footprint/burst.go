package footprint

import (
	"runtime/debug"
	"sync"
)

// burstPercent lets the heap grow to five times its live size, which a reload does not reach.
const burstPercent = 400

// collector is the state of the process's collector.
var collector struct {
	sync.Mutex
	// ours is false in another program, and if the operator has set GOGC.
	ours   bool
	bursts int
	// ended says that a burst has trimmed the process, and the policy has yet to hear of it.
	ended bool
}

func takeCollector() {
	collector.Lock()
	defer collector.Unlock()
	collector.ours = true
	setPercent()
}

func setPercent() {
	if collector.bursts > 0 {
		debug.SetGCPercent(burstPercent)
	} else {
		debug.SetGCPercent(gcPercent)
	}
}

// Burst puts off collections while a configuration is read and indexed. Beside that work a collection would take
// the second of two cores, and would make the event loop help it at each allocation. The function that it returns
// collects once and returns the garbage to the system, and so blocks. The processes of a reload thus take turns at that too.
// Burst does nothing in a process that has not called [Keep].
func Burst() (end func()) {
	if !countBurst(1) {
		return func() {}
	}
	return func() {
		debug.FreeOSMemory() // While the collector's goal is still far off. Past the goal, every goroutine that allocates must help.
		countBurst(-1)
	}
}

// HoldUntil puts off collections while the input of a [Burst] arrives. It returns when done is closed.
func HoldUntil(done <-chan struct{}) {
	if countBurst(1) {
		<-done
		countBurst(-1)
	}
}

// burstState reports whether a burst is running, and whether one has ended since the last call.
func burstState() (running, ended bool) {
	collector.Lock()
	defer collector.Unlock()
	ended, collector.ended = collector.ended, false
	return collector.bursts > 0, ended
}

func countBurst(change int) bool {
	collector.Lock()
	defer collector.Unlock()
	if collector.ours {
		collector.bursts, collector.ended = collector.bursts+change, collector.ended || change < 0
		setPercent()
	}
	return collector.ours
}
