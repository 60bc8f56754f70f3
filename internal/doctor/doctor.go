// Package doctor tests a configuration against the world: it is the doctor command, less its flags.
// It contacts only what the configuration names, and changes nothing.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/capacity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// maxProbes bounds the probes of one kind that run at once, and so the sockets.
const maxProbes = 128

// machine is what the tests learn from the system.
type machine struct {
	resolver *net.Resolver
	connect  func(ctx context.Context, network, address string) (net.Conn, error)
	// proxy is for the servers that the gateway would reach through one. It may be nil.
	proxy func(*http.Request) (*url.URL, error)
	// networks are its addresses, each with its prefix length.
	networks []netip.Prefix
	// proc is where the proc file system is.
	proc      string
	openFiles int
	user      int
	// missingCodecs lists the libraries that cannot be loaded.
	missingCodecs func() []codec.Library
	clockInSync   func() (bool, error)
	freeSpace     func(dir string) (uint64, error)
}

func thisMachine() machine {
	m := machine{
		resolver: net.DefaultResolver, connect: new(net.Dialer).DialContext, proxy: http.ProxyFromEnvironment,
		proc: "/proc", openFiles: descriptors.Limit(), user: os.Geteuid(),
		missingCodecs: codec.Missing, clockInSync: clockInSync, freeSpace: freeSpace,
	}
	addresses, _ := net.InterfaceAddrs() // Without them only loopback counts as this machine.
	for _, address := range addresses {
		if network, err := netip.ParsePrefix(address.String()); err == nil {
			m.networks = append(m.networks, network)
		}
	}
	return m
}

// exam is one run of the tests.
type exam struct {
	machine
	file    string
	timeout time.Duration
	config  *gatewayconfig.Config
	// Either plugin may be nil. The console is the zero value if there is none.
	pf      *gatewayconfig.Participating
	cf      *gatewayconfig.Controlling
	console gatewayconfig.Console
	faults  configcheck.Faults

	// running and hops are found once, by whichever test needs them first.
	running func() running
	hops    func() []*hop
	dates   dates
}

// Run tests the configuration in a file. Each look-up and each probe may take as long as the timeout.
func Run(ctx context.Context, file string, timeout time.Duration) Report {
	return thisMachine().examine(ctx, file, timeout)
}

func (m machine) examine(ctx context.Context, file string, timeout time.Duration) Report {
	config, err := gatewayconfig.Load(file)
	if err != nil {
		return unreadable(err)
	}
	e := &exam{machine: m, file: file, timeout: timeout, config: config, faults: configcheck.FaultsOf(config)}
	for _, p := range config.Plugins {
		e.pf, e.cf = cmp.Or(p.Participating, e.pf), cmp.Or(p.Controlling, e.cf)
	}
	if e.pf != nil {
		e.console = e.pf.Console
	}
	e.running = sync.OnceValue(func() running { return e.findGateway(ctx) })
	e.hops = sync.OnceValue(func() []*hop { return e.resolveHops(ctx) })
	var notes []string
	checks := []check{
		{"gateway", e.checkGateway}, {"next hops", e.checkHops}, {"addresses", e.checkAddresses}, {"addresses", e.checkPublicURL},
		{"addresses", e.checkOtherNodes}, {"stun/turn", e.checkICEServers}, {"certificate", e.checkCertificates}, {"codecs", e.checkCodecs},
		{"ports", e.checkPorts}, {"limits", e.checkLimits}, {"sign-in", e.checkProvider}, {"keys", e.checkKeys}, {"keys", e.checkKMS},
		{"state", e.checkState},
		{"file", func(context.Context) []Finding { notes = configcheck.Notes(config); return nil }},
	}
	report := atOnce(checks, func(c check) []Finding { return c.findings(ctx) })
	report = append(report, check{"clock", e.checkClock}.findings(ctx)...) // It needs the dates that the others have met.
	return append(report, named("file", e.otherNotes(notes, report))...)
}

type check struct {
	name string
	run  func(context.Context) []Finding
}

func (c check) findings(ctx context.Context) []Finding { return named(c.name, c.run(ctx)) }

func named(check string, findings []Finding) []Finding {
	for i := range findings {
		findings[i].Check = check
	}
	return findings
}

// atOnce tests each item, and keeps their order.
func atOnce[T any](items []T, test func(T) []Finding) []Finding {
	results := make([][]Finding, len(items))
	var group errgroup.Group
	group.SetLimit(maxProbes)
	for i, item := range items {
		group.Go(func() error { results[i] = test(item); return nil })
	}
	_ = group.Wait() // None fails.
	return slices.Concat(results...)
}

func unreadable(err error) Report {
	var list []Finding
	if problems, ok := errors.AsType[gatewayconfig.Problems](err); ok {
		for _, problem := range problems {
			list = append(list, worded(Fault, []string{problem.String()}, "correct that line")...)
		}
	} else {
		list = worded(Fault, []string{err.Error()}, "check the file's name, and that this user may read it")
	}
	return named("file", append(list, subject("").notTested("nothing else can be tested until the file is valid")...))
}

// otherNotes returns the notes of `check` that no test has dealt with.
func (e *exam) otherNotes(notes []string, report Report) []Finding {
	// These are for this process's limit and user, where checkLimits and checkState have gone by the gateway's.
	known := slices.Concat(report, worded(Note, append(capacity.Warnings(e.config, descriptors.Limit()), e.faults.Paths...), ""))
	list := slices.DeleteFunc(worded(Note, notes, ""), func(note Finding) bool {
		return slices.ContainsFunc(known, func(f Finding) bool { return f.Text == note.Text })
	})
	return append(subject(e.file).ok("valid"), list...)
}
