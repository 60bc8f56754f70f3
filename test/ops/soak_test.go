package ops

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var (
	soakCalls = flag.Int("soak.calls", 300, "how many calls TestSoak makes")
	soakSeed  = flag.Uint64("soak.seed", 1, "the seed of its calls and faults")
)

// crews is how many pairs of users make calls at once, each in groups of its own.
const crews = 8

func TestSoak(t *testing.T) {
	options := []rig.Option{
		rig.Hosted(), rig.Set("log.level", "error"), rig.Set("controlling.rejoin_window", "50ms"),
		rig.Set("participating.mcpc", rig.Map{"t55": "100ms", "t56": "100ms", "c55": 20, "c56": 20}),
	}
	var served, hosted []rig.Map
	for n := range crews {
		users, groups := crewNames(n)
		for kind, id := range groups {
			served = append(served, rig.Map{"id": id, "type": kind})
			hosted = append(hosted, rig.Map{"id": id, "type": kind, "members": []string{rig.ID(users[0]), rig.ID(users[1])}})
		}
		for _, user := range users {
			options = append(options, rig.Users(user), rig.Set(user+".groups", []string{groups["prearranged"], groups["chat"]}))
		}
	}
	s := start(t, append(options, rig.WithoutUser("alice"), rig.WithoutUser("bob"), rig.WithoutUser("carol"), rig.WithoutUser("dave"),
		rig.Set("participating.groups", served), rig.Set("controlling.groups", hosted))...)
	base := s.peakUsage(25)

	var working sync.WaitGroup
	var reloading sync.Mutex
	for n := range crews {
		c := &crew{number: n, random: rand.New(rand.NewPCG(*soakSeed, uint64(n))), reloading: &reloading, callsLeft: (*soakCalls + n) / crews}
		working.Go(func() {
			for c.callsLeft > 0 && !t.Failed() {
				t.Run(fmt.Sprint("crew", n), func(t *testing.T) { c.shift(&site{Gateway: s.For(t), t: t}) })
			}
		})
	}
	working.Wait()

	for _, outcome := range []string{"left", "released", "declined", "cancelled", "rejected", "refused", "unacknowledged", "fault"} {
		count := s.Metric("mcptt_calls_total", `outcome="`+outcome+`"`)
		assert.NotZero(t, count, "no call was %s", outcome)
		t.Logf("legs that ended as %s: %v", outcome, count)
	}
	for _, gauge := range []string{"mcptt_sessions", "mcptt_hosted_calls", "mcptt_hosted_legs"} {
		s.AwaitMetric(0, gauge)
	}
	for _, resource := range []string{"calls", "consoles", "dialogs", "subscriptions", "media_ports"} {
		s.AwaitMetric(0, "mcptt_held", `resource="`+resource+`"`)
	}
	rig.Until(t, "the controlling plugin holds no dialog or port", func() bool {
		left := s.status("controlling")
		return left.Dialogs == 0 && left.Ports == 0
	})
	defer func() { t.Logf("at the start %+v, at the end %+v", base, s.usage()) }()
	rig.Until(t, "goroutines and files are back at their base", func() bool {
		now := s.peakUsage(3)
		return now.goroutines <= base.goroutines && now.files <= base.files
	})
	require.Zero(t, s.Metric("mcptt_plugin_restarts_total")+s.Metric("mcptt_panics_total"))
}

// usage is that of the host and both plugins together.
type usage struct{ goroutines, files, heapMiB int }

func (s *site) usage() usage {
	return usage{int(s.Metric("go_goroutines")), int(s.Metric("process_open_fds")), int(s.Metric("go_memstats_heap_alloc_bytes")) >> 20}
}

// peakUsage is the highest of some readings. One reading is no base: start-up may
// still be under way, and the count includes the scrape's own goroutines, which vary.
func (s *site) peakUsage(readings int) (peak usage) {
	for range readings {
		time.Sleep(40 * time.Millisecond)
		now := s.usage()
		peak = usage{max(peak.goroutines, now.goroutines), max(peak.files, now.files), max(peak.heapMiB, now.heapMiB)}
	}
	return peak
}

