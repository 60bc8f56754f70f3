package keyring

import (
	"context"
	"log/slog"
	"maps"
	"os"
	"runtime"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

// Inspection is what a configuration's folder gives.
type Inspection struct {
	Report
	// Exposed are the files with key sets that any user of the machine may read.
	Exposed []string
	// Keyless are the users who have no key set at all, and Ungranted, by group, its members who have no GMK at all.
	Keyless   []string
	Ungranted map[string][]string
	// Granted has the groups of which some user has a GMK.
	Granted map[string]bool
}

// Inspect reads a configuration's folder as a start would, and checks all of it. It asks no server, and blocks.
func Inspect(config *gatewayconfig.Participating) Inspection { return inspect(config, true) }

// Survey is [Inspect] without the cryptography, which takes milliseconds for each user. It has no Report.
func Survey(config *gatewayconfig.Participating) Inspection { return inspect(config, false) }

func inspect(config *gatewayconfig.Participating, open bool) Inspection {
	r := New(Options{Log: slog.Default()})
	defer r.Close()
	r.pool.size, r.offline = runtime.GOMAXPROCS(0), true
	r.pool.closed = !open // It then drops every job.
	r.configure(directory.New(config))
	found := Inspection{Ungranted: map[string][]string{}, Granted: map[string]bool{}}
	if open {
		r.awaitIdle(context.Background(), checkLane)
		found.Report = r.Report()
	}

	r.upkeep.Lock()
	defer r.upkeep.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	if info, err := os.Stat(config.Keys.Dir); err == nil && info.Mode().Perm()&0o001 != 0 {
		for _, name := range slices.Sorted(maps.Keys(r.folder.files)) {
			if r.folder.files[name].exposed {
				found.Exposed = append(found.Exposed, name)
			}
		}
	}
	for i := range config.Users {
		h := r.holderOf(config.Users[i].ID)
		if !h.hadKeys {
			found.Keyless = append(found.Keyless, h.id)
		}
		for _, g := range h.filedGrants {
			found.Granted[r.groupKey(g.group)] = true
		}
		for _, group := range config.Users[i].Groups {
			if !slices.ContainsFunc(h.filedGrants, func(g *grant) bool { return r.groupKey(g.group) == r.groupKey(group) }) {
				found.Ungranted[r.groupKey(group)] = append(found.Ungranted[r.groupKey(group)], h.id)
			}
		}
	}
	return found
}
