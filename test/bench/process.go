//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// process is a server under measurement. Its children count as part of it.
type process struct {
	command *exec.Cmd
	exited  chan struct{}
	logFile string
}

// startProcess returns once ready succeeds.
func startProcess(ctx context.Context, folder string, command *exec.Cmd, ready func() error) (*process, error) {
	p := &process{command: command, exited: make(chan struct{}), logFile: filepath.Join(folder, "log")}
	output, err := os.Create(p.logFile)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	command.Dir, command.Stdout, command.Stderr = folder, output, output
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.exited)
		_ = command.Wait() // It is killed in the end, and an early death shows in the checks.
	}()
	if err := eventually(ctx, 20*time.Second, ready); err != nil {
		p.stop()
		return nil, fmt.Errorf("%s did not start: %w\n%s", command.Path, err, p.logTail())
	}
	return p, nil
}

// stop returns when the process and its children have let go of their ports.
func (p *process) stop() {
	family := p.family()
	for _, pid := range family {
		_ = syscall.Kill(pid, syscall.SIGKILL) // It may have gone already.
	}
	<-p.exited
	for _, pid := range family {
		_ = eventually(context.Background(), 5*time.Second, func() error { // If not, the next start will say so.
			if open, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/fd/*", pid)); open != nil {
				return errors.New("still running")
			}
			return nil
		})
	}
}

func (p *process) logTail() string {
	text, _ := os.ReadFile(p.logFile)
	return string(text[max(0, len(text)-1500):])
}

// family is the process and its children.
func (p *process) family() []int {
	select {
	case <-p.exited:
		return nil // Its number may be another's by now.
	default:
	}
	pids := []int{p.command.Process.Pid}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if parent, err := status(pid, "PPid"); err == nil && parent == pids[0] {
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

func status(pid int, field string) (int, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), "\n"+field+":")
	var value int
	_, err = fmt.Sscan(rest, &value)
	return value, err
}

// usage is what a family has used: user and system time, and resident memory.
type usage struct {
	pids     []int
	cpu      time.Duration
	memoryKB int
}

func (p *process) usage() (usage, error) {
	u := usage{pids: p.family()}
	if u.pids == nil {
		return u, errors.New("the process has died")
	}
	for _, pid := range u.pids {
		// The clock of clock_getcpuclockid(3), which counts nanoseconds where /proc counts ticks.
		var cpu unix.Timespec
		if err := unix.ClockGettime(int32(^pid<<3|2), &cpu); err != nil {
			return u, err
		}
		resident, err := status(pid, "VmRSS")
		if err != nil {
			return u, err
		}
		u.cpu, u.memoryKB = u.cpu+time.Duration(cpu.Nano()), u.memoryKB+resident
	}
	return u, nil
}

func eventually(ctx context.Context, patience time.Duration, check func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := check()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if err := sleep(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
