package ops

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// TestCallRights looks at what reaches the network. Bob has each right, and Dave has none.
func TestCallRights(t *testing.T) {
	s := start(t, rig.Set("bob.rights.forced_answer", true), rig.Set("dave.groups", rig.Ops),
		rig.Set("dave.rights", rig.Map{"private_calls": false, "emergency": false}))
	peril := joinOps
	peril.Urgency = protocol.UrgencyImminentPeril
	for name, wish := range map[string]protocol.StartCall{
		"calling_a_group": callFire, "calling_a_user": callUser("alice"), "emergency": urgently(joinOps), "imminent_peril": peril,
	} {
		s.both(name, func(s *site) {
			require.ErrorContains(s.t, s.client("dave").dial(wish), "forbidden")
			require.NoError(s.t, s.client("bob").dial(wish))
			invite := s.Controller.Expect("INVITE")
			require.Equal(s.t, rig.ID("bob"), invite.Element("mcptt-calling-user-id"))
			require.Equal(s.t, wish.Urgency != "", invite.Header("Resource-Priority") != "")
			invite.Reply(480)
		})
	}
	for name, info := range map[string]func(string) rig.Info{"called_in_a_group": rig.GroupCall, "called_by_a_user": rig.PrivateCall} {
		s.both(name, func(s *site) {
			dave := s.client("dave")
			s.Controller.Call(info("dave")).Invite.Expect(403)
			s.connect(s.client("bob"), info("bob"))
			require.Nil(s.t, dave.NextControl(0))
		})
	}
	s.both("alert", func(s *site) {
		require.ErrorContains(s.t, s.client("dave").alert(rig.Ops), "forbidden")
		bob := s.client("bob")
		require.ErrorContains(s.t, bob.alert("sip:secret@example.org"), "forbidden")
		require.NoError(s.t, bob.alert(rig.Ops))
	})
	s.both("upgrade", func(s *site) {
		dave, bob := s.client("dave"), s.client("bob")
		s.connect(dave, rig.Info{SessionType: "chat", RequestURI: rig.ID("dave"), CallingGroup: rig.Ops})
		require.ErrorContains(s.t, dave.upgrade(func() {}), "forbidden")
		call := s.connect(bob, rig.GroupCall("bob"))
		require.NoError(s.t, bob.upgrade(func() {
			relayed := s.Controller.Expect("INVITE")
			require.Equal(s.t, []string{call.CallID, "true"}, []string{relayed.Header("Call-ID"), relayed.Element("emergency-ind")})
			relayed.Accept(call.SDP())
		}))
	})
	s.both("forced_answer", func(s *site) {
		wish := callUser("carol")
		wish.Answer = protocol.AnswerForced
		require.ErrorContains(s.t, s.client("alice").dial(wish), "forbidden: 143 ")
		require.NoError(s.t, s.client("bob").dial(wish))
		invite := s.Controller.Expect("INVITE")
		require.Equal(s.t, []string{rig.ID("bob"), "Auto"}, []string{invite.Element("mcptt-calling-user-id"), invite.Header("Priv-Answer-Mode")})
		invite.Reply(480)
	})
}

func TestFloorMessagesSayOnlyWhatIsTrue(t *testing.T) {
	const alias = "sip:watch-officer@example.org"
	s := start(t, rig.Set("bob.alias", alias), rig.Set("bob.rights.preempt", true), rig.Set("dave.rights.priority", 2))
	relay := func(s *site, user string, messages ...floor.Message) floor.Message {
		c := s.client(user)
		call := s.connect(c, rig.GroupCall(user))
		for _, m := range messages {
			c.SendControl(m)
		}
		return call.NextControl(rig.Patience).(floor.Message)
	}
	s.both("priority", func(s *site) {
		for user, highest := range map[string]uint8{"dave": 2, "alice": 5, "bob": 10} {
			got := *relay(s, user, floor.Message{Type: floor.Request, Priority: new(uint8(200))}).Priority
			if !s.consoles { // The rig's radio negotiates no more than this.
				highest = min(highest, 5)
			}
			require.Equal(s.t, highest, got, user)
		}
	})
	s.both("identity", func(s *site) {
		claim := floor.Message{Type: floor.Request, UserID: rig.ID("alice"), FunctionalAlias: "sip:chief@example.org", Indicator: floor.EmergencyCall}
		for user, alias := range map[string]string{"bob": alias, "dave": ""} {
			got := relay(s, user, claim)
			require.Equal(s.t, []any{rig.ID(user), alias, floor.NormalCall}, []any{got.UserID, got.FunctionalAlias, got.Indicator})
		}
	})
	s.both("server_messages", func(s *site) {
		messages := []floor.Message{
			{Type: floor.Granted}, {Type: floor.Taken}, {Type: floor.Idle},
			{Type: floor.RevokeRequest, RevokeUserID: rig.ID("alice")}, {Type: floor.Release},
		}
		require.Equal(s.t, floor.Release, relay(s, "dave", messages...).Type)
		require.Equal(s.t, floor.RevokeRequest, relay(s, "bob", messages...).Type)
	})
}

func TestHostedFloorRights(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("bob.rights.preempt", true), rig.Set("carol.rights.receive_only", true))
	ambitious := func(s *site, user string) *client {
		c := s.client(user)
		if !s.consoles {
			c.radio().Floor = "mc_queueing;mc_priority=255"
			c.radio().Establish()
		}
		return c
	}
	s.both("preemption", func(s *site) {
		alice, bob, dave := s.client("alice"), ambitious(s, "bob"), ambitious(s, "dave")
		s.chat(alice, bob, dave)
		s.takeFloor(alice, dave)
		override := floor.Message{Type: floor.Request, Priority: new(uint8(255))}
		dave.SendControl(override)
		dave.ExpectFloor(floor.QueuePositionInfo)
		s.expectHeard(500, alice, bob)

		bob.SendControl(override)
		alice.SkipToFloor(floor.Revoke)
		bob.SkipToFloor(floor.Granted)
		s.expectHeard(900, bob, alice)
	})
	s.both("receive_only", func(s *site) {
		alice, carol := s.client("alice"), s.client("carol")
		s.chat(alice, carol)
		carol.SendControl(floor.Message{Type: floor.Request})
		require.Equal(s.t, floor.DenyReceiveOnly, carol.SkipToFloor(floor.Deny).DenyCause)
		s.talk(500, alice, carol)
	})
}

// TestReceiveOnlySpeechGoesNowhere uses calls without floor control, in which nothing else would stop it.
func TestReceiveOnlySpeechGoesNowhere(t *testing.T) {
	start(t, rig.Set("dave.rights.receive_only", true)).both("full_duplex", func(s *site) {
		speak := func(user string) *rig.Call {
			c, call := s.client(user), s.Controller.NewCall()
			call.Floor = ""
			call.Start(rig.PrivateCall(user)).Invite.Expect(200)
			c.join()
			call.Say(rig.Tone(s.t, rig.AMRWB, 500, 3)...)
			require.NotNil(s.t, c.NextSpeech(rig.Patience))
			c.openMicrophone()
			c.Say(rig.Tone(s.t, c.format, 900, 5)...)
			return call
		}
		muted := speak("dave")
		speak("bob").Hear(3)
		require.Nil(s.t, muted.NextSpeech(0))
	})
}
