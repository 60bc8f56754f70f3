package e2e

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const indication = "<anyExt><call-from-controlling-function-ind>true</call-from-controlling-function-ind></anyExt>"

var keyMessage = []byte("\x01\x1a\x00 a MIKEY-SAKKE message \xff\x00")

func keyLine() string { return "a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(keyMessage) }

func TestIncomingCall(t *testing.T) {
	s := start(t)
	s.both("from_invite_to_reuse", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		require.Equal(s.t, "Unconfirmed", call.Invite.Expect(200).Header("P-Answer-State"))
		require.Equal(s.t, groupConnect(call), fields(c.ExpectConnect()))
		c.Acknowledge()
		s.expectTalk(c, call)
		require.Equal(s.t, 1.0, s.Metric(heldMetric, `resource="calls"`))
		require.GreaterOrEqual(s.t, s.Metric(heldMetric, `resource="media_ports"`), 2.0)
		call.Bye()
		require.Equal(s.t, session(mcpc.SessionPrearranged, call), s.disconnect(c, call).Session)
		s.expectUsable(c)
	})
	s.both("fields_of_connect", playFieldsOfConnect)
	s.both("floor_and_speech_before_acknowledge", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		call.SendControl(floor.Message{Type: floor.Taken, GrantedParty: alice})
		c.ExpectConnect()
		c.ExpectFloor(floor.Taken)
		s.expectHeard(700, speechOf(call), c)
	})
	s.both("full_duplex", func(s *stage) {
		c, call := s.client("bob"), s.Controller.NewCall()
		call.Floor = ""
		connect := s.accept(c, call.Start(rig.PrivateCall("bob")))
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 1, Control: 0}, connect.Streams)
		c.openMicrophone()
		s.expectHeard(500, speechOf(call), c)
		s.expectHeard(900, c, speechOf(call))
	})
	s.run("speech_that_overtakes_a_radios_answer", func(s *stage) {
		r, call, words := s.radio("carol"), s.Controller.NewCall(), rig.Frames(2)
		call.Floor = ""
		call.Start(rig.PrivateCall("carol"))
		invite := r.Session.Expect("INVITE")
		r.Say(words...)
		require.Nil(s.t, call.NextSpeech(0))
		invite.Accept(r.Answer(invite.Message))
		call.Invite.Expect(200)
		require.Equal(s.t, words, call.Hear(2))
	})
	s.both("leave_without_disconnect", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		c.leave(call.Identity)
		call.ExpectBye()
		s.expectUsable(c)
	})
	s.both("session_ends_in_a_call", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		c.close()
		call.ExpectBye()
	})
	s.both("input_without_a_rule", func(s *stage) {
		c, before := s.client("bob"), s.Metric(dropsMetric)
		c.SendControl(mcpc.Acknowledge{Code: mcpc.Busy})
		c.SendControl(mcpc.Disconnect{Session: mcpc.SessionIdentity{URI: "sip:a@b"}})
		c.SendControl(floor.Message{Type: floor.Request})
		c.SendControlRaw([]byte("\x82\xcc\x00\x09xxxxMCPC"))
		s.AwaitMetric(before+4, dropsMetric)
		s.expectUsable(c)
	})
	s.run("console_is_told_the_call", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		told := c.ExpectCall(protocol.StateConnected)
		require.Equal(s.t, []string{"prearranged", rig.Fire, alice, call.Identity}, []string{string(told.Kind), told.Group, told.Peer, told.Session})
		s.Controller.Call(rig.PrivateCall("bob")).Invite.Expect(486)
		s.release(c, call)
		require.Equal(s.t, protocol.EndReleased, c.ExpectCall(protocol.StateEnded).End.Reason)
	})
}

