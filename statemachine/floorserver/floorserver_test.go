package floorserver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	sm "github.com/mcptt-bridge/mcptt-bridge/statemachine"
	fs "github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

func participant(id fs.ID) fs.Participant {
	return fs.Participant{ID: id, User: fmt.Sprintf("sip:%d@x", id), AudioSSRC: 100 + uint32(id), Queueing: true, MaxPriority: 10}
}

// server returns a machine with participants 1 to 4, each edited before it joins.
func server(config fs.Config, edits ...func(*fs.Participant)) *fs.Machine {
	config.PreemptivePriority = 10
	m := fs.New(config)
	for id := range fs.ID(4) {
		p := participant(id + 1)
		for _, edit := range edits {
			edit(&p)
		}
		m.Step(fs.Joined{Participant: p})
	}
	return m
}

func request(from fs.ID, priority uint8) fs.Event {
	return fs.Received{From: from, Message: floor.Message{Type: floor.Request, Priority: &priority}}
}

func release(from fs.ID) fs.Event {
	return fs.Received{From: from, Message: floor.Message{Type: floor.Release}}
}

// expect compares the effects other than timers with a summary: "2:deny5" is a Floor Deny
// with cause 5 to participant 2, "+2" starts its burst and "-2:left" ends it.
func expect(t *testing.T, m *fs.Machine, event fs.Event, want string) {
	t.Helper()
	var got []string
	for _, effect := range m.Step(event) {
		switch e := effect.(type) {
		case fs.Send:
			got = append(got, fmt.Sprintf("%d:%s", e.To, summary(e.Message)))
		case fs.StartForwarding:
			got = append(got, fmt.Sprintf("+%d", e.Talker))
		case fs.StopForwarding:
			got = append(got, fmt.Sprintf("-%d:%s", e.Talker, e.Reason))
		case fs.Inactive:
			got = append(got, "inactive")
		case sm.Ignored:
			got = append(got, "ignored")
		}
	}
	require.Equal(t, want, strings.Join(got, " "))
}

func summary(m floor.Message) string {
	switch m.Type {
	case floor.Deny:
		return fmt.Sprintf("deny%d", m.DenyCause)
	case floor.Revoke:
		return fmt.Sprintf("revoke%d", m.RevokeCause)
	case floor.QueuePositionInfo:
		return fmt.Sprintf("place%d", m.Queue.Position)
	default:
		return strings.ToLower(strings.TrimPrefix(m.Type.String(), "Floor "))
	}
}

const (
	grant1  = "+1 1:granted 2:taken 3:taken 4:taken"
	grant2  = "+2 2:granted 1:taken 3:taken 4:taken"
	allIdle = "1:idle 2:idle 3:idle 4:idle"
)

func TestGrantAndRelease(t *testing.T) {
	m := server(fs.Config{C7: 2})
	expect(t, m, request(1, 5), grant1)
	expect(t, m, request(1, 5), "1:granted")
	expect(t, m, release(2), "2:taken")
	expect(t, m, fs.Received{From: 1, Message: floor.Message{Type: floor.Release, AckRequired: true}}, "1:ack -1:released "+allIdle)
	expect(t, m, release(1), "1:idle")
	expect(t, m, fs.Expired{Timer: fs.T7}, allIdle)
	expect(t, m, fs.Expired{Timer: fs.T7}, "")
	expect(t, m, fs.Expired{Timer: fs.T4}, "inactive")
	expect(t, m, request(9, 5), "ignored")
	expect(t, m, fs.Received{From: 1, Message: floor.Message{Type: floor.Granted}}, "ignored")
}

