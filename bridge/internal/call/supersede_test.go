package call_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// succession is a user in a call that the server is about to replace.
type succession struct {
	*calltest.Rig
	bob *calltest.Client
}

func startSuccession(t *testing.T, overlays ...string) succession {
	t.Helper()
	r := calltest.Start(t, overlays...)
	return succession{r, r.Attach(calltest.Bob)}
}

// replacing adds a Replaces for a dialog that the server began.
func (succession) replacing(old *calltest.Dialog, m calltest.Message) calltest.Message {
	ours, _ := sipua.Param(old.Final().Header("To"), "tag")
	theirs, _ := sipua.Param(old.Final().Header("From"), "tag")
	m.Headers = append(m.Headers, fmt.Sprintf("Replaces: %s;to-tag=%s;from-tag=%s", old.CallID, ours, theirs))
	return m
}

func (succession) fire(emergency mcpttinfo.Indicator, headers ...string) calltest.Message {
	m := calltest.GroupCall(calltest.Bob, calltest.Fire)
	m.Info.Emergency, m.Headers = emergency, headers
	return m
}

// awaitBearer sends an INVITE with preconditions, and returns what meets them.
func (s succession) awaitBearer(m calltest.Message) (invite *calltest.Dialog, reserve func()) {
	const qos = "a=curr:qos local none\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv\r\n"
	m.SDP = strings.Replace(s.NewMedia().SDP(), "m=application", qos+"m=application", 1)
	m.Headers = append(m.Headers, "Supported: 100rel, precondition")
	invite = s.Server.Invite(m)
	require.Zero(s.T, invite.Status())
	return invite, func() {
		met := strings.NewReplacer("local none", "local sendrecv", "o=- 1 1", "o=- 1 2").Replace(m.SDP)
		invite.Prack(calltest.Message{})
		invite.Send("UPDATE", calltest.Message{SDP: met})
	}
}

func TestWhichCallIsSuperseded(t *testing.T) {
	const asClient = "upstream: {mode: client}"
	for name, c := range map[string]struct {
		mode, user, group string
		replaces          bool
		status            int
		ends              bool
	}{
		"the one in Replaces":             {"", calltest.Bob, calltest.Fire, true, 200, true},
		"never another user's":            {"", calltest.Carol, calltest.Fire, true, 403, false},
		"none for a call that is refused": {"", calltest.Bob, calltest.Police, true, 403, false},
		"none without Replaces":           {"", calltest.Bob, calltest.Fire, false, 200, false},
		"a client's in the same group":    {asClient, calltest.Bob, calltest.Fire, false, 200, true},
		"not a client's in another":       {asClient, calltest.Bob, calltest.Rescue, false, 200, false},
	} {
		t.Run(name, func(t *testing.T) {
			s, next := startSuccession(t, c.mode), calltest.GroupCall(c.user, c.group)
			old := s.Server.Invite(s.fire(mcpttinfo.Absent))
			require.Equal(t, 200, old.Status())
			if c.replaces {
				next = s.replacing(old, next)
			}
			require.Equal(t, c.status, s.Server.Invite(next).Status())
			require.Equal(t, c.ends, old.Sent("BYE") != nil)
		})
	}
}

func TestASupersededCallsUrgencyAndAnswerStand(t *testing.T) {
	for stated, want := range map[mcpttinfo.Indicator]mcptt.Urgency{mcpttinfo.Absent: mcptt.Emergency, mcpttinfo.False: mcptt.Normal} {
		s := startSuccession(t)
		old := s.Server.Invite(s.fire(mcpttinfo.True, "Answer-Mode: Manual"))
		require.True(t, s.bob.Leg().Invite.Manual)
		s.Server.Invite(s.replacing(old, s.fire(stated, "Answer-Mode: Manual")))
		leg := s.bob.Leg()
		require.Equal(t, []mcptt.Urgency{want, want}, []mcptt.Urgency{leg.Info().Urgency, mcptt.UrgencyOf(leg.Invite.ClientInfo())})
		require.False(t, leg.Invite.Manual)
	}
}

func TestACallOutlastsAReplacementThatItsLegCannotCarry(t *testing.T) {
	for name, c := range map[string]struct {
		emergency mcpttinfo.Indicator
		taken     bool
		status    int
	}{
		"an ordinary call":               {mcpttinfo.Absent, true, 488},
		"an emergency that nobody takes": {mcpttinfo.True, false, 486},
		"unless an emergency is taken":   {mcpttinfo.True, true, 200},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSuccession(t)
			old := s.Server.Invite(s.fire(mcpttinfo.Absent))
			if !c.taken {
				s.Do(func() { s.bob.Offer = func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) { return nil, nil } })
			}
			next := s.replacing(old, s.fire(c.emergency))
			next.SDP = strings.Replace(s.NewMedia().SDP(), "RTP/AVP", "RTP/SAVP", 1)
			require.Equal(t, c.status, s.Server.Invite(next).Status())
			require.Equal(t, c.status == 200, old.Sent("BYE") != nil)
		})
	}
}