func crewNames(n int) (users [2]string, groups map[string]string) {
	return [2]string{fmt.Sprint("first", n), fmt.Sprint("second", n)},
		map[string]string{"prearranged": fmt.Sprintf("sip:group%d@example.org", n), "chat": fmt.Sprintf("sip:chat%d@example.org", n)}
}

// crew is two users who call each other.
type crew struct {
	*site
	number, callsLeft int
	random            *rand.Rand
	reloading         *sync.Mutex
	caller, callee    *agent
}

// shift makes calls on one pair of devices, until one of them vanishes or the shift is over.
func (c *crew) shift(s *site) {
	users, _ := crewNames(c.number)
	c.site, c.caller, c.callee = s, newAgent(s, users[0], c.chance(2)), newAgent(s, users[1], c.chance(2))
	defer func() {
		if s.t.Failed() {
			s.t.Logf("caller %T %+v\ncallee %T %+v\n%+v", c.caller.device, *c.caller, c.callee.device, *c.callee, s.status("participating").Calls)
		}
	}()
	for range min(c.callsLeft, 20) {
		if c.chance(2) {
			c.caller, c.callee = c.callee, c.caller
		}
		c.callsLeft--
		scenes[c.random.IntN(len(scenes))](c)
		if c.settle(); c.caller.gone {
			break
		}
	}
	c.caller.close()
	c.callee.close()
	rig.Until(s.t, "the sessions are gone", func() bool {
		return !slices.ContainsFunc(c.status("participating").Lines, func(line lineStatus) bool { return c.agentOf(line.User) != nil })
	})
}

func (c *crew) chance(oneIn int) bool { return c.random.IntN(oneIn) == 0 }

func (c *crew) agentOf(id string) *agent {
	for _, a := range []*agent{c.caller, c.callee} {
		if rig.ID(a.user) == id {
			return a
		}
	}
	return nil
}

// until serves both devices until a condition holds.
func (c *crew) until(what string, condition func() bool) {
	c.t.Helper()
	rig.Until(c.t, what, func() bool {
		c.caller.serve()
		c.callee.serve()
		return condition()
	})
}

// settle hangs up until the gateway shows both users' sessions idle.
func (c *crew) settle() {
	c.t.Helper()
	c.caller.conduct, c.callee.conduct = conduct{}, conduct{}
	c.until("both sessions are idle", func() (idle bool) {
		// A call that is still hosted may have an invitation under way.
		hosted := slices.ContainsFunc(c.status("controlling").Calls, func(call callStatus) bool { return c.agentOf(call.Caller) != nil })
		now := c.status("participating")
		idle = !hosted && !slices.ContainsFunc(now.Lines, func(line lineStatus) bool { return c.agentOf(line.User) != nil && line.State != "not_in_use" })
		for _, call := range now.Calls {
			if a := c.agentOf(call.User); a != nil {
				if idle = false; !a.gone {
					a.hangUp(a.identity)
				}
			}
		}
		return idle
	})
	c.caller.experience, c.callee.experience = experience{}, experience{}
}

func (c *crew) dial(kind protocol.Kind, change func(*protocol.StartCall)) {
	c.t.Helper()
	_, groups := crewNames(c.number)
	wish := callUser(c.callee.user)
	if kind != protocol.KindPrivate {
		wish = protocol.StartCall{Kind: kind, Target: groups[string(kind)]}
	}
	if change != nil {
		change(&wish)
	}
	require.NoError(c.t, c.caller.dial(wish))
	if kind == protocol.KindChat {
		require.NoError(c.t, c.callee.dial(wish))
	}
}

var kinds = []protocol.Kind{protocol.KindPrivate, protocol.KindPrearranged, protocol.KindChat}

func (c *crew) dialAny()      { c.dial(kinds[c.random.IntN(3)], nil) }
func (c *crew) dialInviting() { c.dial(kinds[c.random.IntN(2)], nil) }

