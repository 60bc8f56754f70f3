//go:build linux

// Bench measures the gateway beside rtpengine, Janus and a bare UDP relay. See docs/performance.md.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// The program runs itself under these names: in its network namespace, as the bare relay, and to time the floor.
const (
	roleVariable   = "MCPTT_BENCH_ROLE"
	roleMeasure    = "measure"
	roleRelay      = "relay"
	roleAskers     = "askers"
	roleFloorWatch = "floor-watch"
)

// options is what the flags ask for.
type options struct {
	Scenarios []string
	Subjects  []string
	Runs      int
	Window    time.Duration
	Scale     float64
	Smoke     bool
	Profiles  string
	Gateway   string
}

func main() {
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	switch os.Getenv(roleVariable) {
	case roleMeasure:
		err = measureAsAsked(ctx)
	case roleRelay:
		err = serveBareRelay(ctx)
	case roleAskers:
		err = askAsRequested(ctx)
	case roleFloorWatch:
		err = watchFloor(ctx)
	default:
		err = run(ctx)
	}
	stop()
	if err != nil {
		log.Fatal("bench: ", err)
	}
}

func parseFlags() (o options, output string, err error) {
	allScenarios := append(scenarioNames(), browserScenario)
	scenarios := flag.String("scenarios", strings.Join(allScenarios, ","), "what to measure")
	subjects := flag.String("subjects", strings.Join(subjectNames, ","), "whom to measure")
	flag.IntVar(&o.Runs, "runs", 3, "how often to repeat each measurement, with new processes")
	flag.DurationVar(&o.Window, "window", 8*time.Second, "how long each measurement lasts")
	flag.Float64Var(&o.Scale, "scale", 1, "a factor on every number of peers and on the call rate")
	flag.BoolVar(&o.Smoke, "smoke", false, "only check that everything runs; the figures mean nothing")
	flag.StringVar(&o.Profiles, "profiles", "", "a folder for CPU and heap profiles of the gateway")
	flag.StringVar(&output, "o", "bench.json", "the file for the results")
	flag.Parse()
	o.Scenarios, o.Subjects = strings.Split(*scenarios, ","), strings.Split(*subjects, ",")
	if o.Smoke {
		o.Runs, o.Window, o.Scale, output = 1, 400*time.Millisecond, 0.02, ""
	}
	if o.Runs < 1 || o.Window < 400*time.Millisecond || o.Scale <= 0 || flag.NArg() > 0 {
		return o, "", errors.New("need -runs of 1 or more, a -window of 400ms or more, a -scale above 0, and no arguments")
	}
	if o.Profiles != "" {
		o.Profiles, err = filepath.Abs(o.Profiles)
	}
	return o, output, errors.Join(err, known("scenario", o.Scenarios, allScenarios), known("subject", o.Subjects, subjectNames))
}

func known(what string, names, all []string) error {
	for _, name := range names {
		if !slices.Contains(all, name) {
			return fmt.Errorf("there is no %s %q; choose from %s", what, name, strings.Join(all, ", "))
		}
	}
	return nil
}

func run(ctx context.Context) error {
	o, output, err := parseFlags()
	if err != nil {
		return err
	}
	if err := installMissing(ctx, o.Subjects); err != nil {
		return err
	}
	if slices.Contains(o.Subjects, "gateway") {
		if o.Gateway, err = gatewayBinary(ctx); err != nil {
			return err
		}
	}
	results, err := measureInNamespace(ctx, o)
	if o.Gateway != "" && slices.Contains(o.Scenarios, browserScenario) {
		err = errors.Join(err, measureBrowser(ctx, o, results))
	}
	results.print(os.Stdout, o.Scale == 1)
	if output != "" {
		err = errors.Join(err, results.write(output))
	}
	return err
}

// measureInNamespace keeps all the traffic, and the rivals' listeners, away from the machine's networks.
func measureInNamespace(ctx context.Context, o options) (samples, error) {
	results := samples{}
	request, err := json.Marshal(o)
	if err != nil {
		return results, err
	}
	child := exec.CommandContext(ctx, "/proc/self/exe")
	child.Env = append(os.Environ(), roleVariable+"="+roleMeasure)
	child.Stdin, child.Stderr = bytes.NewReader(request), os.Stderr
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGTERM}
	if os.Getuid() != 0 {
		child.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		child.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		child.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	answer, err := child.Output()
	if err != nil {
		err = fmt.Errorf("measuring in a network namespace: %w", err)
	}
	if len(answer) > 0 {
		err = errors.Join(err, json.Unmarshal(answer, &results))
	}
	return results, err
}

// measureAsAsked is the other end of measureInNamespace. It reports what it measured even if something failed.
func measureAsAsked(ctx context.Context) error {
	var o options
	if err := json.NewDecoder(os.Stdin).Decode(&o); err != nil {
		return err
	}
	if err := errors.Join(prepareNetwork(ctx), raiseFileLimit()); err != nil {
		return err
	}
	results := samples{}
	err := runScenarios(ctx, o, results)
	return errors.Join(err, json.NewEncoder(os.Stdout).Encode(results))
}