func TestAReplacementPassesTheLimitsOnce(t *testing.T) {
	s := startSuccession(t, "limits: {calls: 1}")
	old := s.Server.Invite(s.fire(mcpttinfo.Absent))
	late, reserve := s.awaitBearer(s.replacing(old, s.fire(mcpttinfo.Absent)))
	require.Equal(t, 200, s.Server.Invite(s.replacing(old, s.fire(mcpttinfo.Absent))).Status())
	reserve()
	require.Equal(t, 503, late.Status())
}

func TestAReloadReachesACallThatAwaitsItsBearer(t *testing.T) {
	for users, status := range map[string]int{
		`[{id: "sip:bob@example.org", groups: ["sip:fire@example.org"]}]`: 200,
		`[{id: "sip:bob@example.org"}]`:                                   403,
		`[{id: "sip:carol@example.org"}]`:                                 404,
	} {
		s := startSuccession(t)
		invite, reserve := s.awaitBearer(s.fire(mcpttinfo.Absent))
		s.Reload("users: " + users)
		reserve()
		require.Equal(t, status, invite.Status(), users)
	}
}

func TestAHiddenCallerStaysHiddenWhenSuperseded(t *testing.T) {
	for name, c := range map[string]struct{ first, next, want string }{
		"the same caller":                 {calltest.Alice, calltest.Alice, mcpc.AnonymousUser},
		"one whom the server never named": {mcpc.AnonymousUser, calltest.Alice, mcpc.AnonymousUser},
		"one whom it no longer names":     {calltest.Alice, "", mcpc.AnonymousUser},
		"but not another caller":          {calltest.Alice, calltest.Carol, calltest.Carol},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSuccession(t)
			first, next := s.fire(mcpttinfo.Absent, "Privacy: id"), s.fire(mcpttinfo.Absent)
			first.Info.CallingUserID, next.Info.CallingUserID = c.first, c.next
			next.Info.FunctionalAlias, next.Info.OriginatedBy, next.Location = "sip:chief@example.org", calltest.Alice, &mcptt.Location{Latitude: 1}
			server := s.Server.Invite(s.replacing(s.Server.Invite(first), next))
			leg, hidden := s.bob.Leg(), c.want == mcpc.AnonymousUser
			info, seen := leg.Info(), leg.Invite.ClientInfo()
			require.Equal(t, []string{c.want, c.want}, []string{info.Peer.ID, seen.CallingUserID})
			require.Equal(t, []bool{hidden, hidden, hidden}, []bool{info.Peer.Alias == "", info.Location == nil, leg.Invite.Facts.Privacy})
			require.NotEqual(t, calltest.Alice, seen.OriginatedBy)

			upgrade := s.fire(mcpttinfo.True)
			upgrade.SDP = server.Media.SDP()
			server.Send("INVITE", upgrade)
			require.Equal(t, mcpc.AnonymousUser, leg.Updates[0].Info.CallingUserID)
		})
	}
	t.Run("in an alert too", func(t *testing.T) {
		s := startSuccession(t)
		next := s.fire(mcpttinfo.True)
		next.Info.Alert = mcpttinfo.True
		s.Server.Invite(s.replacing(s.Server.Invite(s.fire(mcpttinfo.Absent, "Privacy: id")), next))
		require.Equal(t, mcpc.AnonymousUser, calltest.EventsOf[call.AlertChanged](s.bob)[0].User)
	})
}

func TestAHiddenUserStaysHiddenWhenSuperseded(t *testing.T) {
	s := startSuccession(t, "upstream: {mode: client}", `users: [{id: "sip:bob@example.org", groups: ["sip:fire@example.org"], rights: {emergency: true}}]`)
	s.bob.Dial(call.Request{Target: calltest.Fire, Privacy: true})
	s.Server.Expect("INVITE").Accept(calltest.Message{})
	server := s.Server.Invite(s.fire(mcpttinfo.Absent))
	require.Equal(t, "id", server.Final().Header("Privacy"))

	leg := s.bob.Leg()
	require.Equal(t, calltest.Alice, leg.Info().Peer.ID)
	s.Do(func() {
		leg.Call.ChangeUrgency(leg, call.UrgencyChange{Info: mcptt.Emergency.Indicators()}, func(*mcptt.Refusal) {})
	})
	require.Equal(t, "id", server.Sent("INVITE").Header("Privacy"))
}