func (c *crew) ring(answer int) {
	c.callee.answer = answer
	c.dial(protocol.KindPrivate, func(wish *protocol.StartCall) { wish.Answer = protocol.AnswerManual })
	c.until("it rings", func() bool { return c.callee.rang })
}

func (c *crew) awaitConnected() {
	c.t.Helper()
	c.until("both are connected", func() bool { return c.caller.connected && c.callee.connected })
}

// converse shows that the call works.
func (c *crew) converse() {
	c.t.Helper()
	c.awaitConnected()
	c.caller.openMicrophone()
	frame, asked := rig.Tone(c.t, c.caller.format, 500, 1), time.Time{}
	c.until("the caller is heard", func() bool {
		if c.caller.granted {
			c.caller.Say(frame...)
		} else if time.Since(asked) > 100*time.Millisecond {
			c.caller.SendControl(floor.Message{Type: floor.Request})
			asked = time.Now()
		}
		return c.caller.granted && c.callee.heard
	})
}

func (c *crew) garbage() []byte {
	data := make([]byte, 12+4*c.random.IntN(10))
	for i := range data {
		data[i] = byte(c.random.Uint32())
	}
	if c.chance(2) { // The header of a floor message, with any fields.
		copy(data, []byte{0x80, 204, 0, byte(len(data)/4 - 1), 0, 0, 0, 1, 'M', 'C', 'P', 'T'})
	}
	return data
}

// scenes each make one call, which they may leave in any state.
var scenes = []func(c *crew){
	func(c *crew) { c.dialAny(); c.converse() },
	func(c *crew) { c.dialAny() }, // It is given up at once.
	func(c *crew) { c.ring(accept); c.converse() },
	func(c *crew) { c.ring(decline) },
	func(c *crew) {
		c.ring(ignore)
		c.until("the ringing stops", func() bool {
			c.caller.hangUp(rig.ID(c.callee.user))
			return c.callee.cancelled
		})
	},
	func(c *crew) {
		c.dial(kinds[c.random.IntN(2)], func(wish *protocol.StartCall) { wish.Urgency = protocol.UrgencyEmergency })
		c.awaitConnected()
	},
	func(c *crew) {
		c.callee.refuse = true
		c.dialInviting()
		c.until("the callee refuses", func() bool { return c.callee.connects > 0 })
	},
	func(c *crew) {
		c.dial(protocol.KindPrivate, func(wish *protocol.StartCall) { wish.Target = rig.ID("nobody") })
		c.until("the call is refused", func() bool { return c.caller.disconnects > 0 })
	},
	func(c *crew) { // A radio's Acknowledge is lost once, or all of either kind's are.
		if c.callee.lose = 1; c.chance(3) {
			c.callee.lose = 1000
			c.dialInviting()
			c.until("T55 runs out", func() bool { return c.callee.disconnects > 0 || c.caller.disconnects > 0 })
			return
		}
		if is[*console](c.callee.device) {
			c.callee.lose = 0
		}
		c.dialAny()
		c.converse()
	},
	func(c *crew) {
		c.dialAny()
		c.awaitConnected()
		for range 5 {
			c.callee.SendControlRaw(c.garbage())
			if r, ok := c.callee.device.(*radio); ok {
				r.Speech.Send(c.garbage())
				r.SendRaw("INVITE " + string(c.garbage()))
			} else {
				require.NoError(c.t, c.callee.console().SendRaw(0, fmt.Appendf(nil, `{"type":"call","kind":%q`, c.garbage())))
			}
		}
	},
	func(c *crew) {
		c.dialAny()
		c.reloading.Lock()
		c.Reload(rig.Set("participating.ring_timeout", fmt.Sprint(30+c.random.IntN(30), "s")))
		c.reloading.Unlock()
		c.converse()
	},
	func(c *crew) { // The caller vanishes in mid-burst.
		if is[*radio](c.caller.device) { // Only its session timer would take a radio out of a chat call.
			c.dialInviting()
		} else {
			c.dialAny()
		}
		c.converse()
		c.caller.vanish()
	},
}
