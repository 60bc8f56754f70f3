package ops

import (
	"encoding/json"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var (
	callFire = protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}
	joinOps  = protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops}
)

func callUser(user string) protocol.StartCall {
	return protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID(user)}
}

func urgently(wish protocol.StartCall) protocol.StartCall {
	wish.Urgency = protocol.UrgencyEmergency
	return wish
}

// site is a gateway as one test sees it, with the kind of client that the test is run for.
type site struct {
	*rig.Gateway
	t        *testing.T
	consoles bool
}

// start gives a test its own gateway, whose timers a slow machine does not set off.
func start(t *testing.T, options ...rig.Option) *site {
	t.Parallel()
	patient := []rig.Option{
		rig.Set("participating.mcpc", rig.Map{"t55": "4s", "t56": "4s"}),
		rig.Set("controlling.floor", rig.Map{"t1": "6s", "t3": "0s", "t7": "1m"}),
	}
	s := &site{Gateway: rig.Start(t, append(patient, options...)...), t: t}
	if s.Controller != nil {
		s.Controller.AutoReply("BYE", 200)
		s.Controller.AutoReply("MESSAGE", 200)
	}
	return s
}

// run plays a case, and waits until all that it made is gone.
func (s *site) run(name string, play func(s *site)) {
	s.t.Run(name, func(t *testing.T) {
		view := &site{Gateway: s.For(t), t: t, consoles: s.consoles}
		t.Cleanup(func() {
			view.AwaitMetric(0, "mcptt_sessions")
			view.AwaitMetric(0, "mcptt_hosted_calls")
		})
		play(view)
	})
}

// both plays a case with radios and with consoles.
func (s *site) both(name string, play func(s *site)) {
	(&site{Gateway: s.Gateway, t: s.t}).run(name+"/radio", play)
	(&site{Gateway: s.Gateway, t: s.t, consoles: true}).run(name+"/console", play)
}

// reload returns once the change has been applied.
func (s *site) reload(options ...rig.Option) {
	s.t.Helper()
	before := s.Metric("mcptt_config_reloads_total", `outcome="applied"`)
	s.Reload(options...)
	s.AwaitMetric(before+1, "mcptt_config_reloads_total", `outcome="applied"`)
}

// connect has the scripted controlling function call a client, and returns once the call is open.
func (s *site) connect(c *client, info rig.Info) *rig.Call {
	s.t.Helper()
	call := s.Controller.NewCall()
	call.Floor = "mc_queueing;mc_priority=255"
	call.Start(info).Invite.Expect(200)
	c.join()
	c.SendControl(floor.Message{Type: floor.QueuePositionRequest})
	call.ExpectFloor(floor.QueuePositionRequest)
	return call
}

// chat puts clients in the hosted chat call.
func (s *site) chat(clients ...*client) {
	s.t.Helper()
	for _, c := range clients {
		require.NoError(s.t, c.dial(joinOps))
		c.join()
		c.SkipToFloor(floor.Idle)
	}
}

// expectHeard checks that a talker's tone reaches a listener.
func (s *site) expectHeard(hertz int, talker, listener *client) {
	s.t.Helper()
	talker.openMicrophone()
	talker.Say(rig.Tone(s.t, talker.format, hertz, 8)...)
	var heard [][]byte
	for len(heard) == 0 || rig.Pitch(s.t, listener.format, heard) != hertz {
		packet := listener.NextSpeech(rig.Patience)
		require.NotNil(s.t, packet, "no tone of %d Hz in %d packets", hertz, len(heard))
		heard = append(heard, packet.Payload)
	}
}

func (s *site) takeFloor(talker, listener *client) {
	s.t.Helper()
	talker.SendControl(floor.Message{Type: floor.Request})
	talker.SkipToFloor(floor.Granted)
	require.Equal(s.t, rig.ID(talker.user), listener.SkipToFloor(floor.Taken).GrantedParty)
}

// talk is one whole talk burst in a hosted call.
func (s *site) talk(hertz int, talker, listener *client) {
	s.t.Helper()
	s.takeFloor(talker, listener)
	s.expectHeard(hertz, talker, listener)
	talker.SendControl(floor.Message{Type: floor.Release})
	talker.SkipToFloor(floor.Idle)
	listener.SkipToFloor(floor.Idle)
}

func (s *site) output(program string, arguments ...string) string {
	s.t.Helper()
	output, err := exec.Command(program, arguments...).Output()
	require.NoError(s.t, err)
	return string(output)
}

type lineStatus struct{ Session, User, Kind, State, Call string }

type callStatus struct{ Call, User, With, Talker, Caller string }

// status holds those parts of a plugin's status that the tests read.
type status struct {
	Lines []lineStatus
	Calls []callStatus
	// These are the controlling plugin's.
	Dialogs int
	Ports   int `json:"media_ports"`
}

func (s *site) status(plugin string) status {
	s.t.Helper()
	var all struct {
		Plugins []struct {
			Name   string
			Status *status
		}
	}
	_, text := s.Get("/status")
	require.NoError(s.t, json.Unmarshal([]byte(text), &all), text)
	for _, p := range all.Plugins {
		if p.Name == plugin && p.Status != nil {
			return *p.Status
		}
	}
	s.t.Fatalf("no status of %s in %s", plugin, text)
	return status{}
}
