package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	patchID = "sip:patch-7@example.org"
	adHocID = "sip:adhoc-1@cf.example.org"
)

func regroup(action, id string, groups ...string) rig.Body {
	list := ""
	for _, group := range groups {
		list += "<group>" + group + "</group>"
	}
	return rig.Body{Type: "application/vnd.3gpp.mcptt-regroup+xml", Text: `<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params>` +
		"<mcptt-regroup-uri><mcptt-regroup-uri>" + id + "</mcptt-regroup-uri></mcptt-regroup-uri><groups-for-regroup>" + list +
		"</groups-for-regroup><regroup-action>" + action + "</regroup-action></mcpttregroup-Params></mcpttregroup>"}
}

func (s *stage) notify(user string, notice rig.Body) *rig.Transaction {
	return s.tell(rig.Info{RequestURI: rig.ID(user)}.Body(), notice)
}

// patchFire patches Fire for the rest of the case.
func (s *stage) patchFire() {
	s.t.Helper()
	s.notify("bob", regroup("create", patchID, rig.Fire, "sip:ems@example.org")).Expect(200)
	s.t.Cleanup(func() { s.notify("alice", regroup("remove", patchID)).Expect(200) })
}

func callIn(group, to string) rig.Info {
	info := rig.GroupCall(to)
	info.CallingGroup = group
	return info
}

// expectDialed checks which group a call is made in, and by which of the user's own.
func (s *stage) expectDialed(group, own string) *rig.Call {
	s.t.Helper()
	call := s.Controller.ExpectCall()
	require.Equal(s.t, []string{group, own}, []string{call.Request.Element("mcptt-request-uri"), call.Request.Element("mcptt-calling-group-id")})
	return call
}

func (s *stage) expectPatch(c *rig.Console, active bool, groups ...string) {
	s.t.Helper()
	require.Equal(s.t, protocol.Patch{ID: patchID, Groups: groups, Active: active}, rig.Await[protocol.Patch](c, nil))
}

