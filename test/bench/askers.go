//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// Floor round trips are timed by a few more listeners, in a process of their own with its own floor server. Among the
// load's listeners they would wait behind 300 streams' decryption, which no real console or server does.

const askers = 10

// floorSubject also carries floor control.
type floorSubject interface {
	subject
	// invitation tells the askers how to reach the subject.
	invitation() askersRequest
	// floorTrip returns when a request from the stream's listener has been answered from the network side.
	floorTrip(ctx context.Context, s *stream) error
}

type askersRequest struct {
	Window time.Duration
	// For the gateway.
	Secret    string
	FirstUser int64
}

// timeFloorTrips runs the askers, and returns their 99th percentile.
func timeFloorTrips(ctx context.Context, subject floorSubject, window time.Duration) (p99 float64, err error) {
	request := subject.invitation()
	request.Window = window
	text, err := json.Marshal(request)
	if err != nil {
		return 0, err
	}
	child := exec.CommandContext(ctx, "/proc/self/exe")
	child.Env = append(os.Environ(), roleVariable+"="+roleAskers)
	child.Stdin, child.Stderr = bytes.NewReader(text), os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	answer, err := child.Output()
	if err != nil {
		return 0, fmt.Errorf("timing the floor: %w", err)
	}
	return p99, json.Unmarshal(answer, &p99)
}

// askAsRequested is the other end of timeFloorTrips.
func askAsRequested(ctx context.Context) error {
	var request askersRequest
	if err := json.NewDecoder(os.Stdin).Decode(&request); err != nil {
		return err
	}
	here = askersSide
	t := &trial{}
	subject, err := request.join(t)
	if err != nil {
		return err
	}
	t.subject = subject
	streams, err := t.newStreams(opus, askers, distinct)
	if err != nil {
		return err
	}
	if err := t.connect(ctx, streams, 1); err != nil {
		return err
	}
	defer holdCollector()()
	return talk(ctx, streams, func() error {
		if err := sleep(ctx, request.Window/4); err != nil {
			return err
		}
		times, err := floorTrips(ctx, subject, streams, request.Window)
		if err != nil {
			return err
		}
		return json.NewEncoder(os.Stdout).Encode(percentile(times, 99))
	})
}

func (r askersRequest) join(t *trial) (floorSubject, error) {
	if r.Secret == "" {
		_, err := startFloorServer(t)
		return newBare(t), err
	}
	g, err := newGateway(t, r.Secret)
	g.users.Store(r.FirstUser)
	return g, err
}

// floorTrips has the listeners take turns to ask for the floor. The pause is out of step with the packets' slots.
func floorTrips(ctx context.Context, subject floorSubject, streams []*stream, window time.Duration) ([]time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, window+patience)
	defer cancel()
	var times []time.Duration
	for end := time.Now().Add(window); len(times) == 0 || time.Now().Before(end); {
		start := time.Now()
		if err := subject.floorTrip(ctx, streams[len(times)%len(streams)]); err != nil {
			return nil, fmt.Errorf("a floor round trip: %w", err)
		}
		times = append(times, time.Since(start))
		time.Sleep(4300 * time.Microsecond)
	}
	return times, nil
}
