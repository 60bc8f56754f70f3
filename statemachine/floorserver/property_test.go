package floorserver_test

import (
	"flag"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	sm "github.com/mcptt-bridge/mcptt-bridge/statemachine"
	fs "github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// observer follows a server from outside, and checks what must hold after any events.
type observer struct {
	t       *rapid.T
	m       *fs.Machine
	members map[fs.ID]fs.Participant
	timers  map[sm.Timer]bool
	talker  fs.ID          // Zero for none.
	waiting map[fs.ID]bool // Asked, and has had neither grant nor denial.
	numbers map[fs.ID]uint16

	expecting bool
}

func (o *observer) step(event fs.Event) {
	before := o.talker
	for _, effect := range o.m.Step(event) {
		switch e := effect.(type) {
		case sm.StartTimer:
			o.timers[e.Timer] = true
		case sm.StopTimer:
			delete(o.timers, e.Timer)
		case fs.StartForwarding:
			require.Zero(o.t, o.talker, "two talkers")
			require.True(o.t, o.waiting[e.Talker], "granted to one who did not ask")
			require.False(o.t, o.members[e.Talker].ReceiveOnly)
			require.LessOrEqual(o.t, e.Priority, o.members[e.Talker].MaxPriority)
			o.talker = e.Talker
		case fs.StopForwarding:
			require.Equal(o.t, o.talker, e.Talker)
			o.talker = 0
		case fs.Send:
			o.sent(e)
		}
	}
	if _, joins := event.(fs.Joined); len(o.members) == 1 && !o.expecting && !joins && o.talker != before {
		require.Zero(o.t, o.talker, "granted with nobody to hear it")
	}
	if o.talker != 0 {
		require.Contains(o.t, o.members, o.talker)
		require.True(o.t, o.timers[fs.T1] || o.timers[fs.T3] || o.timers[fs.Drain], "nothing would free the floor")
	}
}

func (o *observer) sent(e fs.Send) {
	require.Contains(o.t, o.members, e.To)
	_, err := e.Message.Marshal()
	require.NoError(o.t, err)
	switch e.Message.Type {
	case floor.Granted:
		require.Equal(o.t, o.talker, e.To)
		delete(o.waiting, e.To)
	case floor.Deny, floor.Revoke:
		if e.Message.RevokeCause != floor.RevokeNoPermission {
			delete(o.waiting, e.To)
		}
	case floor.Taken, floor.Idle:
		require.Equal(o.t, e.Message.Type == floor.Idle, o.talker == 0)
		require.Greater(o.t, *e.Message.Sequence, o.numbers[e.To])
		require.Equal(o.t, o.talker != 0 && !o.members[o.talker].Anonymous, e.Message.GrantedParty != "")
		o.numbers[e.To] = *e.Message.Sequence
	default:
	}
}

func (o *observer) expire(timer sm.Timer) {
	delete(o.timers, timer)
	o.step(fs.Expired{Timer: timer})
}

func (o *observer) actions() map[string]func(*rapid.T) {
	anyone := func(t *rapid.T) fs.ID { return fs.ID(rapid.IntRange(1, 5).Draw(t, "id")) }
	rarely := func(t *rapid.T) bool { return rapid.IntRange(0, 4).Draw(t, "flag") == 4 }
	return map[string]func(*rapid.T){
		"join or leave": func(t *rapid.T) {
			p := participant(anyone(t))
			if _, in := o.members[p.ID]; in {
				delete(o.members, p.ID)
				delete(o.waiting, p.ID)
				o.step(fs.Left{ID: p.ID})
				return
			}
			p.Queueing, p.ReceiveOnly, p.Emergency, p.Anonymous = !rarely(t), rarely(t), rarely(t), rarely(t)
			o.members[p.ID], o.waiting[p.ID] = p, rarely(t)
			o.step(fs.Joined{Participant: p, Implicit: o.waiting[p.ID]})
		},
		"request": func(t *rapid.T) {
			id, priority := anyone(t), rapid.Uint8Range(0, 12).Draw(t, "priority")
			_, o.waiting[id] = o.members[id]
			ordinary := id != o.talker && priority < 10 && !o.members[id].Emergency
			before := o.m.State()
			o.step(request(id, priority))
			if ordinary && before != fs.Idle {
				require.Equal(t, before, o.m.State(), "an ordinary request pre-empted")
			}
		},
		"change": func(t *rapid.T) {
			if p, in := o.members[anyone(t)]; in {
				p.Emergency, p.ReceiveOnly = rarely(t), rarely(t)
				o.members[p.ID] = p
				o.step(fs.Changed{Participant: p})
			}
		},
		"release": func(t *rapid.T) {
			id := anyone(t)
			delete(o.waiting, id)
			o.step(release(id))
		},
		"expect": func(t *rapid.T) {
			o.expecting = rarely(t)
			o.step(fs.Expecting{Others: o.expecting})
		},
		"speech": func(t *rapid.T) { o.step(fs.MediaReceived{From: anyone(t)}) },
		"timer": func(t *rapid.T) {
			if len(o.timers) > 0 {
				o.expire(rapid.SampledFrom(slices.Sorted(maps.Keys(o.timers))).Draw(t, "timer"))
			}
		},
	}
}

func TestProperties(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "1"))
	require.NoError(t, flag.Set("rapid.checks", "1000"))
	rapid.Check(t, func(t *rapid.T) {
		drain := rapid.SampledFrom([]time.Duration{0, time.Millisecond}).Draw(t, "drain")
		o := &observer{
			t: t, m: fs.New(fs.Config{PreemptivePriority: 10, QueueSize: 2, Drain: drain}),
			members: map[fs.ID]fs.Participant{}, timers: map[sm.Timer]bool{}, waiting: map[fs.ID]bool{}, numbers: map[fs.ID]uint16{},
		}
		t.Repeat(o.actions())

		// Left alone, the server answers every request and comes to rest.
		o.expecting = false
		o.step(fs.Expecting{})
		for range 30 {
			for _, timer := range slices.Sorted(maps.Keys(o.timers)) {
				o.expire(timer)
			}
		}
		require.Equal(t, fs.Idle, o.m.State())
		require.NotContains(t, slices.Collect(maps.Values(o.waiting)), true, "a request was forgotten")
		delete(o.timers, fs.T4)
		require.Empty(t, o.timers)
	})
}
