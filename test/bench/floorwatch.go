//go:build linux

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// floorWatch is askers in a process of their own, who keep asking a site's floor server. Each is alone in a
// call, and so is denied at once. For each line that it reads, the process prints the worst round trip since the last.
type floorWatch struct {
	child    *exec.Cmd
	requests io.WriteCloser
	answers  *bufio.Reader
}

// startFloorWatch returns once the askers are in their calls.
func startFloorWatch(ctx context.Context, secret string) (*floorWatch, error) {
	child := exec.CommandContext(ctx, "/proc/self/exe")
	child.Env, child.Stderr = append(os.Environ(), roleVariable+"="+roleFloorWatch), os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	requests, inErr := child.StdinPipe()
	answers, outErr := child.StdoutPipe()
	if err := errors.Join(inErr, outErr, child.Start()); err != nil {
		return nil, err
	}
	w := &floorWatch{child, requests, bufio.NewReader(answers)}
	_, err := fmt.Fprintln(requests, secret)
	if err == nil {
		_, err = w.worst()
	}
	if err != nil {
		w.stop()
	}
	return w, err
}

func (w *floorWatch) worst() (ms float64, err error) {
	if _, err = fmt.Fprintln(w.requests); err == nil {
		_, err = fmt.Fscanln(w.answers, &ms)
	}
	if err != nil {
		return 0, fmt.Errorf("timing the floor: %w", err)
	}
	return ms, nil
}

func (w *floorWatch) worstDuring(action func() error) (ms float64, err error) {
	if _, err := w.worst(); err != nil {
		return 0, err
	}
	if err := action(); err != nil {
		return 0, err
	}
	return w.worst()
}

func (w *floorWatch) stop() {
	_ = w.requests.Close()
	_ = w.child.Wait() // A failure has shown in its answers.
}

// watchFloor is the other end of a floorWatch.
func watchFloor(ctx context.Context) error {
	lines := bufio.NewScanner(os.Stdin)
	lines.Scan()
	g := &gateway{trial: &trial{}, secret: lines.Text()}
	var consoles []*console
	for n := range askers {
		c, err := g.joinAlone(ctx, ownGroup(n))
		if err != nil {
			return err
		}
		consoles = append(consoles, c)
	}
	defer holdCollector()()
	asked := make(chan struct{})
	go func() {
		defer close(asked)
		for lines.Scan() {
			asked <- struct{}{}
		}
	}()
	for n, worst := 0, time.Duration(0); ; n++ {
		start := time.Now()
		if err := consoles[n%askers].askUntilDenied(ctx); err != nil {
			return fmt.Errorf("a floor round trip: %w", err)
		}
		worst = max(worst, time.Since(start))
		select {
		case _, more := <-asked:
			if !more {
				return nil
			}
			fmt.Println(worst.Seconds() * 1000)
			worst = 0
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// askUntilDenied repeats a lost request as T101 would, so that a loss shows as a delay.
func (c *console) askUntilDenied(ctx context.Context) error {
	for deadline := time.Now().Add(patience); ; {
		attempt, cancel := context.WithTimeout(ctx, 500*time.Millisecond)
		err := c.floorTrip(attempt, 1)
		if cancel(); !errors.Is(err, context.DeadlineExceeded) || time.Now().After(deadline) {
			return err
		}
	}
}

// joinAlone connects the next user, who joins a chat group on line 1.
func (g *gateway) joinAlone(ctx context.Context, group string) (*console, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c, err := g.dial(ctx, 1)
	if err != nil {
		return nil, err
	}
	if _, err := c.Do(ctx, protocol.StartCall{Kind: protocol.KindChat, Target: group}); err != nil {
		return nil, err
	}
	_, err = receive(ctx, c.connects)
	return c, err
}
