package state

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// ProbeFolder says why a folder could not be written, or made with its parents. It writes nothing.
func ProbeFolder(path string) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist) && path != filepath.Dir(path):
		return ProbeFolder(filepath.Dir(path))
	case err == nil && !info.IsDir():
		return unix.ENOTDIR
	}
	return unix.Access(path, unix.W_OK)
}

// probePatience lets status name a disk that hangs, before the host gives up on the status.
const probePatience = time.Second

// probes holds the [probe] that is under way for each folder, so that a disk that hangs holds one thread.
var probes sync.Map

type probe struct {
	deadline time.Time
	done     chan struct{}
	err      error
}

func probeInTime(dir string, check func(string) error) error {
	found, isUnderWay := probes.LoadOrStore(dir, &probe{deadline: time.Now().Add(probePatience), done: make(chan struct{})})
	p := found.(*probe)
	if !isUnderWay {
		go func() {
			p.err = check(dir)
			probes.Delete(dir)
			close(p.done)
		}()
	}
	select {
	case <-p.done:
		return p.err
	case <-time.After(time.Until(p.deadline)):
		return errors.New("its disk does not answer")
	}
}

// FolderProblems tells an operator of a state folder that is missing or cannot be written. It may wait a second for the disk.
func FolderProblems(dir string) []string {
	if dir == "" {
		return []string{"there is no state folder, so nothing outlasts a restart; set state_dir"}
	}
	if err := probeInTime(dir, ProbeFolder); err != nil {
		return []string{fmt.Sprintf("the state folder %s cannot be written: %v; check state_dir", dir, err)}
	}
	return nil
}

// Problems is [FolderProblems], which finds a fault before there is anything to write, or else the last write's fault.
func (j *Journal[T]) Problems() []string {
	list := FolderProblems(j.options.Dir)
	if err := j.Fault(); err != nil && list == nil {
		return []string{WriteProblem(err)}
	}
	return list
}

// WriteProblem tells an operator of a [Journal.Fault].
func WriteProblem(fault error) string {
	return fmt.Sprintf("a state file cannot be written: %v; check state_dir and its disk", fault)
}
