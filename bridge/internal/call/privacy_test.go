package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// fromHiddenAlice gives a message all that could give its sender away.
func fromHiddenAlice(m Message) Message {
	m.Headers, m.Location, m.Info.FunctionalAlias = []string{"Privacy: id"}, townHall, "sip:chief@example.org"
	return m
}

func requireAtTownHall(t *testing.T, want bool, got *mcptt.Location) {
	t.Helper()
	if !want {
		require.Nil(t, got)
		return
	}
	require.NotNil(t, got)
	require.InDelta(t, townHall.Latitude, got.Latitude, 0.001)
}

func TestAHiddenCallerIsLocatedOnlyToGetHelp(t *testing.T) {
	hidden := fromHiddenAlice(GroupCall(Bob, Fire))
	open, alert, anonymous := hidden, hidden, hidden
	open.Headers, alert.Info.Alert = nil, mcpttinfo.True
	anonymous.Headers, anonymous.Info.CallingUserID = nil, mcpc.AnonymousUser
	nobody := call.Party{ID: mcpc.AnonymousUser}
	for name, c := range map[string]struct {
		invite  Message
		peer    call.Party
		located bool
	}{
		"not hidden":           {open, call.Party{ID: Alice, Alias: open.Info.FunctionalAlias}, true},
		"group call":           {hidden, nobody, false},
		"private call":         {fromHiddenAlice(PrivateCall(Bob)), nobody, false},
		"hidden by the server": {anonymous, nobody, false},
		"emergency":            {withUrgency(hidden, mcptt.Emergency), nobody, true},
		"imminent peril":       {withUrgency(hidden, mcptt.ImminentPeril), nobody, true},
		"alert":                {alert, nobody, true},
	} {
		t.Run(name, func(t *testing.T) {
			info := bobSignedIn(t).invited(c.invite).leg.Info()
			require.Equal(t, c.peer, info.Peer)
			requireAtTownHall(t, c.located, info.Location)
		})
	}
}

func TestACallerStaysHiddenInLaterRequests(t *testing.T) {
	raise, cancel := mcptt.Normal.ChangeTo(mcptt.Emergency), mcptt.Emergency.ChangeTo(mcptt.Normal)
	for name, c := range map[string]struct {
		invite   Message
		change   mcpttinfo.Info
		by       string
		headers  []string
		wantedBy string
		located  bool
	}{
		"the caller raises":          {GroupCall(Bob, Fire), raise, Alice, nil, mcpc.AnonymousUser, true},
		"the caller cancels":         {GroupCall(Bob, Fire), cancel, Alice, nil, mcpc.AnonymousUser, false},
		"another member cancels":     {GroupCall(Bob, Fire), cancel, Carol, nil, Carol, true},
		"another member hides":       {GroupCall(Bob, Fire), cancel, Carol, []string{"Privacy: id"}, mcpc.AnonymousUser, false},
		"any name in a private call": {PrivateCall(Bob), cancel, Carol, nil, mcpc.AnonymousUser, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t).invited(fromHiddenAlice(c.invite))
			c.change.CallingUserID, c.change.OriginatedBy = c.by, Alice
			require.Equal(t, 200, s.reinvite(Message{Info: c.change, Location: townHall, Headers: c.headers}))
			require.Len(t, s.leg.Updates, 1)
			told := s.leg.Updates[0]
			require.Equal(t, c.wantedBy, told.Info.CallingUserID)
			require.NotContains(t, string(told.Info.Marshal()), Alice)
			require.NotEqual(t, Alice, s.leg.Info().RaisedBy.ID)
			requireAtTownHall(t, c.located, told.Location)
		})
	}
}

func TestPrivacyIsAskedForInEachRequestOfAHiddenUser(t *testing.T) {
	for _, hidden := range []bool{true, false} {
		s := bobSignedIn(t)
		invite := s.dialing(call.Request{Target: Fire, Privacy: hidden})
		require.Equal(t, hidden, invite.Has("Privacy", "id"))
		invite.Accept(Message{})
		s.askFor(mcptt.Normal.ChangeTo(mcptt.Emergency))
		require.Equal(t, hidden, s.server.Sent("INVITE").Has("Privacy", "id"))
	}
}

func TestACallersPrivacyDoesNotHideTheCalledUser(t *testing.T) {
	s := bobSignedIn(t).invited(fromHiddenAlice(GroupCall(Bob, Fire)))
	s.askFor(mcptt.Normal.ChangeTo(mcptt.Emergency))
	require.False(t, s.server.Sent("INVITE").Has("Privacy", "id"))
}
