package bridge

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/mbms"
)

// listener is a call's part in MBMS.
type listener struct {
	conversation *conversation    // Nil while the radio listens to no bearer.
	reported     map[*bearer]bool // What the radio has said about this call in particular.
	// behind says that the bearer carried the floor's state before the radio joined it.
	behind bool
}

// conversation is one group call on one bearer (TS 24.380 §10.2). While it is not
// on the air, its listeners get unicast.
type conversation struct {
	f          *function
	bearer     *bearer
	key, group string
	machine    *mbms.Machine
	timers     loop.Timers[statemachine.Timer]
	subchannel *subchannel
	listeners  []*call
	announced  bool // The bearer has carried a floor message since the group was mapped.
}

// chooseBearer puts the call in the conversation that suits it now, or in none.
func (c *call) chooseBearer() {
	wanted, now := c.wantedBearer(), c.multicast.conversation
	if now != nil && now.bearer == wanted {
		return
	}
	if now != nil {
		c.multicast.conversation = nil
		c.routeSpeaker()
		now.leave(c)
	}
	if wanted != nil {
		wanted.conversationOf(c).join(c)
	}
}

// wantedBearer is nil for protected speech, whose keys for a bearer we do not have.
func (c *call) wantedBearer() *bearer {
	r := radioOf(c.leg)
	if r == nil || !c.open || c.group == "" || c.protected || !codec.CanBridge(c.network.Format().Name, bearerFormat.Name) {
		return nil
	}
	for _, b := range c.f.bearers {
		listening, said := c.multicast.reported[b]
		if (listening || !said && r.listening[b]) && b.serves(c.group) {
			return b
		}
	}
	return nil
}

func (b *bearer) conversationOf(c *call) *conversation {
	key := identity.Key(c.session) + " " + identity.Key(c.group)
	if b.conversations[key] == nil {
		b.conversations[key] = &conversation{f: c.f, bearer: b, key: key, group: c.group, machine: mbms.New(mbms.Config{})}
	}
	return b.conversations[key]
}

func (v *conversation) onAir() bool { return v != nil && v.machine.State() == mbms.Active }

func (v *conversation) join(c *call) {
	v.listeners = append(v.listeners, c)
	c.multicast.conversation, c.multicast.behind = v, v.announced
	v.wake()
	v.route(c)
}

func (v *conversation) leave(c *call) {
	c.network.Speech.Notify(nil)
	if v.listeners = without(v.listeners, c); len(v.listeners) == 0 {
		v.step(mbms.Released{}, nil)
		delete(v.bearer.conversations, v.key)
	}
}

// route sends a listener's speech the way it now goes. Off the air, the next speech wakes the conversation.
func (v *conversation) route(c *call) {
	if c.routeSpeaker(); !v.onAir() {
		c.network.Speech.Notify(func() { v.f.loop.Post(func() { c.guard(v.wake) }) })
	}
}

// wake goes on the air if there are listeners enough and a free subchannel (§10.2.2.2).
func (v *conversation) wake() {
	settings := v.f.settings.MBMS
	if v.onAir() || len(v.listeners) < settings.MinListeners {
		return
	}
	if v.subchannel == nil {
		// Radios tell conversations apart only by group, so a second call of the group stays on unicast.
		for _, other := range v.bearer.conversations {
			if other.subchannel != nil && identity.Same(other.group, v.group) {
				return
			}
		}
		free := slices.IndexFunc(v.bearer.subchannels, func(s *subchannel) bool { return !s.taken })
		if free < 0 {
			return
		}
		v.subchannel = v.bearer.subchannels[free]
		v.subchannel.taken = true
	}
	v.announced = false
	v.takeOverBurst()
	v.machine.Configure(mbms.Config{T15: settings.T15, T16: settings.T16, T17: settings.T17, C17: settings.C17})
	v.step(mbms.Started{Map: mcmc.Map{SSRC: v.subchannel.floor.SSRC(), Group: v.group, TMGI: v.bearer.tmgi, Subchannel: v.subchannel.Subchannel}}, nil)
}

