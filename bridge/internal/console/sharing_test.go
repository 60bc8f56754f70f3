package console

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// ear counts the packets of speech on all of a desk's lines.
type ear struct{ atomic.Int32 }

func (e *ear) WriteRTP(uint16, uint32, bool, []byte) { e.Add(1) }
func (*ear) Flush()                                  {}

func (d *desk) latest() protocol.Call {
	return calltest.Get(d.Rig, func() protocol.Call { return d.calls[uint64(len(d.calls))] })
}

func (d *desk) sendFloor(kind floor.Type) {
	packet, err := floor.Message{Type: kind}.Marshal()
	require.NoError(d.T, err)
	d.handlers.Message(d.latest().Line, packet)
	d.Settle()
}

// nextFloor takes the oldest floor message on the line of the latest call.
func (d *desk) nextFloor() (m floor.Message) {
	d.T.Helper()
	line := d.latest().Line
	d.Await("a floor message", func() bool {
		d.packets[line] = slices.DeleteFunc(d.packets[line], func(packet []byte) bool {
			_, err := mcpc.Unmarshal(packet)
			return err == nil
		})
		if len(d.packets[line]) == 0 {
			return false
		}
		m, _ = floor.Unmarshal(d.packets[line][0])
		d.packets[line] = d.packets[line][1:]
		return true
	})
	return m
}

func (d *desk) speak() {
	d.sequence++
	d.microphone.Receive([]byte{0x80, 111, 0, byte(d.sequence), 0, 0, byte(d.sequence), 0, 0, 0, 0, 1, 0x08, 1, 2})
}

func requireStates(t *testing.T, want protocol.State, desks ...*desk) {
	t.Helper()
	for i, d := range desks {
		require.Equal(t, want, d.latest().State, "desk %d", i)
	}
}

func TestAGroupCallIsOnEveryConsoleUntilTheLastLeaves(t *testing.T) {
	r := newRoom(t)
	first, second := r.connect(3), r.connect(3)
	server := second.invite(invitation{group: fire})
	server.Media.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: calltest.Alice})
	require.Equal(t, calltest.Alice, first.nextFloor().GrantedParty)
	require.Equal(t, calltest.Alice, second.nextFloor().GrantedParty)

	late := r.connect(3)
	requireStates(t, protocol.StateConnected, first, second, late)
	require.Equal(t, []string{fire, calltest.Alice}, []string{late.latest().Group, late.latest().Peer})
	require.Equal(t, calltest.Alice, late.nextFloor().GrantedParty, "it is told of the burst under way")

	second.ask(protocol.LeaveCall{Call: 1})
	r.Do(first.hangUp)
	require.Nil(t, server.Sent("BYE"))
	requireStates(t, protocol.StateEnded, second)

	require.EqualValues(t, 2, second.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire}).Call)
	requireStates(t, protocol.StateConnected, second)
	require.Nil(t, r.Server.Sent("INVITE"), "the user is in the call already")
	second.ask(protocol.LeaveCall{Call: 2})
	late.ask(protocol.LeaveCall{Call: 1})
	require.NotNil(t, server.Sent("BYE"))
}

func TestOneConsoleTalksAndTheOthersListen(t *testing.T) {
	r := newRoom(t)
	talker, other := r.connect(3), r.connect(3)
	server := other.invite(invitation{group: fire})
	for _, d := range []*desk{talker, other} {
		d.ask(protocol.Transmit{Calls: []uint64{1}})
	}
	talker.sendFloor(floor.Request)
	require.Equal(t, floor.Request, server.Media.NextFloor().Type)
	other.sendFloor(floor.Request)
	require.Equal(t, floor.DenyAnotherHasFloor, other.nextFloor().DenyCause)

	server.Media.SendFloor(floor.Message{Type: floor.Granted})
	require.Equal(t, floor.Granted, talker.nextFloor().Type)
	require.Equal(t, bob, other.nextFloor().GrantedParty)
	talker.speak()
	other.speak()
	require.Equal(t, []int32{0, 1}, []int32{talker.heard.Load(), other.heard.Load()})
	require.False(t, calltest.Get(r.Rig, func() bool { return other.transmitting }))

	other.sendFloor(floor.Release)
	require.Equal(t, bob, other.nextFloor().GrantedParty, "its release frees nothing")
	r.Do(other.handlers.Silent)
	require.True(t, calltest.Get(r.Rig, func() bool { return talker.transmitting }))

	r.Do(talker.hangUp)
	require.Equal(t, floor.Release, server.Media.NextFloor().Type)
	other.sendFloor(floor.Request)
	require.Equal(t, floor.Request, server.Media.NextFloor().Type)
}