func playFieldsOfConnect(s *stage) {
	c := s.client("bob")
	for name, row := range map[string]struct {
		change func(*rig.Info)
		lines  []string
		want   func(*mcpc.Connect)
	}{
		"chat": {
			change: func(i *rig.Info) { i.SessionType, i.CallingGroup = "chat", rig.Ops },
			want:   func(m *mcpc.Connect) { m.Session.Type, m.Group = mcpc.SessionChat, rig.Ops },
		},
		"private": {
			change: func(i *rig.Info) { *i = rig.PrivateCall("bob") },
			want:   func(m *mcpc.Connect) { m.Session.Type, m.Group = mcpc.SessionPrivate, "" },
		},
		"no session type": {
			change: func(i *rig.Info) { i.SessionType = "" },
			want:   func(m *mcpc.Connect) { m.Session.Type, m.Group = mcpc.SessionNone, "" },
		},
		"the group is only asserted": {
			change: func(i *rig.Info) { i.CallingGroup = "" },
			lines:  []string{"P-Asserted-Identity: <" + rig.Ops + ">"},
			want:   func(m *mcpc.Connect) { m.Group = rig.Ops },
		},
		"no caller": {
			change: func(i *rig.Info) { i.CallingUser = "" },
			want:   func(m *mcpc.Connect) { m.InvitingUser = "anonymous@anonymous.invalid" },
		},
		"privacy": {
			change: func(*rig.Info) {},
			lines:  []string{"Privacy: id"},
			want:   func(m *mcpc.Connect) { m.InvitingUser = "anonymous@anonymous.invalid" },
		},
		"the indication": {
			change: func(i *rig.Info) { i.More = indication },
			want:   func(m *mcpc.Connect) { m.FromControllingFunction = true },
		},
		"a false indication": {
			change: func(i *rig.Info) { i.More = strings.Replace(indication, "true", "false", 1) },
			want:   func(*mcpc.Connect) {},
		},
	} {
		info := rig.GroupCall("bob")
		row.change(&info)
		call, connect := s.connect(c, info, row.lines...)
		want := groupConnect(call)
		row.want(&want)
		require.Equal(s.t, want, fields(connect), name)
		s.release(c, call)
	}
}

func TestIncomingRefusals(t *testing.T) {
	s := start(t, rig.Set("dave.rights.private_calls", false), rig.Set("dave.groups", []string{rig.Ops}))
	s.both("status_and_warning", func(s *stage) {
		c := s.client("bob")
		s.client("dave")
		s.expectRefusal(s.Controller.Call(rig.GroupCall("nobody")).Invite, 404, "141 user unknown")
		s.expectRefusal(s.Controller.Call(rig.GroupCall("alice")).Invite, 480, "not signed in")
		s.expectRefusal(s.Controller.Call(rig.PrivateCall("dave")).Invite, 403, "127 user not authorised to be called")
		s.expectRefusal(s.Controller.Call(rig.GroupCall("dave")).Invite, 403, "100 function not allowed")
		s.expectRefusal(s.Controller.Call(rig.GroupCall("bob"), "Contact: <sip:call@cf.example.org>").Invite, 403, "104 isfocus not assigned")
		stranger := rig.NewController(s.t, s.SIP, rig.At("127.0.0.2"))
		s.expectRefusal(stranger.Call(rig.GroupCall("bob")).Invite, 403, "100 function not allowed")

		call := s.Controller.NewCall()
		call.Encoding = "EVS/16000"
		s.expectRefusal(call.Start(rig.GroupCall("bob")).Invite, 488, "codec")
		long := rig.GroupCall("bob")
		long.CallingUser = rig.ID(strings.Repeat("a", 300))
		s.expectRefusal(s.Controller.Call(long).Invite, 488, "too long")
		s.expectUsable(c)
	})
	s.both("refusal_becomes_bye", func(s *stage) {
		c := s.client("bob")
		for _, row := range refusals {
			call := s.Controller.Call(rig.GroupCall("bob"))
			call.Invite.Expect(200)
			c.ExpectConnect()
			c.SendControl(row.acknowledge)
			require.Equal(s.t, "SIP;cause="+row.status, call.ExpectBye().Header("Reason"))
			disconnect := s.disconnect(c, call)
			require.Equal(s.t, session(mcpc.SessionPrearranged, call), disconnect.Session)
			require.Equal(s.t, row.cause, disconnect.Cause, "%+v", row.acknowledge)
		}
		s.expectUsable(c)
	})
}

var refusals = []struct {
	acknowledge     mcpc.Acknowledge
	cause           *mcpc.ReasonCause
	status, warning string
}{
	{mcpc.Acknowledge{Code: mcpc.Busy, Cause: new(mcpc.CauseBusyOnGSMCall)}, new(mcpc.CauseBusyOnGSMCall), "486", ""},
	{mcpc.Acknowledge{Code: mcpc.NotAccepted}, nil, "480", ""},
	{mcpc.Acknowledge{Code: mcpc.NotAccepted, Cause: new(mcpc.CauseAuthenticationFailed)}, new(mcpc.CauseAuthenticationFailed), "488", "136 "},
	{mcpc.Acknowledge{Code: mcpc.NotAccepted, Cause: new(mcpc.CauseIntegrityCheckFailed)}, new(mcpc.CauseIntegrityCheckFailed), "403", "139 "},
	{mcpc.Acknowledge{Code: mcpc.DecryptionFailed}, new(mcpc.CauseDecryptionFailed), "403", "140 "},
}

