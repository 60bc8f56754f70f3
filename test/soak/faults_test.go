package soak

import (
	"bytes"
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// siteFault strikes all crews at once, each with an emergency in flight.
type siteFault struct {
	name   string
	kills  bool
	strike func(s *site, planned map[*crew]distress)
}

const (
	host          = "host"
	participating = "participating"
	controlling   = "controlling"
)

var siteFaults = []siteFault{
	{"fault: the media ports are full", false, (*site).fillPorts},
	{"fault: the participating plugin is killed", true, func(s *site, planned map[*crew]distress) { s.killAmid(planned, participating) }},
	{"fault: the controlling plugin is killed", true, func(s *site, planned map[*crew]distress) { s.killAmid(planned, controlling) }},
	{"fault: the host is killed", true, func(s *site, planned map[*crew]distress) { s.killAmid(planned, host) }},
}

// suffer is one step of every crew. The ways to raise an emergency are dealt in turn, so that each meets the fault.
func (s *site) suffer(fault siteFault) {
	s.tally.count("steps", fault.name)
	s.operator.step = fault.name
	first, plans := s.takeSteps(len(s.crews)), make([]distress, len(s.crews))
	s.together(func(c *crew) {
		c.begin(first+c.number, fault.name)
		plans[c.number] = c.prepare([]string{byCall, byUpgrade, byAlert}[c.number%3], pick(c, prearranged, chat), c.dispatcher)
	})
	planned := map[*crew]distress{}
	for _, d := range plans {
		planned[d.crew] = d
	}
	fault.strike(s, planned)
	s.checkWaitingMetric()
	s.together((*crew).settle)
}

func (s *site) checkWaitingMetric() {
	owed := 0
	for _, c := range s.crews {
		for _, e := range c.raised {
			if e.owed() {
				owed++
			}
		}
	}
	s.aside(func(t *scope) {
		waiting := s.For(t).Metric("mcptt_emergencies_waiting")
		require.GreaterOrEqual(t, int(waiting), owed, "NOT TRUE that %s: the metric counts too few", emergencies)
	})
	s.tally.checked(emergencies, 0)
}

// fillPorts has one user open sessions until there are ports for no more.
func (s *site) fillPorts(planned map[*crew]distress) {
	var sessions []*rig.Dialog
	t := s.operator.newScope()
	defer t.end()
	s.aside(func(*scope) {
		r := s.For(t).NewRadio(hoarder, rig.TCP())
		for {
			r.Session = r.To(rig.PreEstablishedURI)
			if response := r.Offer().Final(); response.Status() != http.StatusOK {
				require.Equal(t, 503, response.Status(), "%s", response)
				require.NotZero(t, s.For(t).Metric("mcptt_drops_total", `reason="media_no_port"`))
				return
			}
			sessions = append(sessions, r.Session)
		}
	})
	s.together(func(c *crew) {
		planned[c].raise()
		c.check()
	})
	s.aside(func(*scope) {
		for _, session := range sessions {
			session.Bye()
		}
	})
}

// killAmid has half of the crews raise their emergencies before the kill, and the others as it comes.
func (s *site) killAmid(planned map[*crew]distress, victim string) {
	races := func(c *crew) bool { return c.number%6 >= 3 && (victim != host || planned[c].way == byAlert) }
	s.together(func(c *crew) {
		if !races(c) {
			planned[c].raise()
			c.check()
		}
		c.awaitDisk(victim)
	})
	delay := time.Duration(s.crews[0].random.IntN(10_000)) * time.Microsecond
	requests := make([]*request, len(s.crews))
	s.together(func(c *crew) {
		if races(c) {
			var e *emergency
			if e, requests[c.number] = planned[c].start(); planned[c].way != byAlert && victim == participating {
				e.owed = func() bool { return false } // The caller sees the call fail, which the health oracle checks.
			}
		}
		c.call = nil
	}, func(t *scope) {
		time.Sleep(delay)
		s.kill(t, victim)
	})
	if victim == controlling {
		s.keepControllingDown()
	}
	s.aside(func(t *scope) { s.recover(t, victim) })
	s.together(func(c *crew) {
		if r := requests[c.number]; r != nil {
			c.within(transactionTimeout+*bound, func() string { return unless(r.done, "the emergency has no answer") })
		}
		c.check() // Whoever has lost a session or a call must have been told.
		if c.chance(2) {
			c.dispatcher.remove(anyDevice)
		}
		c.equip()
		c.check()
	})
}

// transactionTimeout is SIP's, after which a request whose server has died is refused.
const transactionTimeout = 32 * time.Second

// awaitDisk waits for what must outlive a kill. The gateway never waits for its disk, so a kill can lose the last moment.
func (c *crew) awaitDisk(victim string) {
	for _, e := range c.raised {
		for _, id := range e.waiting(c.site.latest.Load()) {
			c.awaitStored(emergencies, participating+"/emergencies.jsonl", id)
		}
	}
	for _, d := range c.devices() {
		if r, ok := d.(*radio); ok && victim == host {
			if c.awaitStored(health, host+"/dialogs.jsonl", r.Session.CallID); r.onDemand != nil {
				c.awaitStored(health, host+"/dialogs.jsonl", r.onDemand.CallID)
			}
		}
	}
}

// awaitStored waits for a text in a key of a journal, or in the opaque value of one of the host's records.
func (c *crew) awaitStored(invariant, file, text string) {
	c.within(*bound, func() string {
		content, _ := os.ReadFile(filepath.Join(c.site.Dir, file)) // It may not be there yet.
		for line := range bytes.Lines(content) {
			var entry struct {
				Key   string
				Value struct{ Value []byte }
			}
			if json.Unmarshal(line, &entry) == nil && (entry.Key == text || bytes.Contains(entry.Value.Value, []byte(text))) {
				return ""
			}
		}
		time.Sleep(reportInterval)
		return "NOT TRUE after a kill that " + invariant + ": " + file + " lacks " + text
	})
}

func (s *site) kill(t *scope, victim string) {
	pid := s.pids[victim]
	if victim == host {
		pid = s.PID()
	}
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
}

// keepControllingDown kills each new process, so that the host waits ever longer, until all have seen that it is down.
func (s *site) keepControllingDown() {
	var told atomic.Int64
	s.together(func(c *crew) {
		c.within(*bound, func() string {
			return unless(c.networkIsShownDown(), "NOT TRUE that "+health+": a console does not show that its server is down")
		})
		told.Add(1)
	}, func(*scope) {
		unready, hopDown := false, false
		s.operator.within(*bound, func() string {
			r := s.latest.Load()
			unready, hopDown = unready || !r.ready, hopDown || len(r.hopFaults) > 0
			if unready && hopDown && int(told.Load()) == len(s.crews) {
				return ""
			}
			if pid := r.pids[controlling]; pid != 0 && pid != s.pids[controlling] {
				s.pids[controlling] = pid
				_ = syscall.Kill(pid, syscall.SIGKILL) // It may have failed by itself.
			}
			return "NOT TRUE that " + health + ": /readyz, the status or a console does not show that the controlling plugin is down"
		})
	})
	s.tally.checked(health, 0)
}

// recover starts a killed host again, and waits for new plugins.
func (s *site) recover(t *scope, victim string) {
	if victim == host {
		s.For(t).Wait()
		rig.Until(t, "the plugins have gone with their host", func() bool {
			listener, err := net.Listen("tcp", strings.Trim(strings.TrimPrefix(s.URL, "http:"), "/"))
			if err != nil || listener.Close() != nil {
				return false
			}
			socket, err := net.ListenPacket("udp", s.webRTC)
			return err == nil && socket.Close() == nil
		})
		s.Launch()
	}
	since := time.Now()
	s.operator.within(longestBackoff+*bound, func() string {
		r := s.latest.Load()
		if !r.asked.After(since) || !r.ready || !r.whole || victim != host && r.pids[victim] == s.pids[victim] {
			return "the gateway has not recovered"
		}
		if victim == host {
			s.pids = maps.Clone(r.pids)
		} else {
			s.pids[victim] = r.pids[victim]
		}
		return ""
	})
}

const longestBackoff = 10 * time.Second