func TestAConsolesOwnGroupCallReachesTheOthers(t *testing.T) {
	r := newRoom(t)
	caller, joiner, idle := r.connect(3), r.connect(3), r.connect(3)
	for _, d := range []*desk{caller, joiner} {
		require.Nil(t, d.ask(protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire}).Error)
	}
	requireStates(t, protocol.StateCalling, caller, joiner)
	caller.accept(r.Server.Expect("INVITE"))
	require.Nil(t, r.Server.Sent("INVITE"))
	requireStates(t, protocol.StateConnected, caller, joiner, idle)
	require.Equal(t, []any{true, false, bob}, []any{joiner.latest().Outgoing, idle.latest().Outgoing, idle.latest().Peer})

	caller.ask(protocol.StartCall{Kind: protocol.KindPrivate, Target: calltest.Carol})
	caller.accept(r.Server.Expect("INVITE"))
	require.Equal(t, fire, idle.latest().Group, "a private call stays where it was made")
}

func TestAPrivateCallRingsEverywhereAndTheFirstToAnswerTakesIt(t *testing.T) {
	r := newRoom(t)
	answers, declines := r.connect(3), r.connect(3)
	server := declines.invite(invitation{manual: true})
	late := r.connect(3)
	requireStates(t, protocol.StateIncoming, answers, declines, late)

	declines.ask(protocol.DeclineCall{Call: 1})
	require.Zero(t, server.Status())
	answers.ask(protocol.AnswerCall{Call: 1})
	require.Equal(t, 200, server.Status())
	require.Equal(t, []any{protocol.EndCancelled, 200}, []any{late.latest().End.Reason, late.latest().End.Status})
	require.Zero(t, r.connect(3).latest().Call)
}

func TestAPrivateCallThatDoesNotRingGoesToTheFirstWhoTalks(t *testing.T) {
	for urgency, others := range map[mcptt.Urgency]protocol.State{mcptt.Normal: protocol.StateEnded, mcptt.Emergency: protocol.StateConnected} {
		for _, fullDuplex := range []bool{false, true} {
			r := newRoom(t)
			talker, other := r.connect(3), r.connect(3)
			server := other.invite(invitation{urgency: urgency, fullDuplex: fullDuplex})
			requireStates(t, protocol.StateConnected, talker, other)
			if talker.ask(protocol.Transmit{Calls: []uint64{1}}); !fullDuplex {
				talker.sendFloor(floor.Request)
			}
			if fullDuplex { // Nothing would tell a second talker that they are not heard.
				requireStates(t, protocol.StateEnded, other)
			} else {
				requireStates(t, others, other)
			}
			require.Equal(t, fullDuplex, calltest.Get(r.Rig, func() bool { return talker.transmitting }))
			talker.ask(protocol.LeaveCall{Call: 1})
			require.NotNil(t, server.Sent("BYE"), "one hang-up ends it")
		}
	}
}

func TestOneAnswerBringsEveryConsoleIntoAGroupCall(t *testing.T) {
	r := newRoom(t)
	first, second := r.connect(3), r.connect(3)
	second.invite(invitation{group: fire, manual: true})
	requireStates(t, protocol.StateIncoming, first, second)
	first.ask(protocol.AnswerCall{Call: 1})
	requireStates(t, protocol.StateConnected, first, second)
}

