package soak

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var (
	calls    = flag.Int("soak.calls", 200, "how many calls to make, at least")
	seed     = flag.Uint64("soak.seed", 1, "the seed of the calls and faults")
	bound    = flag.Duration("soak.bound", rig.Patience, "how soon each invariant must hold")
	logLevel = flag.String("soak.log", "error", "the gateway's log level; a failure prints its log")
)

// callsPerRound gives a round time for the scenes that wait for long timers.
const callsPerRound = 2000

func TestSoak(t *testing.T) {
	s := newSite(t, min(max(*calls/50, 6), 60))
	base, started := peakUsage(s.Gateway, 10), time.Now()
	rounds := max(*calls/callsPerRound, 1)
	progress := func(done string) {
		made, took := s.tally.total("calls"), time.Since(started)
		t.Logf("%6.1f s, %6d calls, %3.0f a second: %s", took.Seconds(), made, float64(made)/took.Seconds(), done)
	}
	for round := range rounds {
		s.playRound(*calls * (round + 1) / rounds)
		progress("a round")
		now := s.checkLeaks(base)
		if progress(fmt.Sprintf("no leak, usage %+v", now)); round == 0 {
			s.checkOutcomes()
		}
		// Each kill would hide a slow leak, so the last third of a long run has none.
		for _, fault := range s.faultsAfter(round) {
			if !fault.kills || 3*round < 2*rounds {
				s.suffer(fault)
				progress(fault.name)
			}
		}
	}
	last := s.checkLeaks(base)
	t.Logf("seed %d, %d crews, %v\n%vusage at the start %+v, at the end %+v", *seed, len(s.crews), time.Since(started).Round(time.Second), &s.tally, base, last)
}

// faultsAfter has every fault follow the first round, in any order, and one follow each later round.
func (s *site) faultsAfter(round int) (faults []siteFault) {
	if round > 0 {
		return siteFaults[round%len(siteFaults):][:1]
	}
	for _, i := range rand.New(rand.NewPCG(*seed, 0)).Perm(len(siteFaults)) {
		faults = append(faults, siteFaults[i])
	}
	return faults
}

// playRound plays every scene once, and then scenes by lot until the run has made so many calls.
func (s *site) playRound(goal int) {
	var dealt atomic.Int64
	s.together(func(c *crew) {
		for {
			turn := int(dealt.Add(1)) - 1
			if turn >= len(scenes) && s.tally.total("calls") >= goal {
				return
			}
			step := s.takeSteps(1)
			next := drawScene(step)
			if turn < len(scenes) {
				next = scenes[turn]
			}
			began := time.Now()
			c.begin(step, next.name)
			next.play(c)
			c.settle()
			s.tally.timed("steps", next.name, time.Since(began))
		}
	})
}

func drawScene(step int) scene {
	total := 0
	for _, s := range scenes {
		total += s.weight
	}
	lot := rand.New(rand.NewPCG(^*seed, uint64(step))).IntN(total)
	i := 0
	for ; lot >= scenes[i].weight; i++ {
		lot -= scenes[i].weight
	}
	return scenes[i]
}
