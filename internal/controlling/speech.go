package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// lateSpeech is how long after a burst its talker's speech may still arrive without
// counting as speech without permission.
const lateSpeech = time.Second

// routeDelay lets the joins and leaves of a large call share one change of the talker's route.
const routeDelay = 40 * time.Millisecond

// routeSpeech connects whoever may talk to all who listen.
func (c *call) routeSpeech() {
	if c.floor.server != nil {
		if !c.legs.large() {
			c.relayTalker()
		} else if c.floor.routeTimer == nil {
			c.floor.routeTimer = c.after(routeDelay, c.relayTalker)
		}
		return
	}
	if c.legs.connected > 1 { // Until then the first words are held for the other side.
		for _, l := range c.legs.all {
			c.relayFrom(l)
		}
	}
}

func (c *call) relayTalker() {
	c.floor.routeTimer.Stop()
	c.floor.routeTimer = nil
	if talker := c.floor.talker; talker != nil && talker.connected() {
		c.relayFrom(talker)
	}
}

func (c *call) relayFrom(talker *leg) {
	sinks := make([]media.Sink, 0, len(c.legs.all))
	for _, l := range c.legs.all {
		if sink := l.stream.Sink(); sink != nil && l != talker && l.connected() {
			l.stream.Speech.SetSSRC(talker.audioSSRC) // As Floor Taken names it.
			sinks = append(sinks, sink)
		}
	}
	talker.stream.Speech.Forward(sinks...)
}

func (c *call) startBurst(talker *leg, priority uint8) {
	c.floor.talker = talker
	c.floor.burst = records.TalkBurst{Call: c.id, Group: c.groupID(), Talker: talker.user, Priority: int(priority), Started: time.Now()}
	c.relayFrom(talker)
	talker.watchSpeech()
}

func (c *call) endBurst(reason floorserver.Reason) {
	c.floor.talker.stream.Speech.Forward()
	c.floor.talker.lostFloor = time.Now()
	c.recordBurst(string(reason))
}

func (c *call) recordBurst(outcome string) {
	c.floor.talker, c.floor.burst.Outcome = nil, outcome
	c.f.Records.Write(c.floor.burst)
	c.f.meters.bursts.WithLabelValues(outcome).Inc()
}

// watchSpeech reports the leg's speech to the floor control server, a few times per T1. A leg
// that is silent costs nothing.
func (l *leg) watchSpeech() {
	c := l.call
	l.speechTimer.Stop()
	l.stream.Speech.Notify(func() { c.f.Loop.Post(func() { c.guard(l.onSpeech) }) })
}

func (l *leg) onSpeech() {
	c := l.call
	if !l.connected() {
		return
	}
	if c.floor.talker == l || time.Since(l.lostFloor) > lateSpeech {
		c.stepFloor(floorserver.MediaReceived{From: l.id})
	}
	l.speechTimer.Stop()
	l.speechTimer = c.after(c.f.config.Floor.T1/8, l.watchSpeech)
}