func TestAnEmergencyBringsBackAConsoleThatHadLeft(t *testing.T) {
	r := newRoom(t)
	stays, leaves := r.connect(3), r.connect(3)
	stays.invite(invitation{group: fire})
	leaves.ask(protocol.LeaveCall{Call: 1})
	stays.request(protocol.UpgradeCall{Call: 1, Urgency: protocol.UrgencyEmergency})
	upgrade := r.Server.Expect("INVITE")
	stays.accept(upgrade)
	requireStates(t, protocol.StateConnected, stays, leaves)
	require.Equal(t, protocol.UrgencyEmergency, leaves.latest().Urgency)
}

func TestAConsoleGetsACallOnceItHasALineForIt(t *testing.T) {
	r := newRoom(t)
	roomy, small := r.connect(3), r.connect(1)
	ordinary := roomy.invite(invitation{group: fire})
	urgent := roomy.invite(invitation{group: police, urgency: mcptt.Emergency})
	require.Equal(t, protocol.EndPreempted, small.shown(1).End.Reason)
	require.Equal(t, police, small.latest().Group)
	require.Nil(t, ordinary.Sent("BYE"))

	urgent.Send("BYE", calltest.Message{})
	require.Equal(t, []any{fire, protocol.StateConnected}, []any{small.latest().Group, small.latest().State})
}

const quickTimers = "mcpc: {t55: 20ms, t56: 20ms}"

func TestAFrozenConsoleCatchesUpWhenItThaws(t *testing.T) {
	r := newRoom(t, quickTimers)
	live, frozen := r.connect(3), r.connect(3)
	r.Do(func() { frozen.slow = true })
	server := live.invite(invitation{group: fire, urgency: mcptt.Emergency})
	r.Await("the Connect to run out", func() bool { return frozen.calls[1].End != nil })
	require.Nil(t, server.Sent("BYE"))

	r.Do(func() { frozen.slow = false })
	frozen.ask(protocol.Pong{})
	r.Await("the call again", func() bool { return frozen.calls[2].State == protocol.StateConnected })
	require.Equal(t, protocol.UrgencyEmergency, frozen.latest().Urgency)
}

func TestANewConsoleAsksForTheCallThatADeadOneLost(t *testing.T) {
	r := newRoom(t, quickTimers, "limits: {consoles_per_user: 2}", "upstream: {affiliation: true}")
	dead := r.connect(3)
	for sent := r.Server.Sent("PUBLISH"); sent != nil; sent = r.Server.Sent("PUBLISH") {
		sent.Accept(calltest.Message{Headers: []string{"SIP-ETag: 1", "Expires: 4294967295"}})
	}
	r.Do(func() { dead.slow = true })
	dead.invite(invitation{group: fire})
	r.Server.Expect("BYE")
	require.Nil(t, r.Server.Sent("PUBLISH"))
	r.connect(3)
	r.Server.Expect("PUBLISH")

	r.connect(3)
	require.True(t, calltest.Get(r.Rig, func() bool { return dead.closed }), "at the limit a silent console makes way")
}

func TestAGroupsCallCountsOnceAgainstTheRate(t *testing.T) {
	r := newRoom(t, "limits: {call_rate: 1}", `users: [{id: "`+bob+`", groups: ["`+fire+`"]}, {id: "`+calltest.Carol+`", groups: ["`+fire+`"]}]`)
	carol, err := r.offer(calltest.Carol, 3)
	require.NoError(t, err)
	r.Do(carol.handlers.Opened)
	require.Equal(t, 200, r.connect(3).invite(invitation{group: fire}).Status())
	toCarol := func(m *calltest.Message) { m.Info.RequestURI = calltest.Carol }
	require.Equal(t, 200, carol.invite(invitation{group: fire, edit: toCarol}).Status())
	requireStates(t, protocol.StateConnected, carol)
}

