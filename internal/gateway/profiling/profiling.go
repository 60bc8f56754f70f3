// Package profiling lets the benchmark, or an operator, take profiles of a running process.
package profiling

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"syscall"
)

// Variable is the environment variable that names the folder for profiles.
const Variable = "MCPTT_PROFILE_DIR"

// Enable does nothing unless Variable is set. If it is, SIGUSR1 starts a CPU profile, and the next SIGUSR1 ends it and
// adds a heap profile: cpu-PID.pprof and heap-PID.pprof.
func Enable() {
	folder := os.Getenv(Variable)
	if folder == "" {
		return
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1)
	go func() {
		for range signals {
			if err := record(folder, signals); err != nil {
				slog.Error("profiling failed", "error", err)
			}
		}
	}()
}

func record(folder string, stop <-chan os.Signal) error {
	write := func(kind string, fill func(*os.File) error) error {
		file, err := os.Create(filepath.Join(folder, fmt.Sprintf("%s-%d.pprof", kind, os.Getpid())))
		if err != nil {
			return err
		}
		return errors.Join(fill(file), file.Close())
	}
	return errors.Join(
		write("cpu", func(file *os.File) error {
			err := pprof.StartCPUProfile(file)
			<-stop
			pprof.StopCPUProfile()
			return err
		}),
		write("heap", func(file *os.File) error {
			runtime.GC() // The profile is as of the last collection.
			return pprof.WriteHeapProfile(file)
		}),
	)
}
