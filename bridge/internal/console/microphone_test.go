package console

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// Each starts with the Opus header of one 20 ms frame.
const spoken, marker = "xword", "xend"

func (d *desk) say(into *media.Source, word string) {
	d.sequence++
	packet := binary.BigEndian.AppendUint16([]byte{0x80, opus.PayloadType}, d.sequence)
	packet = binary.BigEndian.AppendUint32(packet, uint32(d.sequence)*960)
	into.Receive(append(binary.BigEndian.AppendUint32(packet, 1), word...))
}

// hearers speaks, and returns the numbers of the calls in which that is heard. A
// marker follows in every call, so that silence need not be waited for.
func (d *desk) hearers(calls ...serverCall) (numbers []uint64) {
	user := d.User(bob)
	d.Do(func() {
		d.say(d.microphone, spoken)
		for _, c := range user.Calls() {
			source := media.NewSource(opus, nil)
			source.Forward(c.Upstream().Sink())
			d.say(source, marker)
		}
	})
	for _, c := range calls {
		for c.Media.NextWord() != marker {
			numbers = append(numbers, c.number)
		}
	}
	require.Equal(d.T, len(numbers) > 0, calltest.Get(d.Rig, func() bool { return d.transmitting }), "the link's own gate")
	return numbers
}

func TestWhereTheMicrophoneGoes(t *testing.T) {
	const group, otherGroup, private, duplex = 1, 2, 3, 4
	type calls = []uint64
	for name, c := range map[string]struct{ transmit, granted, want calls }{
		"nowhere unless it is asked for":        {nil, calls{group, private}, nil},
		"nowhere without the floor":             {calls{group, private}, nil, nil},
		"only where both hold":                  {calls{group, otherGroup}, calls{otherGroup, private}, calls{otherGroup}},
		"to several groups":                     {calls{group, otherGroup}, calls{group, otherGroup}, calls{group, otherGroup}},
		"a full-duplex call needs no floor":     {calls{duplex}, nil, calls{duplex}},
		"to several private calls":              {calls{private, duplex}, calls{private}, calls{private, duplex}},
		"talk to a group mutes private calls":   {calls{group, private, duplex}, calls{group, private}, calls{group}},
		"a wait for a group's floor mutes none": {calls{group, duplex}, nil, calls{duplex}},
		"an unknown call is ignored":            {calls{9, duplex}, nil, calls{duplex}},
	} {
		t.Run(name, func(t *testing.T) {
			d := newRoom(t).connect(5)
			all := []serverCall{
				d.invite(invitation{group: fire}), d.invite(invitation{group: police}), d.invite(invitation{}), d.invite(invitation{fullDuplex: true}),
			}
			require.Nil(t, d.ask(protocol.Transmit{Calls: c.transmit}).Error)
			for _, number := range c.granted {
				all[number-1].tell(floor.Granted)
			}
			require.Equal(t, c.want, d.hearers(all...))
		})
	}
}

func TestAPrivateCallIsHeardAgainAfterTalkToAGroup(t *testing.T) {
	for name, stop := range map[string]func(*desk, serverCall){
		"the floor is revoked": func(_ *desk, group serverCall) { group.tell(floor.Revoke) },
		"another has it":       func(_ *desk, group serverCall) { group.tell(floor.Taken) },
		"the call ends":        func(_ *desk, group serverCall) { group.Send("BYE", calltest.Message{}) },
		"the set is replaced":  func(d *desk, _ serverCall) { d.ask(protocol.Transmit{Calls: []uint64{2}}) },
	} {
		t.Run(name, func(t *testing.T) {
			d := newRoom(t).connect(3)
			group, duplex := d.invite(invitation{group: fire}), d.invite(invitation{fullDuplex: true})
			d.ask(protocol.Transmit{Calls: []uint64{1, 2}})
			group.tell(floor.Granted)
			require.Equal(t, []uint64{1}, d.hearers(group, duplex))
			stop(d, group)
			require.Equal(t, []uint64{2}, d.hearers(duplex))
		})
	}
}

func TestTheNextCallOnALineDoesNotInheritTheMicrophone(t *testing.T) {
	d := newRoom(t).connect(1)
	first := d.invite(invitation{fullDuplex: true})
	d.ask(protocol.Transmit{Calls: []uint64{first.number}})
	first.Send("BYE", calltest.Message{})
	require.Empty(t, d.hearers(d.invite(invitation{fullDuplex: true})))
}

func TestProtectedSpeechPassesNeitherWay(t *testing.T) {
	d := newRoom(t).connect(1)
	protected := d.invite(invitation{fullDuplex: true, edit: withSRTP(true)})
	require.True(t, protected.shown().Protected)
	d.ask(protocol.Transmit{Calls: []uint64{protected.number}})
	require.False(t, calltest.Get(d.Rig, func() bool { return d.transmitting }))

	user := d.User(bob)
	speaker := func() media.Sink { return user.Calls()[0].Leg().Speaker() }
	require.Nil(t, calltest.Get(d.Rig, speaker))

	protected.Send("BYE", calltest.Message{})
	d.invite(invitation{})
	require.Same(t, d.speakers[0], calltest.Get(d.Rig, speaker))
}

func TestAnUnresponsiveConsoleLosesItsFloors(t *testing.T) {
	d := newRoom(t).connect(4)
	held, asked, duplex := d.invite(invitation{group: fire}), d.invite(invitation{group: police}), d.invite(invitation{fullDuplex: true})
	d.ask(protocol.Transmit{Calls: []uint64{held.number, asked.number, duplex.number}})
	held.tell(floor.Granted)
	request, err := floor.Message{Type: floor.Request}.Marshal()
	require.NoError(t, err)
	d.handlers.Message(asked.shown().Line, request)
	require.Equal(t, floor.Request, asked.Media.NextFloor().Type)

	d.Do(d.handlers.Silent)
	require.Equal(t, floor.Release, held.Media.NextFloor().Type)
	require.Equal(t, floor.Release, asked.Media.NextFloor().Type)

	asked.tell(floor.Granted) // It crossed the release.
	require.Equal(t, []uint64{duplex.number}, d.hearers(held, asked, duplex), "a call without floor control goes on")
	require.Nil(t, held.shown().End)
}