func TestAnUpgradeOutlastsTheConsoleThatAskedForIt(t *testing.T) {
	r := newRoom(t)
	asks, stays := r.connect(3), r.connect(3)
	asks.invite(invitation{group: fire})
	asks.request(protocol.UpgradeCall{Call: 1, Urgency: protocol.UrgencyEmergency})
	r.Do(asks.hangUp)
	stays.accept(r.Server.Expect("INVITE"))
	require.Equal(t, []any{protocol.StateConnected, protocol.UrgencyEmergency}, []any{stays.latest().State, stays.latest().Urgency})
}

func TestAGrantForAConsoleThatHasGoneIsGivenBack(t *testing.T) {
	r := newRoom(t)
	asks, stays := r.connect(3), r.connect(3)
	server := asks.invite(invitation{group: fire})
	asks.sendFloor(floor.Request)
	r.Do(asks.hangUp)
	server.Media.SendFloor(floor.Message{Type: floor.Granted})
	for _, want := range []floor.Type{floor.Request, floor.Release, floor.Release} {
		require.Equal(t, want, server.Media.NextFloor().Type)
	}
	server.Media.SendFloor(floor.Message{Type: floor.Idle})
	require.Equal(t, floor.Idle, stays.nextFloor().Type)
}

func TestACallThatRingsOnAFrozenConsoleMovesOn(t *testing.T) {
	r := newRoom(t, quickTimers)
	radio := r.Attach(bob)
	radio.Capabilities.Native, radio.Capabilities.Format, radio.Manual = true, opus, true
	frozen := r.connect(3)
	frozen.invite(invitation{manual: true})
	r.Await("the radio to ring", func() bool { return len(radio.Legs) == 1 })
	requireStates(t, protocol.StateEnded, frozen)
}

func TestAConsoleThatAnswersThePingKeepsRinging(t *testing.T) {
	r := newRoom(t, "mcpc: {t55: 600ms}")
	radio, live := r.Attach(bob), r.connect(3)
	radio.Capabilities.Format = opus
	live.invite(invitation{manual: true})
	require.Equal(t, []protocol.Ping{{Reply: true}}, newsOf[protocol.Ping](live))
	live.request(protocol.Pong{})
	require.Never(t, func() bool { return radio.Leg() != nil }, 1200*time.Millisecond, 50*time.Millisecond)
}

func TestAReplacingCallStaysOnTheConsoleThatAnswered(t *testing.T) {
	r := newRoom(t)
	answers, other := r.connect(3), r.connect(3)
	old := answers.invite(invitation{manual: true, fullDuplex: true})
	answers.ask(protocol.AnswerCall{Call: 1})
	radio := r.Attach(bob)
	radio.Capabilities.Native, radio.Capabilities.Format = true, opus
	ours, _ := sipua.Param(old.Final().Header("To"), "tag")
	theirs, _ := sipua.Param(old.Final().Header("From"), "tag")
	answers.invite(invitation{manual: true, fullDuplex: true, edit: func(m *calltest.Message) {
		m.Headers = append(m.Headers, "Replaces: "+old.CallID+";to-tag="+ours+";from-tag="+theirs)
	}})
	require.Equal(t, []any{uint64(2), protocol.StateConnected}, []any{answers.latest().Call, answers.latest().State})
	requireStates(t, protocol.StateEnded, other)
	require.Nil(t, radio.Leg())
}

func TestAConsoleIsToldOfACallThatItHasNoLineFor(t *testing.T) {
	r := newRoom(t)
	small := r.connect(1)
	small.invite(invitation{group: fire})
	require.Equal(t, 486, small.invite(invitation{group: police}).Status())
	r.connect(3).invite(invitation{group: rescue})
	var missed []string
	for _, m := range newsOf[protocol.Missed](small) {
		missed = append(missed, m.Group+" "+string(m.Error.Code))
	}
	require.Equal(t, []string{police + " no_line", rescue + " no_line"}, missed)
}