func TestFieldsOfGrantedAndTaken(t *testing.T) {
	m := server(fs.Config{SSRC: 7, Indicator: floor.EmergencyCall}, func(p *fs.Participant) {
		p.Alias, p.Anonymous, p.ReceiveOnly, p.MaxPriority = "sip:alias@x", p.ID == 2, p.ID == 4, 6
	})
	indicator := floor.EmergencyCall | floor.QueueingSupported
	effects := m.Step(request(1, 200))
	require.Contains(t, effects, fs.Send{To: 1, Message: floor.Message{
		Type: floor.Granted, SSRC: 7, Duration: new(uint16(30)), Priority: new(uint8(6)), AudioSSRC: new(uint32(101)), Indicator: indicator,
	}})
	require.Contains(t, effects, fs.Send{To: 4, Message: floor.Message{
		Type: floor.Taken, SSRC: 7, GrantedParty: "sip:1@x", FunctionalAlias: "sip:alias@x", MayRequest: new(false),
		Sequence: new(uint16(5)), AudioSSRC: new(uint32(101)), Indicator: indicator,
	}})
	m.Step(release(1))
	require.Contains(t, m.Step(request(2, 0)), fs.Send{To: 1, Message: floor.Message{
		Type: floor.Taken, SSRC: 7, MayRequest: new(true), Sequence: new(uint16(7)), AudioSSRC: new(uint32(102)), Indicator: indicator,
	}})
}

func TestRequestNamesTheAlias(t *testing.T) {
	effects := server(fs.Config{}).Step(fs.Received{From: 1, Message: floor.Message{Type: floor.Request, FunctionalAlias: "sip:chief@x"}})
	require.True(t, slices.ContainsFunc(effects, func(effect sm.Effect) bool {
		send, ok := effect.(fs.Send)
		return ok && send.Message.Type == floor.Taken && send.Message.FunctionalAlias == "sip:chief@x"
	}))
}

func TestDenials(t *testing.T) {
	alone := fs.New(fs.Config{})
	expect(t, alone, fs.Joined{Participant: participant(1)}, "1:idle")
	expect(t, alone, request(1, 5), "1:deny3")

	m := server(fs.Config{QueueSize: 1}, func(p *fs.Participant) { p.ReceiveOnly, p.Queueing = p.ID == 4, p.ID != 1 })
	expect(t, m, request(4, 10), "4:deny5")
	expect(t, m, request(2, 5), grant2)
	expect(t, m, request(1, 9), "1:deny1")
	expect(t, m, request(3, 5), "3:place1")
	m.Step(fs.Changed{Participant: participant(4)})
	expect(t, m, request(4, 5), "4:deny7")

	broadcast := server(fs.Config{Indicator: floor.BroadcastCall}, func(p *fs.Participant) { p.Originator = p.ID == 1 })
	expect(t, broadcast, request(2, 10), "2:deny5")
	expect(t, broadcast, request(1, 0), grant1)
}

func TestQueueOrderAndRepeatedGrant(t *testing.T) {
	m := server(fs.Config{C20: 2})
	m.Step(request(1, 0))
	expect(t, m, request(3, 5), "3:place1")
	expect(t, m, request(4, 5), "4:place2")
	expect(t, m, request(3, 5), "3:place1")
	expect(t, m, request(2, 9), "2:place1 3:place2 4:place3")
	expect(t, m, release(3), "3:taken 4:place2")
	expect(t, m, fs.Received{From: 3, Message: floor.Message{Type: floor.QueuePositionRequest}}, "3:place254")
	expect(t, m, fs.Expired{Timer: fs.T1}, "-1:silent "+grant2+" 4:place1")
	expect(t, m, fs.Expired{Timer: fs.T20}, "2:granted")
	expect(t, m, fs.Expired{Timer: fs.T20}, "")
}

func TestPreemption(t *testing.T) {
	m := server(fs.Config{}, func(p *fs.Participant) { p.Emergency = p.ID == 4 })
	m.Step(request(1, 9))
	expect(t, m, request(2, 10), "1:revoke4 2:place1")
	expect(t, m, request(3, 10), "3:place2")
	expect(t, m, fs.Expired{Timer: fs.T8}, "1:revoke4")
	expect(t, m, fs.Expired{Timer: fs.T3}, "-1:preempted "+grant2+" 3:place1")
	expect(t, m, request(4, 0), "2:revoke4 4:place1 3:place2")
	expect(t, m, release(2), "-2:preempted +4 4:granted 1:taken 2:taken 3:taken 3:place1")
	expect(t, m, request(2, 10), "2:place2")
}

