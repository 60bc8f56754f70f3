//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// figures are one trial's results, by unit.
type figures map[string]float64

// The units.
const (
	perPacket   = "µs per packet"
	floorP99    = "ms floor round trip, p99"
	setupP99    = "ms, p99"
	perCall     = "µs per call"
	per16Lines  = "kB per 16 lines"
	cpuEach     = "µs per second per console"
	memoryEach  = "kB per console"
	stolenShare = "% of CPU time stolen"

	startTime   = "s to start"
	worstIdle   = "ms worst floor round trip, no reload"
	worstAdded  = "ms worst floor round trip, a user added"
	worstAll    = "ms worst floor round trip, every profile changed"
	reloadAdded = "s to reload, a user added"
	reloadAll   = "s to reload, every profile changed"
)

type scenario struct {
	name      string
	part      string // For a scenario of several trials.
	listeners int
	subjects  []string
	measure   func(context.Context, *trial) (figures, error)
}

// distinct is as many talkers as there are streams.
const distinct = math.MaxInt

var scenarios = []scenario{
	{"relay", "", 300, []string{"bare", "rtpengine", "janus", "gateway"}, speech(opus, distinct)},
	{"transcode", "", 100, []string{"rtpengine", "rtpengine-g722", "gateway"}, speech(amrWB, distinct)},
	{"group", "", 100, []string{"rtpengine", "rtpengine-g722", "gateway"}, speech(amrWB, 1)},
	{"memory", "", 40, []string{"janus", "gateway"}, memory},
	{"setup", "", 200, []string{"gateway"}, setup},
	{"growth", "-1x", 100, []string{"gateway"}, growth},
	{"growth", "-10x", 1000, []string{"gateway"}, growth},
	{reloadScenario, "", 500, []string{"gateway"}, reload},
}

func scenarioNames() []string {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return slices.Compact(names)
}

// runScenarios has the subjects take turns, so that a change in the machine's load falls on all alike.
func runScenarios(ctx context.Context, o options, results samples) error {
	var failed []error
	for run := range o.Runs {
		for _, s := range scenarios {
			for _, who := range s.subjects {
				if ctx.Err() != nil {
					return ctx.Err()
				}
				if slices.Contains(o.Scenarios, s.name) && slices.Contains(o.Subjects, who) {
					failed = append(failed, s.run(ctx, o, who, run, results))
				}
			}
		}
	}
	return errors.Join(failed...)
}

func (s scenario) run(ctx context.Context, o options, who string, run int, results samples) error {
	name := s.name + s.part
	log.Printf("run %d: %s, %s", run+1, name, who)
	err := runTrial(ctx, o, s, who, func(t *trial) error {
		stolen := watchSteal()
		measured, err := s.measure(ctx, t)
		if err != nil {
			return err
		}
		measured[stolenShare] = stolen()
		for unit, figure := range measured {
			results.add(sampleName(name, who, unit), run, figure)
		}
		return nil
	})
	if errors.Is(err, errOverloaded) && s.easesFor(who) {
		s.listeners /= 2
		log.Printf("%s did not keep up, so it gets %d streams", who, s.listeners)
		return s.run(ctx, o, who, run, results)
	}
	if err != nil {
		return fmt.Errorf("%s, %s: %w", name, who, err)
	}
	return nil
}

// easesFor reports whether a subject may be measured with half of the streams. That holds only for a rival that
// transcodes: its cost per packet is the codecs', and hardly depends on how many streams there are.
func (s scenario) easesFor(who string) bool {
	return who != "gateway" && slices.Contains(s.subjects, "rtpengine-g722") && s.listeners > 25
}

// speech measures the CPU for each delivered packet, with one listener to a stream.
func speech(format codec.Format, talkers int) func(context.Context, *trial) (figures, error) {
	return func(ctx context.Context, t *trial) (figures, error) {
		streams, err := t.newStreams(format, t.listeners, talkers)
		if err != nil {
			return nil, err
		}
		if err := t.connect(ctx, streams, 1); err != nil {
			return nil, err
		}
		measured := figures{}
		defer holdCollector()()
		return measured, talk(ctx, streams, func() error {
			used, err := t.measure(ctx, streams)
			if err != nil {
				return err
			}
			measured[perPacket] = used.cpu.Seconds() * 1e6 / float64(used.packets)
			if floor, ok := t.subject.(floorSubject); ok && format == opus {
				measured[floorP99], err = timeFloorTrips(ctx, floor, t.Window)
			}
			return err
		})
	}
}

// warmUp carries one call, so that the memory which a process needs only once is not charged to its listeners.
// The call is long enough for a process to give back the garbage of its start, which would hide some of its growth.
func warmUp(ctx context.Context, t *trial) (usage, error) {
	streams, err := t.newStreams(opus, 1, tones)
	if err != nil {
		return usage{}, err
	}
	if err := t.connect(ctx, streams, 1); err != nil {
		return usage{}, err
	}
	if err := talk(ctx, streams, func() error { return sleep(ctx, t.Window/2) }); err != nil {
		return usage{}, err
	}
	return t.process.usage()
}

// memory measures listeners with 16 calls each, all of which have carried speech, once the transactions that set
// them up have run out.
func memory(ctx context.Context, t *trial) (figures, error) {
	const lines, speakingAtOnce = 16, 160
	before, err := warmUp(ctx, t)
	if err != nil {
		return nil, err
	}
	streams, err := t.newStreams(opus, t.listeners*lines, tones)
	if err != nil {
		return nil, err
	}
	defer t.profile()()
	if err := t.connect(ctx, streams, lines); err != nil {
		return nil, err
	}
	turn := 5 * t.Window / time.Duration((len(streams)+speakingAtOnce-1)/speakingAtOnce)
	for some := range slices.Chunk(streams, speakingAtOnce) {
		if err := talk(ctx, some, func() error { return sleep(ctx, turn) }); err != nil {
			return nil, err
		}
	}
	after, err := t.process.usage()
	return figures{per16Lines: float64(after.memoryKB-before.memoryKB) / float64(t.listeners)}, err
}

// growth measures consoles with 8 calls each, of which one console in four hears a talker.
func growth(ctx context.Context, t *trial) (figures, error) {
	const lines, consolesPerTalker = 8, 4
	before, err := warmUp(ctx, t)
	if err != nil {
		return nil, err
	}
	streams, err := t.newStreams(opus, t.listeners*lines, tones)
	if err != nil {
		return nil, err
	}
	if err := t.connect(ctx, streams, lines); err != nil {
		return nil, err
	}
	var active []*stream
	for some := range slices.Chunk(streams, lines*consolesPerTalker) {
		active = append(active, some[0])
	}
	var used cost
	err = talk(ctx, active, func() (err error) {
		used, err = t.measure(ctx, active)
		return err
	})
	return figures{
		cpuEach:    used.cpu.Seconds() * 1e6 / t.Window.Seconds() / float64(t.listeners),
		memoryEach: float64(used.memoryKB-before.memoryKB) / float64(t.listeners),
	}, err
}