func TestPatch(t *testing.T) {
	s := start(t, rig.Set("dave.groups", []string{rig.Ops}))
	s.both("is_heard_and_talked_in_until_it_is_removed", func(s *stage) {
		s.patchFire()
		c := s.client("bob")
		call, connect := s.connect(c, callIn(patchID, "bob"))
		require.Equal(s.t, patchID, connect.Group)
		s.expectTalk(c, call)
		s.expectRefusal(s.Controller.Call(callIn(patchID, "dave")).Invite, 403, "100 ")

		s.notify("alice", regroup("remove", patchID)).Expect(200)
		call.ExpectBye()
		s.disconnect(c, call)
		s.expectRefusal(s.Controller.Call(callIn(patchID, "bob")).Invite, 403, "100 ")
		c.dial(callFire)
		s.expectDialed(rig.Fire, "").Request.Reply(480)
	})
	s.both("is_called_by_either_id", func(s *stage) {
		s.patchFire()
		c := s.client("bob")
		for _, target := range []string{rig.Fire, patchID} {
			c.dial(protocol.StartCall{Kind: protocol.KindPrearranged, Target: target})
			call := s.expectDialed(patchID, rig.Fire).Accept()
			c.ExpectConnect()
			c.Acknowledge()
			s.expectTalk(c, call)
			s.release(c, call)
		}
	})
	s.run("a_radio_gets_the_notice", func(s *stage) {
		r := s.radio("bob")
		s.patchFire()
		notice := r.Expect("MESSAGE")
		require.Contains(s.t, notice.Body, regroup("create", patchID, rig.Fire, "sip:ems@example.org").Text)
		notice.Reply(200)
	})
	s.run("a_console_sees_it_under_its_own_group", func(s *stage) {
		s.patchFire()
		s.reconfigure(rig.Set("participating.mcpc.c56", 4))
		c := s.Console("alice", consoleclient.Options{Lines: 3}) // She had no notice.
		s.expectPatch(c, true, rig.Fire)
		call := s.Controller.Call(callIn(patchID, "alice"))
		call.Invite.Expect(200)
		shown := c.ExpectCall(protocol.StateConnected)
		require.Equal(s.t, []string{rig.Fire, patchID}, []string{shown.Group, shown.Patch})
		require.Equal(s.t, shown.Call, c.Must(callFire).Call)

		// A call in Fire itself shows that the patch is gone.
		s.Controller.Call(rig.GroupCall("alice")).Invite.Expect(200)
		s.expectPatch(c, false)
		moved := c.ExpectCall(protocol.StateConnected)
		require.Equal(s.t, []any{shown.Call, patchID}, []any{moved.Call, moved.Group})
	})
	s.run("an_emergency_outlasts_it", func(s *stage) {
		s.patchFire()
		c := s.console("bob")
		info := callIn(patchID, "bob")
		info.More = emergency
		call, _ := s.connect(c, info)
		s.notify("bob", regroup("remove", patchID)).Expect(200)
		s.reconfigure(rig.Set("participating.mcpc.c56", 5))
		s.expectTalk(c, call)
	})
	s.run("in_the_form_of_VectorCore", func(s *stage) {
		c := s.console("bob")
		notice := regroup("", "")
		notice.Text = `<mcpttregroupinfo xmlns="urn:3gpp:ns:mcpttRegroupInfo:1.0"><regroup-action>create</regroup-action>` +
			"<mcptt-regroup-uri><mcpttURI>" + patchID + "</mcpttURI></mcptt-regroup-uri></mcpttregroupinfo>"
		s.tell(newsOfFire(""), notice).Expect(200)
		s.expectPatch(c.Console, true, rig.Fire)
		s.tell(newsOfFire(""), notice.Replace("create", "remove")).Expect(200)
		s.expectPatch(c.Console, false)
	})
	s.run("of_users", func(s *stage) {
		c := s.console("dave")
		s.notify("dave", regroup("create", patchID)).Expect(200)
		s.expectPatch(c.Console, true)
		call, _ := s.connect(c, callIn(patchID, "dave"))
		s.expectRefusal(s.Controller.Call(callIn(patchID, "bob")).Invite, 403, "100 ")
		s.notify("dave", regroup("remove", patchID)).Expect(200)
		call.ExpectBye()
	})
	s.run("of_users_who_are_only_listed", func(s *stage) {
		c, r := s.console("dave"), s.radio("bob")
		notice := regroup("create", patchID).Replace("<groups-for-regroup></groups-for-regroup>",
			"<users-for-regroup><user>"+rig.ID("dave")+"</user><user>"+bob+"</user></users-for-regroup>")
		s.tell(rig.Info{RequestURI: patchID}.Body(), notice).Expect(200)
		s.expectPatch(c.Console, true)
		told := r.Expect("MESSAGE")
		require.Equal(s.t, bob, told.Element("mcptt-request-uri"))
		require.NotContains(s.t, told.Body, "dave")
		told.Reply(200)
		s.tell(rig.Info{RequestURI: patchID}.Body(), regroup("remove", patchID)).Expect(200)
		s.expectPatch(c.Console, false)
		r.Expect("MESSAGE").Reply(200)
	})
	s.run("opens_no_other_group", func(s *stage) {
		c := s.console("dave")
		s.expectRefusal(s.notify("dave", regroup("create", rig.Fire, rig.Ops)), 403, "100 ")
		s.expectRefusal(s.notify("dave", regroup("create", patchID, rig.Fire)), 403, "100 ")
		s.notify("bob", regroup("create", rig.Fire, rig.Ops)).Expect(200)
		s.expectRefusal(s.Controller.Call(rig.GroupCall("dave")).Invite, 403, "100 ")
		s.notify("dave", regroup("create", patchID, rig.Fire, rig.Ops)).Expect(200)
		s.expectRefusal(s.Controller.Call(rig.GroupCall("dave")).Invite, 403, "100 ")
		_, err := c.Try(callFire)
		require.ErrorContains(s.t, err, "109 ")
		s.notify("dave", regroup("remove", patchID)).Expect(200)
		s.expectRefusal(s.notify("dave", regroup("split", patchID)), 400, "regroup-action")
	})
}

