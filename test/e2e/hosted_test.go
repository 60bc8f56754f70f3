package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// joined waits for a Connect, past the floor messages of an earlier call, and accepts it.
func joined(c client) mcpc.Connect {
	connect := c.Skip(is[mcpc.Connect]).(mcpc.Connect)
	c.Acknowledge()
	return connect
}

func dropped(c client) {
	c.Skip(is[mcpc.Disconnect])
	c.Acknowledge()
}

// talk has a client take the floor from the real floor server, be heard, and release it.
func (s *stage) talk(hertz int, user string, talker client, listeners ...client) {
	s.t.Helper()
	talker.openMicrophone()
	talker.SendControl(floor.Message{Type: floor.Request})
	talker.SkipToFloor(floor.Granted)
	for _, listener := range listeners {
		require.Equal(s.t, user, listener.SkipToFloor(floor.Taken).GrantedParty)
	}
	for _, listener := range listeners {
		s.expectHeard(hertz, talker, listener)
	}
	talker.SendControl(floor.Message{Type: floor.Release})
	for _, c := range append(listeners, talker) {
		c.SkipToFloor(floor.Idle)
	}
}

// other returns a client of the kind that the case is not run for, so that each
// call joins a radio and a console.
func (s *stage) other(user string) client {
	s.t.Helper()
	if s.consoles {
		return s.radio(user)
	}
	return s.console(user)
}

// hosted plays a case in both directions, each on a gateway of its own, since a
// group's call outlasts its participants' sessions for a moment.
func hosted(t *testing.T, play func(s *stage), options ...rig.Option) {
	t.Parallel()
	for name, consoles := range map[string]bool{"radio": false, "console": true} {
		t.Run(name, func(t *testing.T) {
			s := start(t, append(options, rig.Hosted())...)
			s.consoles = consoles
			play(s)
		})
	}
}

func TestHostedGroupCall(t *testing.T) {
	hosted(t, func(s *stage) {
		caller, member, wish := s.client("alice"), s.other("bob"), callFire
		wish.ImplicitFloor = true
		caller.dial(wish)
		invited := joined(member)
		require.Equal(s.t, []any{mcpc.SessionPrearranged, rig.Fire, alice}, []any{invited.Session.Type, invited.Group, invited.InvitingUser})
		identity := joined(caller).Session.URI
		caller.SkipToFloor(floor.Granted)
		require.Equal(s.t, alice, member.SkipToFloor(floor.Taken).GrantedParty)

		late := s.client("dave")
		late.dial(callFire)
		require.Equal(s.t, identity, joined(late).Session.URI)
		require.Equal(s.t, alice, late.SkipToFloor(floor.Taken).GrantedParty)
		caller.openMicrophone()
		s.expectHeard(500, caller, member, late)
		caller.SendControl(floor.Message{Type: floor.Release})
		member.SkipToFloor(floor.Idle)
		s.talk(900, bob, member, caller, late)

		late.leave(identity)
		wish.Session = identity
		late.dial(wish)
		require.Equal(s.t, identity, joined(late).Session.URI)
		late.ExpectFloor(floor.Idle) // A rejoin is no floor request.
		s.talk(1300, rig.ID("dave"), late, caller)

		late.leave(identity)
		caller.leave(identity)
		dropped(member)
		late.dial(wish)
		dropped(late) // The call is over.
	})
}

func TestHostedChatCall(t *testing.T) {
	hosted(t, func(s *stage) {
		first, second, absent := s.client("alice"), s.other("bob"), s.client("dave")
		first.dial(joinOps)
		chat := joined(first).Session
		require.Equal(s.t, mcpc.SessionChat, chat.Type)
		second.dial(joinOps)
		require.Equal(s.t, chat, joined(second).Session)
		s.talk(500, alice, first, second)
		s.talk(900, bob, second, first)
		require.Nil(s.t, absent.NextControl(0))
	})
}

func TestHostedPrivateCall(t *testing.T) {
	hosted(t, func(s *stage) {
		caller, automatic, manual := s.client("alice"), s.other("bob"), s.other("carol")
		end := func(callee client, identity string) {
			caller.leave(identity)
			dropped(callee)
			s.awaitIdle()
		}
		caller.dial(callUser(carol))
		ring := manual.ringing()
		require.Equal(s.t, alice, ring.caller)
		ring.answer()
		require.Equal(s.t, mcpc.SessionPrivate, joined(manual).Session.Type)
		identity := joined(caller).Session.URI
		s.talk(500, carol, manual, caller)
		end(manual, identity)

		duplex := callUser(bob)
		duplex.FullDuplex = true
		caller.dial(duplex)
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 1}, joined(automatic).Streams)
		identity = joined(caller).Session.URI
		caller.openMicrophone()
		automatic.openMicrophone()
		s.expectHeard(900, caller, automatic)
		s.expectHeard(1300, automatic, caller)
		end(automatic, identity)

		caller.dial(callUser(carol))
		manual.ringing().decline()
		dropped(caller)

		caller.dial(callUser(carol))
		ring = manual.ringing()
		caller.leave(carol)
		ring.expectGivenUp()

		caller.dial(callUser(rig.ID("dave"))) // He is not signed in.
		dropped(caller)
	})
}

func TestHostedForcedAnswerAndProtectedSpeech(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("alice.rights.forced_answer", true))
	s.run("forced", func(s *stage) {
		caller, callee, wish := s.radio("alice"), s.console("carol"), callUser(carol)
		wish.Answer = protocol.AnswerForced
		caller.dial(wish)
		require.Equal(s.t, alice, joined(callee).InvitingUser)
		caller.leave(joined(caller).Session.URI)
		dropped(callee)
	})
	s.run("protected", func(s *stage) {
		caller, callee := s.radio("alice"), s.radio("bob")
		inner := *caller.Media
		inner.Floor, inner.Attributes = "", []string{keyLine()}
		caller.ReferList(rig.CallList(bob, rig.Multipart(inner.SDP(), rig.Info{SessionType: "private"}.Body()))).Expect(200)
		require.Equal(s.t, keyMessage, joined(callee).KeyMessage)
		joined(caller)
		expectUntouched(s.t, caller.Speech, callee.Speech)
		expectUntouched(s.t, callee.Speech, caller.Speech)
	})
}
