// Package footprint returns to the system the memory that a burst of work leaves behind. Left alone, Go keeps as much
// room for garbage as there is live data, although a gateway whose calls are up makes almost none.
package footprint

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// gcPercent is lower than Go's 100 because long-lived calls are made among short-lived messages. Memory that they
	// have shared cannot be returned, and frequent collections fill its holes before they take more.
	gcPercent = 40

	period = time.Second
	// A period is quiet if it allocates less than one part in quietShare of the memory held.
	quietShare = 32
	// A trim is due once the memory held has grown by one part in growthShare since the last.
	growthShare = 4
	// restFactor keeps the time spent in trims under one part in so many.
	restFactor = 100
	// settling outlasts the SIP transactions of a burst, which a trim just after it still finds alive.
	settling = 34 * time.Second
)

// Keep starts to trim the process whenever it has grown and then gone quiet, and once more when it has settled.
func Keep() {
	if os.Getenv("GOGC") == "" {
		takeCollector()
	}
	go trimWhenDue()
}

func trimWhenDue() {
	var p policy
	for {
		time.Sleep(period)
		switch running, ended := burstState(); {
		case ended:
			p = policy{least: read().held}
		case !running && p.due(read()):
			took := trim()
			p.trimmed(read(), took)
		}
	}
}

func trim() (took time.Duration) {
	start := time.Now()
	runtime.GC() // A sync.Pool takes two collections to empty.
	debug.FreeOSMemory()
	return time.Since(start)
}

// reading is in octets.
type reading struct {
	allocated uint64 // Since the start.
	held      uint64 // From the system, and not given back.
}

func read() reading {
	samples := []metrics.Sample{
		{Name: "/gc/heap/allocs:bytes"}, {Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	return reading{samples[0].Value.Uint64(), samples[1].Value.Uint64() - samples[2].Value.Uint64()}
}

// policy decides when to trim. A busy process is left to the collector, as it would only take the memory back.
type policy struct {
	allocated uint64
	least     uint64 // Held since the last trim.
	rest      time.Duration
	unsettled bool          // The last trim was for growth,
	since     time.Duration // and was this long ago.
}

// due takes the reading at the end of each period.
func (p *policy) due(now reading) bool {
	quiet := now.allocated-p.allocated < now.held/quietShare
	p.allocated, p.least, p.rest = now.allocated, min(p.least, now.held), max(p.rest-period, 0)
	p.since += period
	grown := now.held > p.least+p.least/growthShare
	if !quiet || p.rest > 0 || !grown && (!p.unsettled || p.since < settling) {
		return false
	}
	p.unsettled, p.since = grown, 0
	return true
}

func (p *policy) trimmed(now reading, took time.Duration) {
	p.least, p.rest = now.held, restFactor*took
}