func TestAnswerOnAcknowledge(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.answer", "on_acknowledge"))
	s.both("accepted", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		c.ExpectConnect()
		require.Nil(s.t, call.Invite.Peek(rig.Lull))
		c.Acknowledge()
		require.Equal(s.t, "Confirmed", call.Invite.Expect(200).Header("P-Answer-State"))
		s.expectTalk(c, call)
	})
	s.both("refused", func(s *stage) {
		c := s.client("bob")
		for _, row := range refusals {
			call := s.Controller.Call(rig.GroupCall("bob"))
			c.ExpectConnect()
			c.SendControl(row.acknowledge)
			response := call.Invite.Final()
			require.Contains(s.t, response.Start, row.status)
			require.Contains(s.t, response.Warning(), row.warning)
			s.disconnect(c, call)
		}
	})
	s.both("cancelled_after_connect", func(s *stage) {
		c := s.client("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		c.ExpectConnect()
		call.Invite.Cancel()
		call.Invite.Expect(487)
		s.disconnect(c, call)
	})
}

func TestDialects(t *testing.T) {
	s := start(t, rig.Set("participating.mcpc.dialect", "rel19"), rig.Set("alice.dialect", "extended"), rig.Set("dave.dialect", "rel13"))
	for user, want := range map[string]struct {
		dialect    string
		indication bool
		invited    string
		cause      *mcpc.ReasonCause
	}{
		"alice": {"extended", true, "", new(mcpc.CauseBusyOnGSMCall)},
		"bob":   {"rel19", false, carol, new(mcpc.CauseBusy)},
		"dave":  {"rel13", false, "", nil},
	} {
		s.both(want.dialect, func(s *stage) {
			c, info := s.client(user), rig.GroupCall(user)
			info.More = indication
			call := s.Controller.Call(info)
			call.Invite.Expect(200)
			require.Equal(s.t, want.indication, c.ExpectConnect().FromControllingFunction)
			c.SendControl(mcpc.Acknowledge{Code: mcpc.Busy, Cause: new(mcpc.CauseBusyOnGSMCall)})
			require.Equal(s.t, want.cause, s.disconnect(c, call).Cause)

			c.dial(callUser(carol))
			s.Controller.ExpectCall().AcceptWith(rig.Info{SessionType: "private", CalledParty: carol}.Body())
			require.Equal(s.t, want.invited, c.ExpectConnect().InvitedUser)
		})
	}
}

func TestKeyMessage(t *testing.T) {
	s := start(t)
	protected := func(s *stage, user string) *rig.Call {
		call := s.Controller.NewCall()
		call.Attributes = []string{keyLine()}
		return call.Start(rig.PrivateCall(user))
	}
	s.run("radio_gets_key_and_untouched_speech", func(s *stage) {
		r := s.radio("bob")
		call := protected(s, "bob")
		require.Equal(s.t, keyMessage, s.accept(r, call).KeyMessage)
		expectUntouched(s.t, call.Speech, r.Speech)
		expectUntouched(s.t, r.Speech, call.Speech)
	})
	s.run("console_gets_key_and_no_ciphertext", func(s *stage) {
		c := s.console("bob")
		call := protected(s, "bob")
		require.Equal(s.t, keyMessage, s.accept(c, call).KeyMessage)
		require.True(s.t, c.ExpectCall(protocol.StateConnected).Protected)
		call.Say(rig.Frames(5)...)
		require.Nil(s.t, c.NextSpeech(rig.Lull))
	})
	s.run("manual_answer_has_it_in_the_sdp", func(s *stage) {
		r := s.radio("carol")
		protected(s, "carol")
		invite := r.Session.Expect("INVITE")
		require.Contains(s.t, invite.Body, keyLine())
		invite.Accept(r.Answer(invite.Message))
		require.Empty(s.t, r.ExpectConnect().KeyMessage)
	})
}

// expectUntouched sends what looks like SRTP, whose header and length are authenticated.
func expectUntouched(t *testing.T, from, to *rig.Socket) {
	t.Helper()
	packet := append([]byte("\x80\x60\x12\x34\x00\x00\x10\x00SSRC"), "ciphertext that is no AMR-WB frame, and then a tag"...)
	from.Send(packet)
	require.Equal(t, packet, to.Next(rig.Patience))
}
