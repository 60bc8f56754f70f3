//go:build linux

package mbms

import (
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const talkerSSRC = 0x7a1c0001

// groupCall is a scripted controlling function's call, with a leg for each user.
type groupCall struct {
	cell            *cell
	group, identity string
	legs            []*rig.Call
	frames          uint16
	floorSequence   uint16
}

func (c *cell) call(group string, radios ...*radio) *groupCall {
	c.t.Helper()
	call := &groupCall{cell: c, group: group, identity: c.Controller.NewCall().Identity}
	for _, r := range radios {
		call.add(r.user, r.Channel)
	}
	return call
}

// add invites a user, and returns once the gateway has the client's Acknowledge.
func (g *groupCall) add(user string, client *rig.Channel) *rig.Call {
	g.cell.t.Helper()
	leg, info := g.cell.Controller.NewCall(), rig.GroupCall(user)
	leg.Contact, info.CallingGroup = "<"+g.identity+">;"+rig.Tags+";isfocus", g.group
	leg.Start(info).Invite.Expect(200)
	client.ExpectConnect()
	client.Acknowledge()
	client.SendControl(floor.Message{Type: floor.QueuePositionRequest})
	leg.ExpectFloor(floor.QueuePositionRequest)
	g.legs = append(g.legs, leg)
	return leg
}

// announce sends a Floor Taken or Floor Idle on every leg, and returns it.
func (g *groupCall) announce(kind floor.Type, ackRequired bool) floor.Message {
	g.floorSequence++
	m := floor.Message{Type: kind, AckRequired: ackRequired, Sequence: new(g.floorSequence)}
	if kind == floor.Taken {
		m.GrantedParty, m.AudioSSRC = rig.ID("alice"), new(uint32(talkerSSRC))
	}
	for _, leg := range g.legs {
		leg.SendControl(m)
	}
	return m
}

// say sends frames on every leg, each with a numbering of its own, and returns them.
func (g *groupCall) say(frames ...[]byte) [][]byte {
	for _, frame := range frames {
		g.frames++
		for _, leg := range g.legs {
			sequence := g.frames + uint16(leg.SSRC)
			datagram, err := rtp.Packet{Payload: frame, Header: rtp.Header{
				Version: 2, PayloadType: uint8(leg.PayloadType), SSRC: leg.SSRC, SequenceNumber: sequence, Timestamp: leg.SSRC + 320*uint32(g.frames),
			}}.Marshal()
			require.NoError(g.cell.t, err)
			leg.Speech.Send(datagram)
		}
		time.Sleep(20 * time.Millisecond)
	}
	return frames
}

// expectUnicast shows that a whole talk burst reaches the radios on their own sessions.
func (g *groupCall) expectUnicast(radios ...*radio) {
	g.cell.t.Helper()
	g.announce(floor.Taken, false)
	frames := g.say(rig.Frames(3)...)
	g.announce(floor.Idle, false)
	for _, r := range radios {
		r.ExpectFloor(floor.Taken)
		require.Equal(g.cell.t, frames, r.Hear(len(frames)))
		r.ExpectFloor(floor.Idle)
	}
	expectNothingMore(g.cell.t, radios...)
}

// expectMulticast shows that a whole talk burst reaches the radios on the bearer alone.
func (g *groupCall) expectMulticast(radios ...*radio) {
	t := g.cell.t
	t.Helper()
	taken := g.announce(floor.Taken, false)
	for _, r := range radios {
		require.Equal(t, taken, next[floor.Message](t, r.floor))
	}
	frames := g.say(rig.Frames(3)...)
	idle := g.announce(floor.Idle, false)
	for _, r := range radios {
		r.speech.expectSpeech(t, talkerSSRC, frames)
		require.Equal(t, idle, next[floor.Message](t, r.floor))
	}
	expectNothingMore(t, radios...)
}
