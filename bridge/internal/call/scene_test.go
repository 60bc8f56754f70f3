package call_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

var townHall = &mcptt.Location{Latitude: 52.5, Longitude: 13.25}

// bobWith configures Bob as the only user, in Fire and Rescue, with more keys.
func bobWith(keys string) string {
	return fmt.Sprintf(`users: [{id: %q, groups: [%q, %q], %s}]`, Bob, Fire, Rescue, keys)
}

func bobsRights(rights string) string { return bobWith("rights: {" + rights + "}") }

// scene is Bob in a call.
type scene struct {
	*Rig
	bob    *Client
	leg    *Leg
	server *Dialog
}

func bobSignedIn(t *testing.T, config ...string) *scene {
	r := Start(t, config...)
	return &scene{Rig: r, bob: r.Attach(Bob)}
}

func bobInFire(t *testing.T, config ...string) *scene {
	return bobSignedIn(t, config...).invited(GroupCall(Bob, Fire))
}

// invited returns the scene of a new incoming call, which Bob takes.
func (s scene) invited(invite Message) *scene {
	s.T.Helper()
	s.server = s.Server.Invite(invite)
	require.Equal(s.T, 200, s.server.Status())
	s.leg = s.bob.Leg()
	return &s
}

// dialing makes a call, and returns its INVITE.
func (s *scene) dialing(request call.Request) *Sent {
	s.T.Helper()
	leg, refused := s.bob.Dial(request)
	require.Nil(s.T, refused)
	invite := s.Server.Expect("INVITE")
	s.leg, s.server = leg, invite.Dialog()
	return invite
}

// dialed returns the scene of a new outgoing call, which the server accepts.
func (s scene) dialed(request call.Request) *scene {
	s.dialing(request).Accept(Message{})
	return &s
}

func (s *scene) reinvite(m Message) int {
	if m.SDP == "" {
		m.SDP = s.server.Media.SDP()
	}
	return s.server.Send("INVITE", m).Status()
}

// fromServer sends a floor message, and returns it as the client gets it.
func (s *scene) fromServer(m floor.Message) floor.Message {
	s.server.Media.SendFloor(m)
	return s.leg.NextFloor()
}

// nextUp is the next floor message at the server, or nil if none was on its way.
func (s *scene) nextUp() *floor.Message {
	s.sendMarker()
	m := s.server.Media.NextFloor()
	if m.Type == floor.MediaFlowControl && m.SSRC == markerSSRC {
		return nil
	}
	s.server.Media.NextFloor()
	return &m
}

const markerSSRC = 0xfeed

func (s *scene) sendMarker() {
	marker, err := floor.Message{Type: floor.MediaFlowControl, SSRC: markerSSRC, ResumeMedia: new(true)}.Marshal()
	require.NoError(s.T, err)
	s.Do(func() { s.leg.Call.Upstream().SendControl(marker) })
}

func (s *scene) floorState() call.FloorState { return Get(s.Rig, s.leg.Call.Floor().State) }

func (s *scene) mayTalk() bool {
	return len(Get(s.Rig, func() []media.Sink { return s.leg.Call.Uplink(s.leg) })) > 0
}

func (s *scene) drops(reason string) int {
	return int(s.Metric(`mcptt_drops_total{reason="` + reason + `"}`))
}

func (s *scene) openPorts() int {
	counts := s.Base.Media.Counts()
	return counts.Speech + counts.Control
}

// withUrgency adds the indicators that raise a call to an urgency.
func withUrgency(m Message, urgency mcptt.Urgency) Message {
	raised := mcptt.Normal.ChangeTo(urgency)
	m.Info.Emergency, m.Info.ImminentPeril = raised.Emergency, raised.ImminentPeril
	return m
}

// withSDP gives a message the usual SDP with some texts replaced, in pairs of old and new.
func (s *scene) withSDP(m Message, replacements ...string) Message {
	m.SDP = strings.NewReplacer(replacements...).Replace(s.NewMedia().SDP())
	return m
}

func requireRefusal(t *testing.T, want *mcptt.Refusal, got *sipua.Message) {
	t.Helper()
	require.NotNil(t, got)
	if want == nil {
		want = &mcptt.Refusal{Status: 200}
	}
	require.Equal(t, want.Status, got.Status, got.Warning())
	require.Equal(t, want.Warning, got.Warning())
}