func TestEmergencyAppliesToRequestsAlreadyMade(t *testing.T) {
	inDanger := func(id fs.ID) fs.Event {
		p := participant(id)
		p.Emergency = true
		return fs.Changed{Participant: p}
	}
	m := server(fs.Config{})
	m.Step(request(1, 5))
	m.Step(request(2, 5))
	m.Step(request(3, 5))
	expect(t, m, inDanger(3), "1:revoke4 3:place1 2:place2")

	m = server(fs.Config{})
	m.Step(request(1, 5))
	expect(t, m, inDanger(1), "")
	expect(t, m, request(2, 10), "2:place1")
}

func TestRequestThatCannotQueueIsDeniedWhenOutranked(t *testing.T) {
	m := server(fs.Config{}, func(p *fs.Participant) { p.Emergency, p.Queueing = p.ID == 4, false })
	m.Step(request(1, 5))
	expect(t, m, request(2, 10), "1:revoke4")
	expect(t, m, request(4, 0), "2:deny1")
	m.Step(release(1))
	expect(t, m, release(4), "-4:released "+allIdle)
}

func TestListenerIsToldOnceThatItMayAskAgain(t *testing.T) {
	m := server(fs.Config{Indicator: floor.BroadcastCall}, func(p *fs.Participant) { p.Originator = p.ID == 1 })
	m.Step(request(1, 0))
	m.Configure(fs.Config{})
	effects := m.Step(fs.Changed{Participant: participant(2)})
	require.Len(t, effects, 1)
	require.True(t, *effects[0].(fs.Send).Message.MayRequest)
	expect(t, m, fs.Changed{Participant: participant(2)}, "")
}

func TestTalkingTooLongOrWithoutPermission(t *testing.T) {
	m := server(fs.Config{})
	m.Step(request(1, 5))
	expect(t, m, fs.Expired{Timer: fs.T2}, "ignored")
	m.Step(fs.MediaReceived{From: 1})
	expect(t, m, fs.Expired{Timer: fs.T2}, "1:revoke2")
	expect(t, m, release(1), "-1:too_long "+allIdle)

	expect(t, m, fs.MediaReceived{From: 2}, "2:revoke3")
	expect(t, m, fs.MediaReceived{From: 2}, "")
	expect(t, m, fs.Expired{Timer: fs.T8}, "2:revoke3")
	expect(t, m, release(2), "2:idle")
	expect(t, m, fs.Expired{Timer: fs.T8}, "")
}

func TestJoinLeaveAndLossOfRights(t *testing.T) {
	m := fs.New(fs.Config{})
	muted := func(id fs.ID) fs.Event { return fs.Changed{Participant: fs.Participant{ID: id, ReceiveOnly: true}} }
	expect(t, m, fs.Joined{Participant: participant(1), Implicit: true}, "+1 1:granted")
	expect(t, m, fs.Joined{Participant: participant(2), Implicit: true}, "2:taken 2:place1")
	expect(t, m, fs.Joined{Participant: participant(3), Implicit: true}, "3:taken 3:place2")
	expect(t, m, fs.Joined{Participant: participant(3)}, "ignored")
	expect(t, m, fs.Left{ID: 1}, "-1:left +2 2:granted 3:taken 3:place1")
	expect(t, m, muted(3), "3:deny5")
	expect(t, m, muted(2), "2:revoke255")
	expect(t, m, fs.Expired{Timer: fs.T3}, "-2:forbidden 2:idle 3:idle")
}

func TestReleaseWaitsForTheLastSpeech(t *testing.T) {
	m := server(fs.Config{Drain: 60 * time.Millisecond}, func(p *fs.Participant) { p.Queueing = false })
	m.Step(request(1, 5))
	expect(t, m, release(1), "")
	expect(t, m, fs.MediaReceived{From: 1}, "")
	expect(t, m, request(2, 5), "")
	expect(t, m, fs.Expired{Timer: fs.Drain}, "-1:released "+allIdle+" "+grant2)
}
