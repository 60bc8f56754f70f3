package console

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestTheLastLineIsKeptForUrgentCalls(t *testing.T) {
	const normal, peril, emergency = mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency
	for name, c := range map[string]struct {
		lines int
		calls []mcptt.Urgency
		want  []int // The line of each call, or 0 if it is refused.
	}{
		"normal calls leave it free":       {3, []mcptt.Urgency{normal, normal, normal, peril}, []int{1, 2, 0, 3}},
		"so they do with two lines":        {2, []mcptt.Urgency{normal, normal}, []int{1, 0}},
		"an urgent call takes it first":    {3, []mcptt.Urgency{emergency, emergency, normal}, []int{3, 1, 2}},
		"a free line spares a lesser call": {2, []mcptt.Urgency{peril, emergency}, []int{2, 1}},
		"a single line takes any call":     {1, []mcptt.Urgency{normal, normal}, []int{1, 0}},
		"no lines":                         {0, []mcptt.Urgency{normal, emergency}, []int{0, 0}},
	} {
		t.Run(name+", incoming", func(t *testing.T) {
			d := newRoom(t).connect(c.lines)
			for i, urgency := range c.calls {
				got := d.invite(invitation{urgency: urgency})
				require.Equal(t, c.want[i], got.shown().Line, "call %d", i)
				require.Equal(t, c.want[i] == 0, got.Status() == 486, "call %d", i)
			}
		})
		t.Run(name+", outgoing", func(t *testing.T) {
			d := newRoom(t).connect(c.lines)
			for i, urgency := range c.calls {
				reply := d.ask(protocol.StartCall{Kind: protocol.KindPrivate, Target: calltest.Alice, Urgency: wordOf(urgency)})
				require.Equal(t, c.want[i], d.shown(reply.Call).Line, "call %d", i)
				require.Equal(t, c.want[i] == 0, codeOf(reply) == protocol.CodeNoLine, "call %d", i)
			}
		})
	}
}

func TestAnUrgentCallEndsTheLeastImportantOne(t *testing.T) {
	const none = -1
	const peril, emergency = mcptt.ImminentPeril, mcptt.Emergency
	for name, c := range map[string]struct {
		calls   [2]invitation // The older first. An emergency has the third line.
		talking int
		urgency mcptt.Urgency
		ended   int
	}{
		"the older of two equals":          {[2]invitation{{group: fire}, {group: rescue}}, none, emergency, 0},
		"the lower priority, though newer": {[2]invitation{{group: police}, {group: fire}}, none, emergency, 1},
		"the lower priority, and older":    {[2]invitation{{group: fire}, {group: police}}, none, peril, 0},
		"not the one with the floor":       {[2]invitation{{group: fire}, {group: rescue}}, 0, emergency, 1},
		"talking counts before priority":   {[2]invitation{{group: police}, {group: fire}}, 1, emergency, 0},
		"a full-duplex call is talking":    {[2]invitation{{fullDuplex: true}, {group: police}}, none, emergency, 1},
		"but not while it rings":           {[2]invitation{{group: police}, {fullDuplex: true, manual: true}}, none, emergency, 1},
		"urgency counts before talking":    {[2]invitation{{group: fire, urgency: peril}, {group: police}}, 1, emergency, 1},
		"an emergency ends imminent peril": {[2]invitation{{urgency: emergency}, {urgency: peril}}, none, emergency, 1},
		"imminent peril ends no other":     {[2]invitation{{urgency: peril}, {urgency: peril}}, none, peril, none},
		"an emergency ends no other":       {[2]invitation{{urgency: emergency}, {urgency: emergency}}, none, emergency, none},
		"a normal call ends none":          {[2]invitation{{group: fire}, {group: rescue}}, none, mcptt.Normal, none},
	} {
		t.Run(name, func(t *testing.T) {
			d := newRoom(t).connect(3)
			kept := d.invite(invitation{urgency: emergency})
			calls := []serverCall{d.invite(c.calls[0]), d.invite(c.calls[1]), kept}
			if c.talking != none {
				calls[c.talking].tell(floor.Granted)
			}
			newcomer := d.invite(invitation{urgency: c.urgency})
			for i, old := range calls {
				require.NotZero(t, old.number)
				if i != c.ended {
					require.Nil(t, old.shown().End, "call %d", i)
					continue
				}
				require.Equal(t, &protocol.End{Reason: protocol.EndPreempted, Status: 486}, old.shown().End)
				require.True(t, old.Status() == 486 || old.Sent("BYE") != nil, "the server is told")
				require.Equal(t, old.shown().Line, newcomer.shown().Line)
				require.Equal(t, 200, newcomer.Status())
			}
			require.Equal(t, c.ended == none, newcomer.Status() == 486)
		})
	}
}

