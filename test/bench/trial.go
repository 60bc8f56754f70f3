//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	// patience is how long anything may take before the benchmark calls it broken.
	patience = 30 * time.Second
	// connectingAtOnce listeners overlap their handshakes, which mostly wait for pion's ICE timer.
	connectingAtOnce = 4
)

// starter starts a trial's process and sets its subject.
type starter func(context.Context, *trial) error

var (
	starters = map[string]starter{
		"bare": startBare, "janus": startJanus, "gateway": startGateway,
		"rtpengine": rtpEngineTo(rtpEngineOpus), "rtpengine-g722": rtpEngineTo(rtpEngineG722),
	}
	subjectNames = slices.Sorted(maps.Keys(starters))
)

// subject is a server that carries RTP to listeners.
type subject interface {
	// connect gives the streams a listener, as far as the subject allows the same one, and sets their destinations.
	connect(ctx context.Context, streams ...*stream) error
}

// trial is one measurement of one new process.
type trial struct {
	options
	name      string
	folder    string
	subject   subject
	process   *process
	listeners int
	streams   int // How many have been made.

	mu       sync.Mutex
	cleanups []func()
}

func runTrial(ctx context.Context, o options, s scenario, who string, measure func(*trial) error) (err error) {
	t := &trial{options: o, name: s.name + s.part, listeners: max(2, int(float64(s.listeners)*o.Scale))}
	if t.folder, err = os.MkdirTemp("", "mcptt-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(t.folder)) }()
	defer t.cleanUp()
	start := starters[who]
	if s.name == reloadScenario {
		start = startSite
	}
	if err := start(ctx, t); err != nil {
		return err
	}
	defer t.process.stop()
	if err := measure(t); err != nil {
		return fmt.Errorf("%w\nThe end of its log:\n%s", err, t.process.logTail())
	}
	return nil
}

// atEnd has something closed when the trial is over.
func (t *trial) atEnd(cleanup func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cleanups = append(t.cleanups, cleanup)
}

func (t *trial) cleanUp() {
	var group sync.WaitGroup
	for _, cleanup := range t.cleanups {
		group.Go(cleanup)
	}
	group.Wait()
}

// newStreams makes streams from up to so many talkers. With one talker they are the legs of one call.
func (t *trial) newStreams(format codec.Format, count, talkers int) ([]*stream, error) {
	clips := make([]*clip, min(count, talkers))
	for talker := range clips {
		var err error
		if clips[talker], err = newClip(format, talker); err != nil {
			return nil, err
		}
	}
	streams := make([]*stream, count)
	for i := range streams {
		streams[i] = newStream(t.streams, clips[i%len(clips)], talkers == 1)
		t.streams++
	}
	return streams, nil
}

// connect gives each listener so many of the streams.
func (t *trial) connect(ctx context.Context, streams []*stream, each int) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(connectingAtOnce)
	for some := range slices.Chunk(streams, each) {
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			if err := t.subject.connect(ctx, some...); err != nil {
				return fmt.Errorf("connecting stream %d: %w", some[0].id, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// cost is what a process used during the window.
type cost struct {
	cpu      time.Duration
	packets  int
	memoryKB int // At the end.
}

// measure lets the load settle, and then watches it for the window.
func (t *trial) measure(ctx context.Context, streams []*stream) (cost, error) {
	if err := sleep(ctx, t.Window/4); err != nil {
		return cost{}, err
	}
	defer t.profile()()
	before, err := t.process.usage()
	if err != nil {
		return cost{}, err
	}
	packets := delivered(streams)
	if err := sleep(ctx, t.Window); err != nil {
		return cost{}, err
	}
	after, err := t.process.usage()
	packets = delivered(streams) - packets
	switch {
	case err != nil:
		return cost{}, err
	case !slices.Equal(before.pids, after.pids):
		return cost{}, errors.New("a process was restarted")
	case packets == 0:
		return cost{}, errors.New("no packet arrived")
	}
	return cost{after.cpu - before.cpu, packets, after.memoryKB}, nil
}

// profileFolder is empty unless profiles are wanted.
func (t *trial) profileFolder() string {
	if t.Profiles == "" {
		return ""
	}
	return filepath.Join(t.Profiles, t.name)
}

// profile starts the gateway's profiles, if they are wanted, and returns the function that ends them.
func (t *trial) profile() (end func()) {
	if t.Profiles == "" || t.process.command.Path != t.Gateway {
		return func() {}
	}
	toggle := func() {
		for _, pid := range t.process.family() {
			_ = syscall.Kill(pid, syscall.SIGUSR1) // A dead process shows in the checks.
		}
	}
	toggle()
	return func() {
		toggle()
		time.Sleep(time.Second) // For the files to be written.
	}
}
