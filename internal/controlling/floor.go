package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// floorControl is a call's floor control server and what its effects need.
type floorControl struct {
	server *floorserver.Machine // Nil in a call without floor control.
	timers loop.Timers[statemachine.Timer]
	legs   map[floorserver.ID]*leg
	talker *leg
	burst  records.TalkBurst

	arriving   *leg // It enters before the present task is over.
	expecting  bool // What the server was last told.
	routeTimer *loop.Timer
	moving     *loop.Timer // Runs while a listener may be on their way back.
}

func (c *call) startFloor() {
	c.floor.server, c.floor.legs = floorserver.New(c.floorConfig()), map[floorserver.ID]*leg{}
}

func (c *call) configureFloor() {
	if c.floor.server != nil {
		c.floor.server.Configure(c.floorConfig())
	}
}

func (c *call) floorConfig() floorserver.Config {
	settings := c.f.config.Floor
	config := floorserver.Config{
		SSRC:               c.ssrc,
		Indicator:          [...]floor.Indicator{0, floor.ImminentPerilCall, floor.EmergencyCall}[c.urgency],
		PreemptivePriority: uint8(settings.PreemptivePriority),
		QueueSize:          settings.QueueSize,
		Drain:              settings.ReleaseDelay,

		T1: settings.T1, T2: settings.T2, T4: c.silenceLimit(),
		T3: max(settings.T3, time.Millisecond), // Zero would mean the default.
		T7: settings.T7, T8: settings.T8, T20: settings.T20, C7: settings.C7, C20: settings.C20,
	}
	if c.broadcast {
		config.Indicator |= floor.BroadcastCall
	}
	return config
}

// bringIn runs a task that ends with a leg's entry. Meanwhile nobody counts as alone,
// unless that leg must wait for the answer in an ACK.
func (c *call) bringIn(l *leg, task func()) {
	if l.stream.Agreed() {
		c.floor.arriving = l
	}
	task()
	c.floor.arriving = nil
	c.updateExpecting()
}

// updateExpecting lets the first words of an urgent call wait for the members who are being invited.
func (c *call) updateExpecting() {
	if c.floor.server == nil || c.ended {
		return
	}
	others := c.floor.arriving != nil || c.floor.moving != nil || c.floor.talker == nil && c.urgency.Urgent() && c.group != nil && (!c.begun || c.inviting())
	if others != c.floor.expecting {
		c.floor.expecting = others
		c.perform(c.floor.server.Step(floorserver.Expecting{Others: others}))
	}
}

// moveWithin covers a listener's move to another node, or a reload of their page.
const moveWithin = 2 * time.Second

// awaitMove keeps a burst going while a listener whom a fault is taking away may come straight back.
func (c *call) awaitMove() {
	if c.floor.talker == nil {
		return
	}
	c.floor.moving.Stop()
	c.floor.moving = c.after(moveWithin, func() {
		c.floor.moving = nil
		c.updateExpecting()
	})
}

func (c *call) stopFloor() {
	c.floor.moving.Stop()
	c.floor.routeTimer.Stop()
	c.floor.timers.StopAll()
	if c.floor.talker != nil {
		c.recordBurst("call_ended")
	}
}

func (l *leg) participant() floorserver.Participant {
	p := floorserver.Participant{
		ID: l.id, User: l.user, Alias: l.alias, Anonymous: l.hidden, AudioSSRC: l.audioSSRC,
		Originator: l.originator, Emergency: l.emergency,
		ReceiveOnly: !l.hasFloorControl() || !l.stream.Remote().Speech.Direction.Sends(),
	}
	if l.hasFloorControl() {
		agreed := l.call.f.floorParameters().Within(l.stream.RemoteFloor())
		p.Queueing = agreed.Queueing
		if agreed.Priority != nil {
			p.MaxPriority = *agreed.Priority
		}
	}
	return p
}

func (c *call) joinFloor(l *leg, implicitRequest bool) {
	if c.floor.server != nil {
		c.floor.legs[l.id] = l
		// The server would grant a first participant's implicit request whether or not anybody is to follow.
		alone := len(c.floor.legs) == 1 && (c.floor.arriving == nil || c.floor.arriving == l)
		c.stepFloor(floorserver.Joined{Participant: l.participant(), Implicit: implicitRequest && !alone})
		if implicitRequest && alone {
			c.stepFloor(floorserver.Received{From: l.id, Message: floor.Message{Type: floor.Request}})
		}
		if c.floor.talker != l {
			l.stream.Speech.Forward() // What it said before it had joined is for nobody.
			l.watchSpeech()
		}
	}
	c.routeSpeech()
}

func (c *call) leaveFloor(l *leg) {
	if c.floor.server != nil {
		c.stepFloor(floorserver.Left{ID: l.id})
		delete(c.floor.legs, l.id)
	}
	c.routeSpeech()
}

func (c *call) floorRightsChanged(l *leg) {
	if c.floor.server != nil {
		c.stepFloor(floorserver.Changed{Participant: l.participant()})
	}
	c.routeSpeech()
}

func (l *leg) readControl(datagram []byte) {
	c := l.call
	if !l.connected() || !l.hasFloorControl() {
		c.f.Drop("floor_outside_call")
		return
	}
	for packet, err := range mcpc.Packets(datagram) {
		var message floor.Message
		if err == nil {
			message, err = floor.Unmarshal(packet.Raw)
		}
		if err != nil {
			c.f.Drop("floor_malformed")
			continue
		}
		c.stepFloor(floorserver.Received{From: l.id, Message: message})
	}
}

func (l *leg) sendFloor(message floor.Message) {
	if !l.hasFloorControl() {
		return
	}
	packet, err := message.Marshal()
	if err != nil {
		l.call.log.Error("a floor message could not be written", "type", message.Type, "error", err)
		return
	}
	l.stream.SendControl(packet)
}

func (c *call) stepFloor(event floorserver.Event) {
	c.updateExpecting()
	c.perform(c.floor.server.Step(event))
}

func (c *call) perform(effects []statemachine.Effect) {
	for _, effect := range effects {
		switch effect := effect.(type) {
		case floorserver.Send:
			c.floor.legs[effect.To].sendFloor(effect.Message)
		case floorserver.StartForwarding:
			c.startBurst(c.floor.legs[effect.Talker], effect.Priority)
		case floorserver.StopForwarding:
			c.endBurst(effect.Reason)
		case floorserver.Inactive:
			c.inactive()
		case statemachine.StartTimer:
			c.startFloorTimer(effect.Timer, effect.After)
		case statemachine.StopTimer:
			c.floor.timers.Stop(effect.Timer)
		case statemachine.Ignored:
			c.f.Drop("floor_unexpected")
		}
	}
}

func (c *call) startFloorTimer(timer statemachine.Timer, after time.Duration) {
	c.floor.timers.Start(c.f.Loop, timer, after, func() { c.guard(func() { c.floorTimerExpired(timer) }) })
}

func (c *call) floorTimerExpired(timer statemachine.Timer) {
	if timer != floorserver.Drain {
		c.stepFloor(floorserver.Expired{Timer: timer})
		return
	}
	// On a busy machine the last speech may still be waiting in the socket.
	c.floor.talker.stream.Speech.Drain(func() {
		c.f.Loop.Post(func() { c.guard(func() { c.stepFloor(floorserver.Expired{Timer: timer}) }) })
	})
}