func TestAgeAndNotTheLineDecidesBetweenEquals(t *testing.T) {
	d := newRoom(t).connect(3)
	d.invite(invitation{urgency: mcptt.Emergency})
	first, older := d.invite(invitation{}), d.invite(invitation{})
	first.Send("BYE", calltest.Message{})
	require.Equal(t, 1, d.invite(invitation{}).shown().Line)
	require.Equal(t, older.shown().Line, d.invite(invitation{urgency: mcptt.Emergency}).shown().Line)
}

func TestOwnEmergencyEndsACallOnlyIfItMayBeMade(t *testing.T) {
	for allowed, want := range map[bool]protocol.State{true: protocol.StateEnded, false: protocol.StateConnected} {
		d := newRoom(t, bobWith(fmt.Sprintf("rights: {emergency: %t}", allowed))).connect(1)
		old := d.invite(invitation{group: fire})
		reply := d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: police, Urgency: protocol.UrgencyEmergency})
		require.Equal(t, want, old.shown().State)
		if require.Equal(t, allowed, reply.Error == nil); allowed {
			d.accept(d.Server.Expect("INVITE"))
			require.Equal(t, protocol.StateConnected, d.shown(reply.Call).State)
		}
	}
}

func TestACallWaitsForALineThatIsBeingReleased(t *testing.T) {
	d := newRoom(t).connect(1)
	old := d.invite(invitation{group: fire})
	d.Do(func() { d.slow = true })
	old.Send("BYE", calltest.Message{})

	next := d.invite(invitation{group: police})
	require.Zero(t, next.Status())
	require.Zero(t, next.number, "the console knows nothing of it yet")
	require.Equal(t, protocol.CodeUnknownCall, codeOf(d.ask(protocol.LeaveCall{Call: 2})))
	reply := d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: police})
	require.Equal(t, protocol.CodeWrongState, codeOf(reply))
	require.Zero(t, reply.Call)

	d.Do(func() { d.slow = false; d.acknowledge(1) })
	require.Equal(t, 200, next.Status())
	require.Equal(t, police, d.shown(2).Group)
}

func TestACallThatEndsWhileItWaitsIsNeverAnnounced(t *testing.T) {
	d := newRoom(t).connect(1)
	old := d.invite(invitation{group: fire})
	d.Do(func() { d.slow = true })
	old.Send("BYE", calltest.Message{})
	d.news()
	d.invite(invitation{group: police}).Cancel()
	d.Do(func() { d.acknowledge(1) })
	require.Empty(t, d.news())
}

func TestASecondInviteToAGroup(t *testing.T) {
	in := func(session string) func(*calltest.Message) {
		return func(m *calltest.Message) { m.Contact = "sip:" + session + "@127.0.0.1:5070" }
	}
	for name, c := range map[string]struct {
		second invitation
		want   int
	}{
		"to the same call":         {invitation{group: fire, edit: in("first")}, 486},
		"to the same call, urgent": {invitation{group: fire, edit: in("first"), urgency: mcptt.Emergency}, 200},
		"to another call in it":    {invitation{group: fire, edit: in("second")}, 200},
	} {
		d := newRoom(t).connect(3)
		d.invite(invitation{group: fire, edit: in("first")})
		require.Equal(t, c.want, d.invite(c.second).Status(), name)
	}

	d := newRoom(t).connect(3)
	d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire})
	require.Equal(t, 486, d.invite(invitation{group: fire}).Status(), "the console is on its way in")
}

func TestACallThatNoLineCanCarryEndsNoOther(t *testing.T) {
	for _, lines := range []int{1, 3} {
		d := newRoom(t).connect(lines)
		old := d.invite(invitation{group: fire})
		keyless := d.invite(invitation{urgency: mcptt.Emergency, edit: withSRTP(false)})
		require.Equal(t, 488, keyless.Status())
		require.Contains(t, keyless.Final().Warning(), "SRTP")
		require.Nil(t, old.shown().End)
	}
}

func TestNoCallIsPreemptedWhileAnotherConsoleIsFreeingALine(t *testing.T) {
	r := newRoom(t)
	older := r.connect(1)
	ending := older.invite(invitation{group: fire})
	newer := r.connect(1)
	running := newer.invite(invitation{group: police})
	r.Do(func() { older.slow = true })
	ending.Send("BYE", calltest.Message{})

	newer.invite(invitation{group: rescue, urgency: mcptt.Emergency})
	require.Nil(t, running.shown().End)
	r.Do(func() { older.slow = false; older.acknowledge(1) })
	require.Equal(t, rescue, older.shown(2).Group)
}

func TestACallMayTakeTheLastLineFromTheOneThatItSupersedes(t *testing.T) {
	d := newRoom(t, "upstream: {mode: client}").connect(2)
	d.invite(invitation{group: police})
	require.Equal(t, 2, d.invite(invitation{group: fire, urgency: mcptt.Emergency}).shown().Line)

	next := d.invite(invitation{group: fire, edit: func(m *calltest.Message) { m.Info.Emergency = mcpttinfo.False }})
	require.Equal(t, 200, next.Status())
	require.Equal(t, 2, next.shown().Line)
}
