package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestManualAnswer(t *testing.T) {
	s := start(t)
	s.both("answered", func(s *stage) {
		c := s.client("carol")
		call := s.Controller.Call(rig.GroupCall("carol"))
		ring := c.ringing()
		require.Equal(s.t, alice, ring.caller)
		require.Equal(s.t, 183, call.Invite.Provisional().Status())
		c.ExpectNoControl()
		require.Nil(s.t, call.Invite.Peek(0))
		ring.answer()
		require.Equal(s.t, groupConnect(call), fields(s.accept(c, call)))
		s.expectTalk(c, call)
		s.release(c, call)
	})
	s.both("asked_for_by_a_hidden_caller", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Answer-Mode: Manual", "Privacy: id")
		ring := c.ringing()
		require.Equal(s.t, "anonymous@anonymous.invalid", ring.caller)
		require.Equal(s.t, 180, call.Invite.Provisional().Status())
		ring.answer()
		require.Equal(s.t, ring.caller, s.accept(c, call).InvitingUser)
	})
	s.both("declined", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Answer-Mode: Manual")
		c.ringing().decline()
		s.expectRefusal(call.Invite, 480, "110 user declined the call invitation")
		s.expectUsable(c)
	})
	s.both("cancelled_while_ringing", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Answer-Mode: Manual")
		ring := c.ringing()
		require.Equal(s.t, 200, call.Invite.Cancel().Status())
		call.Invite.Expect(487)
		ring.expectGivenUp()
		s.expectUsable(c)
	})
	s.run("answer_crosses_cancel", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Answer-Mode: Manual")
		ring := r.ringing()
		call.Invite.Cancel()
		call.Invite.Expect(487)
		r.Session.Expect("CANCEL").Reply(200)
		ring.answer()
		s.disconnect(r, call)
		s.expectUsable(r)
	})
	s.both("session_ends_while_ringing", func(s *stage) {
		c := s.client("carol")
		call := s.Controller.Call(rig.PrivateCall("carol"))
		c.ringing()
		c.close()
		call.Invite.Expect(480)
	})
	s.run("forced_on_a_console", func(s *stage) {
		s.connect(s.console("carol"), rig.PrivateCall("carol"), "Priv-Answer-Mode: Auto")
	})
}

func TestNoAnswer(t *testing.T) {
	s := start(t, rig.Set("participating.ring_timeout", "400ms"))
	s.both("rings_out", func(s *stage) {
		c := s.client("carol")
		call := s.Controller.Call(rig.PrivateCall("carol"))
		ring := c.ringing()
		call.Invite.Expect(480)
		ring.expectGivenUp()
	})
}

// The moment of the CANCEL is swept across the gateway's answer, so that it lands
// before, across and after it.
func TestCancelAtEveryMoment(t *testing.T) {
	start(t).both("incoming", func(s *stage) {
		c := s.client("bob")
		for step := range 16 {
			call := s.Controller.Call(rig.GroupCall("bob"))
			time.Sleep(time.Duration(step*step) * 20 * time.Microsecond)
			call.Invite.Cancel()
			if response := call.Invite.Final(); response.Status() == 200 {
				call.Bye()
			} else {
				require.Equal(s.t, 487, response.Status())
			}
			rig.Until(s.t, "the session is idle", func() bool {
				for c.NextControl(0) != nil {
					c.Acknowledge()
				}
				return s.idle()
			})
		}
		for c.NextControl(rig.Lull) != nil {
			c.Acknowledge()
		}
		s.expectUsable(c)
	})
}

func TestT55(t *testing.T) {
	s := start(t, rig.Set("participating.mcpc.t55", "100ms"), rig.Set("participating.mcpc.c55", 4))
	s.both("runs_out", func(s *stage) {
		c := s.client("bob")
		began := time.Now()
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		first := c.ExpectConnect()
		for range 3 {
			require.Equal(s.t, first, c.ExpectConnect())
		}
		call.ExpectBye()
		require.GreaterOrEqual(s.t, time.Since(began), 400*time.Millisecond)
		for next := c.NextControl(rig.Lull); next != nil; next = c.NextControl(rig.Lull) {
			require.IsType(s.t, mcpc.Disconnect{}, next)
		}
		expectNextConnect(s, c)
	})
}

func TestT56(t *testing.T) {
	s := start(t, rig.Set("participating.mcpc.t56", "100ms"), rig.Set("participating.mcpc.c56", 2))
	s.both("runs_out", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		call.Bye()
		first := c.ExpectDisconnect()
		require.Equal(s.t, first, c.ExpectDisconnect())
		s.awaitIdle()
		c.ExpectNoControl()
		expectNextConnect(s, c)
	})
}

func is[M any](message any) bool {
	_, ok := message.(M)
	return ok
}

// expectNextConnect allows the Disconnect that brings a client back in step.
func expectNextConnect(s *stage, c client) {
	call := s.Controller.Call(rig.GroupCall("bob"))
	call.Invite.Expect(200)
	require.Equal(s.t, groupConnect(call), fields(c.Skip(is[mcpc.Connect]).(mcpc.Connect)))
}
