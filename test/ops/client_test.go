package ops

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// client is one pre-established session of a user. It acknowledges only when it is told to.
type client struct {
	*rig.Channel
	device
	user   string
	format codec.Format
}

// device is what differs between a radio and a console. A refusal reads as a console's would.
type device interface {
	Say(payloads ...[]byte)
	NextSpeech(wait time.Duration) *rtp.Packet
	dial(protocol.StartCall) error
	// upgrade makes the call an emergency. Unless the gateway refuses, relayed must answer its re-INVITE.
	upgrade(relayed func()) error
	alert(group string) error
	openMicrophone()
	// hangUp leaves the call, if there is one.
	hangUp(identity string)
	close()
}

func (s *site) client(user string) *client {
	s.t.Helper()
	if s.consoles {
		return s.console(user)
	}
	return s.radio(user)
}

// join waits for a Connect, and accepts it.
func (c *client) join() mcpc.Connect {
	connect := c.Skip(func(message any) bool {
		if is[mcpc.Disconnect](message) {
			c.Acknowledge()
		}
		return is[mcpc.Connect](message)
	})
	c.Acknowledge()
	return connect.(mcpc.Connect)
}

func (c *client) expectDropped() {
	c.Skip(is[mcpc.Disconnect])
	c.Acknowledge()
}

func is[T any](value any) bool {
	_, ok := value.(T)
	return ok
}

type radio struct {
	*rig.Radio
	closed bool
}

func (s *site) radio(user string) *client {
	s.t.Helper()
	r := &radio{Radio: s.Radio(user)}
	s.t.Cleanup(func() {
		if !s.Exited() {
			r.close()
		}
	})
	return &client{r.Channel, r, user, rig.AMRWB}
}

func (c *client) radio() *radio { return c.device.(*radio) }

func refusalIn(response *rig.Message) error {
	switch status := response.Status(); {
	case status == 200:
		return nil
	case status == 403:
		return fmt.Errorf("forbidden: %s", response.Warning())
	case status == 503 && response.Header("Retry-After") == "":
		return fmt.Errorf("503 without Retry-After")
	default:
		return fmt.Errorf("%d: %s", status, response.Warning())
	}
}

var (
	indicators = map[protocol.Urgency]string{
		protocol.UrgencyEmergency:     rig.Flag("emergency-ind", true),
		protocol.UrgencyImminentPeril: rig.Flag("imminentperil-ind", true),
	}
	answerModes = map[protocol.AnswerMode][]string{
		protocol.AnswerManual: {"Answer-Mode: Manual"},
		protocol.AnswerForced: {"Priv-Answer-Mode: Auto"},
	}
)

func (r *radio) dial(wish protocol.StartCall) error {
	info := rig.Info{SessionType: string(wish.Kind), More: indicators[wish.Urgency]}
	return refusalIn(r.ReferList(rig.CallList(wish.Target, info.Body(), answerModes[wish.Answer]...)).Final())
}

func (r *radio) upgrade(relayed func()) error {
	tx := r.Session.Send("INVITE", rig.Multipart(r.SDP(), rig.Info{More: indicators[protocol.UrgencyEmergency]}.Body()))
	relayed()
	return refusalIn(tx.Final())
}

func (r *radio) alert(group string) error {
	return refusalIn(r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Info{RequestURI: group, More: rig.Flag("alert-ind", true)}.Body()).Final())
}

func (r *radio) openMicrophone() {}

func (r *radio) hangUp(identity string) { r.Leave(identity).Final() }

func (r *radio) close() {
	if !r.closed {
		r.closed = true
		r.Session.Send("BYE", rig.None).Final()
	}
}

type console struct {
	*rig.Console
	*rig.Line
}

func (s *site) console(user string) *client {
	s.t.Helper()
	return s.consoleWith(user, consoleclient.Options{})
}

func (s *site) consoleWith(user string, options consoleclient.Options) *client {
	s.t.Helper()
	options.NoAcknowledge = true
	c := s.Console(user, options)
	return &client{c.Line(1).Channel, &console{c, c.Line(1)}, user, rig.Opus}
}

func (c *client) console() *console { return c.device.(*console) }

// latest is the newest announcement of a call. A reply comes behind all that were sent.
func (c *console) latest() (latest protocol.Call) {
	c.Must(protocol.Pong{})
	for _, event := range c.Pending() {
		if call, ok := event.(protocol.Call); ok {
			latest = call
		}
	}
	return latest
}

func (c *console) do(command protocol.Command) error {
	_, err := c.Try(command)
	return err
}

func (c *console) dial(wish protocol.StartCall) error { return c.do(wish) }

func (c *console) upgrade(relayed func()) error {
	command, done := protocol.UpgradeCall{Call: c.latest().Call, Urgency: protocol.UrgencyEmergency}, make(chan error, 1)
	go func() { done <- c.do(command) }()
	relayed()
	return <-done
}

func (c *console) alert(group string) error {
	return c.do(protocol.SetAlert{Group: group, Active: true})
}

func (c *console) openMicrophone() { c.Must(protocol.Transmit{Calls: []uint64{c.latest().Call}}) }

func (c *console) hangUp(string) { _ = c.do(protocol.LeaveCall{Call: c.latest().Call}) } // It may be over.

func (c *console) close() { c.Close() }

// ended waits until the gateway has ended the connection, and returns why.
func (c *console) ended() error {
	select {
	case <-c.Done():
	case <-time.After(rig.Patience):
	}
	return c.Err()
}
