package field

import (
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	fp "github.com/mcptt-bridge/mcptt-bridge/statemachine/floorparticipant"
)

// The conversation's own timers, beside the floor participant's.
const (
	nextFrame statemachine.Timer = "frame"
	nextWord  statemachine.Timer = "reply"
)

var microphoneFormat = codec.Format{Name: codec.Opus, PayloadType: 111}

// conversation is a unit's part in one call: it speaks when told to, and answers whoever has spoken.
type conversation struct {
	session *session
	private bool
	floor   *fp.Machine // Nil in a call without floor control.
	timers  loop.Timers[statemachine.Timer]
	ended   bool

	microphone *media.Source
	header     rtp.Header
	words      [][]byte // What is still to be said.

	listening bool // Somebody else has the floor.
	lastWord  time.Time
}

func newConversation(s *session, private, floorControl bool) *conversation {
	c := &conversation{
		session: s, private: private, microphone: media.NewSource(microphoneFormat, nil),
		header: rtp.Header{Version: 2, PayloadType: microphoneFormat.PayloadType},
	}
	c.microphone.Forward(s.stream.Speech)
	if floorControl {
		c.floor = fp.New(fp.Config{
			SSRC: s.stream.Speech.SSRC(), UserID: ID(s.radio.Login), Priority: floorPriority, MaxPriority: floorPriority, Queueing: true,
		})
		c.step(fp.Started{})
	}
	return c
}

// lull reports whether the unit can speak without cutting in.
func (c *conversation) lull() bool {
	return !c.listening && len(c.words) == 0 && time.Since(c.lastWord) > roomToTalk
}

func (c *conversation) later(timer statemachine.Timer, delay time.Duration, task func()) {
	c.timers.Start(c.session.radio.stage.Loop, timer, delay, task)
}

func (c *conversation) sayLater(cue string) { c.later(nextWord, replyAfter, func() { c.say(cue) }) }

func (c *conversation) say(cue string) {
	r := c.session.radio
	if c.ended || r.stage.config.Quiet {
		return
	}
	c.timers.Stop(nextWord)
	c.words = frames(r.Login, cue)
	if c.floor == nil {
		c.speak(time.Now())
	} else {
		c.step(fp.Pressed{})
	}
}

// speak sends the frame that is due at the given time.
func (c *conversation) speak(due time.Time) {
	if len(c.words) == 0 {
		c.step(fp.Released{})
		return
	}
	c.header.SequenceNumber++
	c.header.Timestamp += uint32(codec.Opus.ClockRate() / int(time.Second/codec.FrameDuration))
	if packet, err := (&rtp.Packet{Header: c.header, Payload: c.words[0]}).Marshal(); err == nil {
		c.microphone.Receive(packet)
	}
	c.words, c.lastWord, due = c.words[1:], time.Now(), due.Add(codec.FrameDuration)
	c.later(nextFrame, time.Until(due), func() { c.speak(due) })
}

func (c *conversation) step(event fp.Event) {
	if c.floor == nil {
		return
	}
	for _, effect := range c.floor.Step(event) {
		switch effect := effect.(type) {
		case fp.Send:
			c.session.send(effect.Message)
		case fp.Offered:
			c.step(fp.Pressed{})
		case fp.StartTalking:
			if effect.SSRC != nil {
				c.session.stream.Speech.SetSSRC(*effect.SSRC)
			}
			c.listening = false
			c.later(nextFrame, 0, func() { c.speak(time.Now()) })
		case fp.StopTalking, fp.Denied, fp.TimedOut:
			c.words = nil
			c.timers.Stop(nextFrame)
		case fp.Taken:
			c.listening = true
			c.timers.Stop(nextWord)
		case fp.Idle:
			c.floorIdle()
		case statemachine.StartTimer:
			c.later(effect.Timer, effect.After, func() { c.timerExpired(effect.Timer) })
		case statemachine.StopTimer:
			c.timers.Stop(effect.Timer)
		}
	}
}

// timerExpired lets speech that is still arriving restart T103, which saves reporting each packet.
func (c *conversation) timerExpired(timer statemachine.Timer) {
	if timer == fp.T103 && time.Since(c.session.stream.Speech.LastHeard()) < time.Second {
		c.step(fp.MediaReceived{})
	} else {
		c.step(fp.Expired{Timer: timer})
	}
}

func (c *conversation) floorIdle() {
	if !c.listening {
		return
	}
	c.listening, c.lastWord = false, time.Now()
	if c.private || c.session.radio.firstReport > 0 {
		c.sayLater("reply")
	}
}

func (c *conversation) end() {
	c.ended = true
	c.step(fp.Ended{})
	c.timers.StopAll()
	c.microphone.Forward()
}