// takeOverBurst gives a burst that is under way the SSRC that its Floor Taken named.
func (v *conversation) takeOverBurst() {
	for _, c := range v.listeners {
		if c.floor.holding {
			v.subchannel.speech.SetSSRC(c.network.Speech.SSRC())
		} else if c.floor.burst.talker != "" {
			v.subchannel.speech.SetSSRC(radioOf(c.leg).Speech.SSRC())
		}
	}
}

// carries reports whether the bearer has taken a floor message in place of the
// listener's own leg. One who joined after it went out still gets it by unicast.
func (v *conversation) carries(c *call, m floor.Message) bool {
	if v == nil || !mbms.Carries(m.Type) {
		return false
	}
	if v.wake(); !v.onAir() {
		return false
	}
	forAll := m
	if !c.broadcast && m.Indicator&floor.BroadcastCall == 0 {
		forAll.MayRequest = nil // One listener's lack of permission must not silence the others.
	}
	v.step(mbms.FloorReceived{Message: forAll}, c)
	if c.multicast.behind {
		c.multicast.behind, m.AckRequired = false, false
		c.tellClient(m)
	}
	return true
}

// step performs the effects of an event, which may have come on a listener's leg.
func (v *conversation) step(event mbms.Event, from *call) {
	wasOnAir := v.onAir()
	for _, effect := range v.machine.Step(event) {
		switch effect := effect.(type) {
		case mbms.SendMap:
			v.send(v.bearer.generalPurpose, effect.Map)
		case mbms.SendUnmap:
			v.send(v.subchannel.floor, effect.Unmap)
		case mbms.SendFloor:
			v.sendFloor(effect.Message)
		case mbms.Acknowledge:
			if packet, err := effect.Message.Marshal(); err == nil {
				from.network.SendControl(packet)
			}
		case mbms.Stopped:
			v.subchannel.taken, v.subchannel = false, nil
		case statemachine.StartTimer:
			v.startTimer(effect.Timer, effect.After)
		case statemachine.StopTimer:
			v.timers.Stop(effect.Timer)
		}
	}
	if v.onAir() != wasOnAir {
		for _, c := range v.listeners {
			v.route(c)
		}
	}
}

func (v *conversation) sendFloor(m floor.Message) {
	if m.AudioSSRC != nil { // By this the talker's radio knows its own speech on the bearer.
		v.subchannel.speech.SetSSRC(*m.AudioSSRC)
	}
	v.send(v.subchannel.floor, m)
	v.announced = true
}

func (v *conversation) send(on *media.Bearer, message interface{ Marshal() ([]byte, error) }) {
	packet, err := message.Marshal()
	if err != nil {
		v.f.log.Error("cannot write a message for an MBMS bearer", "bearer", v.bearer.Name, "group", v.group, "error", err)
		return
	}
	early := func(c *call) bool { return c.user.dialect() == mcpc.Rel13 }
	if _, isFloor := message.(floor.Message); isFloor && slices.ContainsFunc(v.listeners, early) {
		packet = floor.ForRelease13(packet) // All hear the same packet.
	}
	on.Send(packet)
}

// startTimer lets T15 run on while there is speech, which does not pass the loop to restart it.
func (v *conversation) startTimer(timer statemachine.Timer, after time.Duration) {
	v.timers.Start(v.f.loop, timer, after, func() {
		if rest := v.f.settings.MBMS.T15 - v.silence(); timer == mbms.T15 && rest > 0 {
			v.startTimer(timer, rest)
			return
		}
		v.step(mbms.Expired{Timer: timer}, nil)
	})
}

func (v *conversation) silence() time.Duration {
	var last time.Time
	for _, c := range v.listeners {
		if heard := c.network.Speech.LastHeard(); heard.After(last) {
			last = heard
		}
	}
	return time.Since(last)
}
