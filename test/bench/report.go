//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"text/tabwriter"
)

// samples holds each figure by name and run. A trial that failed leaves a hole.
type samples map[string]series

type series map[int]float64

func sampleName(scenario, subject, unit string) string {
	return scenario + "\t" + subject + "\t" + unit
}

var (
	lossyAccess = sampleName(browserScenario, "gateway", "ms press to grant, p95")
	mouthToEar  = sampleName(browserScenario, "gateway", "ms mouth to ear, p95")
)

func (s samples) add(name string, run int, figure float64) {
	if s[name] == nil {
		s[name] = series{}
	}
	s[name][run] = figure
}

// combine pairs figures of the same run.
func (s series) combine(other series, with func(a, b float64) float64) series {
	combined := series{}
	for run, a := range s {
		if b, ok := other[run]; ok {
			if c := with(a, b); !math.IsNaN(c) && !math.IsInf(c, 0) {
				combined[run] = c
			}
		}
	}
	return combined
}

func (s series) over(other series) series {
	return s.combine(other, func(a, b float64) float64 { return a / b })
}

func (s series) summary() (median, least, most float64) {
	sorted := slices.Sorted(maps.Values(s))
	last := len(sorted) - 1
	return (sorted[last/2] + sorted[(last+1)/2]) / 2, sorted[0], sorted[last]
}

// result is one key of bench.json.
type result struct {
	key    string
	target float64
	series
}

// results leaves out the keys whose scenarios were not run.
func (s samples) results() []result {
	ours := func(scenario, unit string) series { return s[sampleName(scenario, "gateway", unit)] }
	against := func(rival, scenario, unit string) series {
		return ours(scenario, unit).over(s[sampleName(scenario, rival, unit)])
	}
	transcoding := func(scenario string) series { // Against whichever codec is cheaper for rtpengine.
		return against("rtpengine", scenario, perPacket).combine(against("rtpengine-g722", scenario, perPacket), math.Max)
	}
	tenfold := func(unit string) series { return ours("growth-10x", unit).over(ours("growth-1x", unit)) }
	worstInReload := ours(reloadScenario, worstAdded).combine(ours(reloadScenario, worstAll), math.Max)
	less := func(a, b float64) float64 { return a - b }
	return slices.DeleteFunc([]result{
		{"relay_vs_rtpengine", 1, against("rtpengine", "relay", perPacket)},
		{"relay_vs_janus", 0.5, against("janus", "relay", perPacket)},
		{"transcode_vs_rtpengine", 1, transcoding("transcode")},
		{"group_vs_rtpengine", 0.4, transcoding("group")},
		{"memory_vs_janus", 0.25, against("janus", "memory", per16Lines)},
		{"setup_p99_ms", 10, ours("setup", setupP99)},
		{"floor_p99_ms", 3, ours("relay", floorP99).combine(s[sampleName("relay", "bare", floorP99)], less)},
		{"lossy_access_p95_ms", 300, s[lossyAccess]},
		{"mouth_to_ear_p95_ms", 200, s[mouthToEar]},
		{"growth_10x", 1.2, tenfold(cpuEach).combine(tenfold(memoryEach), math.Max)},
		{"start_s", 3, ours(reloadScenario, startTime)},
		{"reload_delay_ms", 20, worstInReload.combine(ours(reloadScenario, worstIdle), less)},
	}, func(r result) bool { return len(r.series) == 0 })
}

// print gives a verdict only at full scale, for which the targets are meant.
func (s samples) print(out io.Writer, fullScale bool) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nScenario\tSubject\tUnit\tMedian\tSpread\tRuns")
	for _, name := range slices.Sorted(maps.Keys(s)) {
		median, least, most := s[name].summary()
		fmt.Fprintf(table, "%s\t%.1f\t%.1f to %.1f\t%d\n", name, median, least, most, len(s[name]))
	}
	fmt.Fprintln(table, "\nKey\tMedian\tSpread\tTarget\t")
	for _, r := range s.results() {
		median, least, most := r.summary()
		verdict := "met"
		if !fullScale {
			verdict = "(not at full scale)"
		} else if median > r.target {
			verdict = "MISSED"
		}
		fmt.Fprintf(table, "%s\t%.2f\t%.2f to %.2f\t%g\t%s\n", r.key, median, least, most, r.target, verdict)
	}
	table.Flush()
}

func (s samples) write(file string) error {
	medians := map[string]float64{}
	for _, r := range s.results() {
		median, _, _ := r.summary()
		medians[r.key] = math.Round(median*1000) / 1000
	}
	text, err := json.MarshalIndent(medians, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(file, append(text, '\n'), 0o644)
}
