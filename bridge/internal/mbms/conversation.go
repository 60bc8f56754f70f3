package mbms

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	machine "github.com/mcptt-bridge/mcptt-bridge/statemachine/mbms"
)

// conversation is one group call on one bearer (TS 24.380 §10.2). While it is not
// on the air, its listeners get unicast.
type conversation struct {
	service    *Service
	bearer     *bearer
	key, group string
	machine    *machine.Machine
	timers     loop.Timers[statemachine.Timer]
	subchannel *subchannel
	listeners  []*Listener
	announced  bool // The bearer has carried a floor message since the group was mapped.
}

func (s *Service) conversationOf(b *bearer, info call.Info) *conversation {
	key := identity.Key(info.SessionURI) + " " + identity.Key(info.Group)
	if b.conversations[key] == nil {
		b.conversations[key] = &conversation{service: s, bearer: b, key: key, group: info.Group, machine: machine.New(machine.Config{})}
	}
	return b.conversations[key]
}

func (v *conversation) onAir() bool { return v != nil && v.machine.State() == machine.Active }

func (v *conversation) join(l *Listener) {
	v.listeners = append(v.listeners, l)
	l.conversation, l.behind = v, v.announced
	v.wake()
	v.route(l)
}

func (v *conversation) leave(l *Listener) {
	l.speech().Notify(nil)
	if v.listeners = slices.DeleteFunc(slices.Clone(v.listeners), func(other *Listener) bool { return other == l }); len(v.listeners) == 0 {
		v.step(machine.Released{}, nil)
		delete(v.bearer.conversations, v.key)
	}
}

// route sends a listener's speech the way it now goes. Off the air, the next speech wakes the conversation.
func (v *conversation) route(l *Listener) {
	if l.call.RouteSpeaker(); !v.onAir() {
		l.speech().Notify(func() { v.service.base.Loop.Post(func() { l.call.Guard(v.wake) }) })
	}
}

// wake goes on the air if there are listeners enough and a free subchannel (§10.2.2.2).
func (v *conversation) wake() {
	settings := v.service.config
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
	v.machine.Configure(machine.Config{T15: settings.T15, T16: settings.T16, T17: settings.T17, C17: settings.C17})
	v.step(machine.Started{Map: mcmc.Map{SSRC: v.subchannel.floor.SSRC(), Group: v.group, TMGI: v.bearer.tmgi, Subchannel: v.subchannel.Subchannel}}, nil)
}

// takeOverBurst gives a burst that is under way the SSRC that its Floor Taken named.
func (v *conversation) takeOverBurst() {
	for _, l := range v.listeners {
		if state := l.call.Floor().State(); state.Holding && l.call.Leg() == l.leg {
			v.subchannel.speech.SetSSRC(l.speech().SSRC())
		} else if state.Talker != "" {
			v.subchannel.speech.SetSSRC(l.leg.Speech().SSRC())
		}
	}
}

// step performs the effects of an event, which may have come on a listener's leg.
func (v *conversation) step(event machine.Event, from *Listener) {
	wasOnAir := v.onAir()
	for _, effect := range v.machine.Step(event) {
		switch effect := effect.(type) {
		case machine.SendMap:
			v.send(v.bearer.generalPurpose, effect.Map)
		case machine.SendUnmap:
			v.send(v.subchannel.floor, effect.Unmap)
		case machine.SendFloor:
			v.sendFloor(effect.Message)
		case machine.Acknowledge:
			if packet, err := effect.Message.Marshal(); err == nil {
				from.call.Upstream().SendControl(packet)
			}
		case machine.Stopped:
			v.subchannel.taken, v.subchannel = false, nil
		case statemachine.StartTimer:
			v.startTimer(effect.Timer, effect.After)
		case statemachine.StopTimer:
			v.timers.Stop(effect.Timer)
		}
	}
	if v.onAir() != wasOnAir {
		for _, l := range v.listeners {
			v.route(l)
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
		v.service.base.Log.Error("cannot write a message for an MBMS bearer", "bearer", v.bearer.Name, "group", v.group, "error", err)
		return
	}
	early := func(l *Listener) bool { return l.call.User().Dialect() == mcpc.Rel13 }
	if _, isFloor := message.(floor.Message); isFloor && slices.ContainsFunc(v.listeners, early) {
		packet = floor.ForRelease13(packet) // All hear the same packet.
	}
	on.Send(packet)
}

// startTimer lets T15 run on while there is speech, which does not pass the loop to restart it.
func (v *conversation) startTimer(timer statemachine.Timer, after time.Duration) {
	v.timers.Start(v.service.base.Loop, timer, after, func() {
		if rest := v.service.config.T15 - v.silence(); timer == machine.T15 && rest > 0 {
			v.startTimer(timer, rest)
			return
		}
		v.step(machine.Expired{Timer: timer}, nil)
	})
}

func (v *conversation) silence() time.Duration {
	var last time.Time
	for _, l := range v.listeners {
		if heard := l.speech().LastHeard(); heard.After(last) {
			last = heard
		}
	}
	return time.Since(last)
}
