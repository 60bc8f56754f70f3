//go:build linux

package main

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

// setup measures from an INVITE to its Connect at the console. Calls start on schedule whether or not earlier ones are
// late, and each lasts 200 ms.
func setup(ctx context.Context, t *trial) (figures, error) {
	g, ok := t.subject.(*gateway)
	if !ok {
		return nil, errors.New("only the gateway sets up calls")
	}
	rate := t.listeners // Each console gets a call a second.
	ctx, cancel := context.WithTimeout(ctx, t.Window+3*patience)
	defer cancel()
	idle := make(chan *console, t.listeners)
	var dials errgroup.Group
	dials.SetLimit(connectingAtOnce)
	for range cap(idle) {
		dials.Go(func() error {
			c, err := g.dial(ctx, 2)
			idle <- c
			return err
		})
	}
	if err := dials.Wait(); err != nil {
		return nil, err
	}
	defer holdCollector()()
	if err := sleep(ctx, t.Window/4); err != nil {
		return nil, err
	}
	defer t.profile()()
	before, err := t.process.usage()
	if err != nil {
		return nil, err
	}
	times := make([]time.Duration, max(1, int(float64(rate)*t.Window.Seconds())))
	calls, ctx := errgroup.WithContext(ctx)
	for i, start := 0, time.Now(); i < len(times) && ctx.Err() == nil; i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(rate))))
		calls.Go(func() (err error) {
			times[i], err = g.shortCall(ctx, idle)
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return nil, err
	}
	after, err := t.process.usage()
	return figures{setupP99: percentile(times, 99), perCall: (after.cpu - before.cpu).Seconds() * 1e6 / float64(len(times))}, err
}

// shortCall counts any wait for a free console too, so that an overload cannot hide.
func (g *gateway) shortCall(ctx context.Context, idle chan *console) (time.Duration, error) {
	start := time.Now()
	c, err := receive(ctx, idle)
	if err != nil {
		return 0, err
	}
	defer func() { idle <- c }()
	l, connect, err := g.call(ctx, c, groupID(0), &stream{clip: &clip{format: amrWB}})
	if err != nil {
		return 0, err
	}
	if err := sleep(ctx, 200*time.Millisecond); err != nil {
		return 0, err
	}
	return connect.At.Sub(start), g.controlling.bye(ctx, l)
}
