package soak

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	// hoarder is the user whose sessions fill the ports.
	hoarder = "hoarder"
	// A Connect is repeated soon, but given up so late that a busy machine does not set it off.
	connectInterval, connectTimeout = 250 * time.Millisecond, 8 * time.Second
)

// site is the gateway and all who use it.
type site struct {
	*rig.Gateway
	t      *testing.T
	webRTC string
	crews  []*crew
	// operator is a crew with no devices, for what concerns the whole gateway.
	operator                 *crew
	radioFrame, consoleFrame []byte

	// pids are the plugins that should be running.
	pids      map[string]int
	latest    atomic.Pointer[report]
	steps     atomic.Int64
	failed    atomic.Bool
	reloading sync.Mutex
	tally     tally
}

func newSite(t *testing.T, crews int) *site {
	s := &site{t: t, webRTC: rig.FreeAddress(t), radioFrame: rig.Tone(t, rig.AMRWB, 500, 1)[0], consoleFrame: rig.Tone(t, rig.Opus, 500, 1)[0]}
	s.operator = newCrew(s, -1)
	for n := range crews {
		s.crews = append(s.crews, newCrew(s, n))
	}
	s.Gateway = rig.Start(t, append(s.people(), s.settings()...)...)
	first := readReport(s.Get)
	s.latest.Store(first)
	s.pids = maps.Clone(first.pids)

	var reading sync.WaitGroup
	stop, get := make(chan struct{}), s.Get // The admin address outlives the process.
	reading.Go(func() { readReports(get, &s.latest, stop) })
	t.Cleanup(func() {
		close(stop)
		reading.Wait()
		for _, c := range s.crews { // A failure leaves them open.
			for _, d := range c.devices() {
				if d, ok := d.(*console); ok {
					d.client.Close()
				}
				d.state().scope.end()
			}
		}
	})
	return s
}

func (s *site) people() []rig.Option {
	options := []rig.Option{
		rig.WithoutUser("alice"), rig.WithoutUser("bob"), rig.WithoutUser("carol"), rig.WithoutUser("dave"),
		rig.Users(hoarder), rig.Set(hoarder+".groups", nil),
	}
	var served, hosted []rig.Map
	for _, c := range s.crews {
		var members []string
		for _, u := range c.users() {
			members = append(members, u.id())
			options = append(options, rig.Users(u.name), rig.Set(u.name+".groups", []string{c.groups[prearranged], c.groups[chat]}))
		}
		for kind, id := range c.groups {
			served = append(served, rig.Map{"id": id, "type": kind})
			hosted = append(hosted, rig.Map{"id": id, "type": kind, "members": members})
		}
	}
	return append(options, rig.Set("participating.groups", served), rig.Set("controlling.groups", hosted))
}

func (s *site) settings() []rig.Option {
	repeats := int(connectTimeout / connectInterval)
	// The ports are few enough to fill, and on an address where no other test takes any. The reserve is for an emergency in every crew.
	media := rig.Map{
		"address": fmt.Sprintf("127.1.%d.%d", os.Getpid()>>8&255, os.Getpid()&255),
		"ports":   fmt.Sprint("30000-", 30000+32*len(s.crews)-1), "reserve": 12 * len(s.crews),
	}
	return []rig.Option{
		rig.Hosted(), rig.Set("log.level", *logLevel), rig.Set("state_dir", host), rig.Set("sip.limits.request_rate", 100000),
		rig.Set("participating.state_dir", participating), rig.Set("participating.console.webrtc", s.webRTC),
		rig.Set("participating.media", media), rig.Set("participating.limits.sessions_per_user", 10000),
		rig.Set("participating.mcpc", rig.Map{"t55": connectInterval.String(), "t56": connectInterval.String(), "c55": repeats, "c56": repeats}),
		rig.Set("participating.upstream.probe_interval", "500ms"),
		rig.Set("controlling.rejoin_window", "50ms"), rig.Set("controlling.inactivity", "10m"),
		rig.Set("controlling.floor", rig.Map{"t1": "6s", "t7": "1m"}),
	}
}

// takeSteps returns the number of the first.
func (s *site) takeSteps(n int) int { return int(s.steps.Add(int64(n))) - n }

// together runs a job in every crew, and others beside them. The devices are served until all are done.
func (s *site) together(job func(*crew), beside ...func(*scope)) {
	var running sync.WaitGroup
	var working atomic.Int64
	working.Store(int64(len(s.crews) + len(beside)))
	for _, c := range s.crews {
		running.Go(func() {
			job(c)
			for working.Add(-1); working.Load() > 0; time.Sleep(serveInterval) {
				c.serve()
			}
		})
	}
	for _, task := range beside {
		running.Go(func() {
			defer func() {
				if working.Add(-1); s.t.Failed() {
					s.failed.Store(true)
				}
			}()
			task(s.operator.newScope())
		})
	}
	if running.Wait(); s.failed.Load() {
		s.t.FailNow()
	}
}

// aside runs a task while the crews do nothing of their own.
func (s *site) aside(task func(*scope)) { s.together(func(*crew) {}, task) }

func (s *site) reload(change rig.Option) {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	if s.failed.Load() {
		runtime.Goexit()
	}
	before := s.Metric("mcptt_config_reloads_total", `outcome="applied"`)
	s.Reload(change)
	for !s.failed.Load() && s.Metric("mcptt_config_reloads_total", `outcome="applied"`) == before {
		time.Sleep(reportInterval)
	}
}
