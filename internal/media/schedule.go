package media

import (
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// reportInterval is the mean, and the least that RFC 3550 §6.2 recommends. Two parties never need more.
	reportInterval = 5 * time.Second
	// scheduleTick gathers the reports that are due, since waking costs more than sending one.
	scheduleTick = 100 * time.Millisecond
	// intervalTicks is reportInterval in ticks.
	intervalTicks = int(reportInterval / scheduleTick)
)

type reporter interface{ sendReport() }

// schedule has every port report at random intervals (RFC 3550 §6.3.1). It is one timer, which runs only while there
// are such ports.
type schedule struct {
	guard func(work func())

	mu      sync.Mutex
	slots   [2 * intervalTicks]map[reporter]struct{} // A ring, with one slot for each tick.
	slotOf  map[reporter]int
	present int
	running bool
}

// add leaves a reporter that is already there to its time. The first report comes within half an interval.
func (s *schedule) add(r reporter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, there := s.slotOf[r]; there {
		return
	}
	if s.slotOf == nil {
		s.slotOf = map[reporter]int{}
	}
	s.place(r, intervalTicks/4, intervalTicks/2)
	if !s.running {
		s.running = true
		time.AfterFunc(scheduleTick, s.tick)
	}
}

// place picks a slot between two numbers of ticks from now.
func (s *schedule) place(r reporter, earliest, latest int) {
	slot := (s.present + earliest + rand.N(latest-earliest+1)) % len(s.slots)
	if s.slots[slot] == nil {
		s.slots[slot] = map[reporter]struct{}{}
	}
	s.slots[slot][r], s.slotOf[r] = struct{}{}, slot
}

func (s *schedule) remove(r reporter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slot, there := s.slotOf[r]; there {
		delete(s.slots[slot], r)
		delete(s.slotOf, r)
	}
}

func (s *schedule) tick() {
	started := time.Now()
	for r := range s.advance() {
		s.guard(r.sendReport)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running = len(s.slotOf) > 0; s.running {
		time.AfterFunc(scheduleTick-time.Since(started), s.tick)
	}
}

// advance returns the reporters that are due, and gives each its next slot.
func (s *schedule) advance() map[reporter]struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.present = (s.present + 1) % len(s.slots)
	due := s.slots[s.present]
	s.slots[s.present] = nil
	for r := range due {
		s.place(r, intervalTicks/2, intervalTicks*3/2)
	}
	return due
}