func TestMissedPatch(t *testing.T) {
	s := start(t)
	s.run("its_removal", func(s *stage) {
		s.patchFire()
		c := s.console("bob")
		s.expectPatch(c.Console, true, rig.Fire)
		c.dial(callFire)
		s.expectDialed(patchID, rig.Fire).Request.Reply(404, `Warning: 399 cf "163 the group identity indicated in the request does not exist"`)
		s.expectPatch(c.Console, false)
		call := s.expectDialed(rig.Fire, "").Accept()
		shown := c.ExpectCall(protocol.StateConnected)
		require.Equal(s.t, []string{rig.Fire, ""}, []string{shown.Group, shown.Patch})
		c.ExpectConnect()
		c.Acknowledge()
		s.expectTalk(c, call)
	})
	s.run("the_invite_names_the_users_group", func(s *stage) {
		c, info := s.console("bob"), callIn(patchID, "bob")
		info.More = "<associated-group-id>" + rig.Fire + "</associated-group-id>"
		s.connect(c, info)
		s.expectPatch(c.Console, true, rig.Fire)
		s.notify("bob", regroup("remove", patchID)).Expect(200)
	})
	s.run("the_site_accepts_unlisted_groups", func(s *stage) {
		c := s.console("alice")
		s.expectRefusal(s.Controller.Call(callIn(patchID, "alice")).Invite, 403, "100 ")
		s.reconfigure(rig.Set("participating.upstream.unlisted_groups", "accept"))
		call, _ := s.connect(c, callIn(patchID, "alice"))
		s.expectTalk(c, call)
		s.release(c, call)
		s.reconfigure(rig.Set("participating.upstream.unlisted_groups", nil))
		s.expectRefusal(s.Controller.Call(callIn(patchID, "alice")).Invite, 403, "100 ")
	})
	s.run("warning_148_has_come", func(s *stage) {
		c, other := s.console("bob"), s.radio("bob")
		c.dial(callFire)
		refused := s.expectDialed(rig.Fire, "")
		other.dial(joinOps) // A later call does not hide the refusal of this one.
		s.expectDialed(rig.Ops, "")
		refused.Request.Reply(403, `Warning: 399 cf "148 group is regrouped"`)
		c.ExpectDisconnect()
		c.Acknowledge()
		s.AwaitMetric(1, sessionsMetric, `state="not_in_use"`)
		call, _ := s.connect(c, callIn(patchID, "bob"))
		s.expectTalk(c, call)
	})
}

func adHocCall(id, more string) rig.Info {
	return rig.Info{SessionType: "adhoc", RequestURI: bob, CallingUser: alice, CallingGroup: id, More: more}
}

func TestAdHoc(t *testing.T) {
	s := start(t, rig.Set("bob.groups", []string{rig.Ops}))
	s.both("is_heard_and_talked_in", func(s *stage) {
		c := s.client("bob")
		call, connect := s.connect(c, adHocCall(adHocID, ""))
		require.Equal(s.t, mcpc.Connect{AckRequired: true, Session: session(mcpc.SessionNone, call), Group: adHocID, InvitingUser: alice}, fields(connect))
		s.expectTalk(c, call)
		s.expectRefusal(s.Controller.Call(adHocCall(rig.Fire, "")).Invite, 403, "100 ")
	})
	s.run("emergency_and_rejoin", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, adHocCall(adHocID, "<anyExt>"+bare("adhoc-emergency-ind", "true")+"</anyExt>"))
		require.True(s.t, expectUrgency(c.Console, protocol.UrgencyEmergency).AdHoc)
		s.release(c, call)

		c.dial(protocol.StartCall{Kind: protocol.KindPrearranged, Target: adHocID, Session: call.Identity, Urgency: protocol.UrgencyEmergency})
		again := s.expectDialed(adHocID, "").Request
		require.Equal(s.t, []string{"adhoc", "true"}, []string{again.Element("session-type"), again.Element("adhoc-emergency-ind")})
		again.Reply(404)
	})
	s.run("old_groups_are_forgotten", func(s *stage) {
		id := func(n int) string { return fmt.Sprintf("sip:adhoc-%d@example.org", n) }
		for n := range 33 {
			s.Controller.Call(adHocCall(id(n), "")).Invite.Expect(480)
		}
		s.expectRefusal(s.Controller.Call(callIn(id(0), "bob")).Invite, 403, "100 ")
		s.Controller.Call(callIn(id(1), "bob")).Invite.Expect(480)
	})
}
