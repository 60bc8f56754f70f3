package soak

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// tally counts what the run has done, under headings.
type tally struct {
	mu      sync.Mutex
	counts  map[string]map[string]int
	slowest map[string]time.Duration
}

func (t *tally) count(heading, name string) { t.add(heading, name, 1) }

func (t *tally) add(heading, name string, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts, t.slowest = map[string]map[string]int{}, map[string]time.Duration{}
	}
	if t.counts[heading] == nil {
		t.counts[heading] = map[string]int{}
	}
	t.counts[heading][name] += n
}

// checked notes how long an invariant took to hold.
func (t *tally) checked(invariant string, took time.Duration) { t.timed("checks", invariant, took) }

func (t *tally) timed(heading, name string, took time.Duration) {
	t.count(heading, name)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.slowest[name] = max(t.slowest[name], took)
}

func (t *tally) total(heading string) (sum int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, n := range t.counts[heading] {
		sum += n
	}
	return sum
}

func (t *tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var text strings.Builder
	for _, heading := range slices.Sorted(maps.Keys(t.counts)) {
		fmt.Fprintf(&text, "%s\n", heading)
		for _, name := range slices.Sorted(maps.Keys(t.counts[heading])) {
			fmt.Fprintf(&text, "%9d  %s", t.counts[heading][name], name)
			if took, ok := t.slowest[name]; ok {
				fmt.Fprintf(&text, " (longest %v)", took.Round(time.Millisecond))
			}
			text.WriteByte('\n')
		}
	}
	return text.String()
}
