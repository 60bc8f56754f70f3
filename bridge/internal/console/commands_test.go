package console

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestMessagesThatAreNoCommand(t *testing.T) {
	for text, c := range map[string]struct {
		replies int
		drop    string
	}{
		`{"type": "leave", "id": 7}`:   {1, "console_malformed"},
		`{"type": "leave"}`:            {0, "console_malformed"},
		`not JSON`:                     {0, "console_malformed"},
		`{"type": "whistle", "id": 7}`: {1, "console_unknown"},
		`{"type": "whistle"}`:          {0, "console_unknown"},
	} {
		d := newRoom(t).connect(1)
		d.write(text)
		replies := newsOf[protocol.Reply](d)
		require.Len(t, replies, c.replies, text)
		for _, reply := range replies {
			require.Equal(t, protocol.CodeBadRequest, codeOf(reply), text)
		}
		require.EqualValues(t, 1, d.Metric(`mcptt_drops_total{reason="`+c.drop+`"}`), text)
		require.Nil(t, d.ask(protocol.Pong{}).Error, "the connection goes on")
	}
}

func TestCommandsThatAreRefused(t *testing.T) {
	const connected, ringing, ended, unknown = 1, 2, 3, 9
	const emergency, peril = protocol.UrgencyEmergency, protocol.UrgencyImminentPeril
	d := newRoom(t).connect(4)
	d.invite(invitation{group: fire, urgency: mcptt.Emergency})
	d.invite(invitation{manual: true})
	d.invite(invitation{group: police}).Send("BYE", calltest.Message{})
	for _, c := range []struct {
		command protocol.Command
		want    protocol.Code
	}{
		{protocol.AnswerCall{Call: unknown}, protocol.CodeUnknownCall},
		{protocol.DeclineCall{Call: unknown}, protocol.CodeUnknownCall},
		{protocol.LeaveCall{Call: ended}, protocol.CodeUnknownCall},
		{protocol.UpgradeCall{Call: ended, Urgency: emergency}, protocol.CodeUnknownCall},
		{protocol.AnswerCall{Call: connected}, protocol.CodeWrongState},
		{protocol.DeclineCall{Call: connected}, protocol.CodeWrongState},
		{protocol.UpgradeCall{Call: connected, Urgency: peril}, protocol.CodeWrongState},
		{protocol.UpgradeCall{Call: ringing, Urgency: emergency}, protocol.CodeWrongState},
		{protocol.StartCall{Kind: protocol.KindPrearranged, Target: "sip:other@example.org"}, protocol.CodeForbidden},
		{protocol.StartCall{Kind: protocol.KindPrivate, Target: fire}, protocol.CodeForbidden},
		{protocol.StartCall{Session: "sip:never@example.org"}, protocol.CodeUnknownCall},
		{protocol.SetAlert{Group: "sip:other@example.org", Active: true}, protocol.CodeForbidden},
	} {
		require.Equal(t, c.want, codeOf(d.ask(c.command)), "%#v", c.command)
	}
	require.Equal(t, protocol.StateConnected, d.shown(connected).State)
	require.Equal(t, protocol.StateIncoming, d.shown(ringing).State)
	require.Nil(t, d.Server.Sent("INVITE"))
}

func TestCommandsOnARingingCall(t *testing.T) {
	declined := &protocol.End{Reason: protocol.EndDeclined, Status: 480, Warning: mcptt.UserDeclined.Warning}
	for name, c := range map[string]struct {
		command protocol.Command
		status  int
		end     *protocol.End
	}{
		"answer":         {protocol.AnswerCall{Call: 1}, 200, nil},
		"call its group": {protocol.StartCall{Kind: protocol.KindPrearranged, Target: fire}, 200, nil},
		"decline":        {protocol.DeclineCall{Call: 1}, 480, declined},
		"leave":          {protocol.LeaveCall{Call: 1}, 480, declined},
	} {
		d := newRoom(t).connect(3)
		ringing := d.invite(invitation{group: fire, manual: true})
		require.Equal(t, protocol.StateIncoming, ringing.shown().State, name)
		require.Equal(t, 183, ringing.Responses()[0].Status, name)
		require.Nil(t, ringing.shown().Floor, name)

		require.Nil(t, d.ask(c.command).Error, name)
		require.Equal(t, c.status, ringing.Status(), name)
		require.Equal(t, c.end, ringing.shown().End, name)
	}
}

func TestAnUrgentCallDoesNotRing(t *testing.T) {
	d := newRoom(t).connect(1)
	require.Equal(t, 200, d.invite(invitation{manual: true, urgency: mcptt.ImminentPeril}).Status())
}

func TestLeaveIsFollowedByNoDisconnect(t *testing.T) {
	d := newRoom(t).connect(1)
	c := d.invite(invitation{group: fire})
	require.Nil(t, d.ask(protocol.LeaveCall{Call: c.number}).Error)
	require.Equal(t, &protocol.End{Reason: protocol.EndLeft}, c.shown().End)
	require.NotNil(t, c.Sent("BYE"))
	require.Len(t, calltest.Get(d.Rig, func() [][]byte { return d.packets[1] }), 1, "only the Connect")
}

func TestAnOutgoingCallIsAnnouncedBeforeTheReply(t *testing.T) {
	d := newRoom(t).connect(1)
	d.news()
	d.request(protocol.StartCall{Kind: protocol.KindPrivate, Target: calltest.Alice})
	want := protocol.Call{Call: 1, Line: 1, State: protocol.StateCalling, Outgoing: true, Kind: protocol.KindPrivate, Peer: calltest.Alice}
	require.Equal(t, []protocol.Event{want, protocol.Reply{ID: 7, Call: 1}}, d.news())

	invite := d.Server.Expect("INVITE")
	invite.Respond(183, calltest.Message{})
	require.Empty(t, d.news())
	invite.Respond(180, calltest.Message{})
	invite.Respond(180, calltest.Message{})
	want.State = protocol.StateRinging
	require.Equal(t, []protocol.Event{want}, d.news())

	invite.Respond(486, calltest.Message{Headers: []string{`Warning: 399 cf "122 too many participants"`}})
	require.Equal(t, &protocol.End{Reason: protocol.EndRejected, Status: 486, Warning: "122 too many participants"}, d.shown(1).End)
}

func TestMembersOfACallRequestReachTheInvite(t *testing.T) {
	invite := func(command protocol.StartCall) *calltest.Sent {
		d := newRoom(t, bobWith("rights: {forced_answer: true}")).connect(1)
		require.Nil(t, d.ask(command).Error)
		return d.Server.Expect("INVITE")
	}
	group := invite(protocol.StartCall{
		Kind: protocol.KindPrearranged, Target: fire, Broadcast: true, ImplicitFloor: true, Urgency: protocol.UrgencyImminentPeril,
	}).Content()
	require.Equal(t, fire, group.Info.RequestURI)
	require.Equal(t, mcpttinfo.Prearranged, group.Info.SessionType)
	require.Equal(t, mcpttinfo.True, group.Info.Broadcast)
	require.Equal(t, mcptt.ImminentPeril, mcptt.UrgencyOf(group.Info))
	require.True(t, group.SDP.Control.Floor.ImplicitRequest)

	private := invite(protocol.StartCall{Kind: protocol.KindPrivate, Target: calltest.Alice, FullDuplex: true, Answer: protocol.AnswerForced})
	require.Equal(t, "Auto", private.Header("Priv-Answer-Mode"))
	require.Equal(t, mcpttinfo.Absent, private.Content().Info.Broadcast)
	require.False(t, private.Content().SDP.HasFloorControl())
}

func TestCallingAGroupThatIsOnALine(t *testing.T) {
	d := newRoom(t).connect(3)
	running := d.invite(invitation{group: fire, urgency: mcptt.ImminentPeril})
	for command, want := range map[protocol.StartCall]protocol.Code{
		{Kind: protocol.KindPrearranged, Target: fire}:                                         "",
		{Kind: protocol.KindPrearranged, Target: fire, Urgency: protocol.UrgencyImminentPeril}: "",
		{Kind: protocol.KindPrearranged, Target: fire, Urgency: protocol.UrgencyEmergency}:     protocol.CodeWrongState,
		{Session: running.Contact}: "",
	} {
		reply := d.ask(command)
		require.Equal(t, want, codeOf(reply), command)
		require.Equal(t, running.number, reply.Call, command)
	}
	require.Nil(t, d.Server.Sent("INVITE"))

	running.Send("BYE", calltest.Message{})
	reply := d.ask(protocol.StartCall{Session: running.Contact})
	require.Equal(t, running.Contact, d.Server.Expect("INVITE").RequestURI)
	require.Equal(t, fire, d.shown(reply.Call).Group)
}

func TestAnUpgradeIsAnsweredAfterTheServer(t *testing.T) {
	for name, c := range map[string]struct {
		from     mcptt.Urgency
		to       protocol.Urgency
		status   int
		code     protocol.Code
		thenShow protocol.Urgency
	}{
		"raised":    {mcptt.Normal, protocol.UrgencyEmergency, 200, "", protocol.UrgencyEmergency},
		"cancelled": {mcptt.ImminentPeril, protocol.UrgencyNormal, 200, "", ""},
		"refused":   {mcptt.Emergency, protocol.UrgencyNormal, 403, protocol.CodeRejected, protocol.UrgencyEmergency},
	} {
		d := newRoom(t).connect(1)
		running := d.invite(invitation{group: fire, urgency: c.from})
		d.request(protocol.UpgradeCall{Call: running.number, Urgency: c.to})
		require.Empty(t, newsOf[protocol.Reply](d), name)

		running.Sent("INVITE").Respond(c.status, calltest.Message{SDP: opusSDP(running.Media)})
		require.Equal(t, c.code, codeOf(d.reply()), name)
		require.Equal(t, c.thenShow, running.shown().Urgency, name)
	}
}

func TestCancellingNoUrgencyAsksNobody(t *testing.T) {
	d := newRoom(t).connect(1)
	running := d.invite(invitation{group: fire})
	require.Nil(t, d.ask(protocol.UpgradeCall{Call: running.number, Urgency: protocol.UrgencyNormal}).Error)
	require.Nil(t, running.Sent("INVITE"))
}

func TestAlerts(t *testing.T) {
	d := newRoom(t).connect(1)
	d.request(protocol.SetAlert{Group: fire, Active: true, User: calltest.Alice, Location: &protocol.Location{Latitude: 48, Longitude: 11}})
	raise := d.Server.Expect("MESSAGE")
	content := raise.Content()
	require.Equal(t, fire, content.Info.RequestURI)
	require.Equal(t, mcpttinfo.True, content.Info.Alert)
	require.Empty(t, content.Info.OriginatedBy, "nobody raises another's alert")
	require.InDelta(t, 48, content.Location.Latitude, 1e-4)
	require.InDelta(t, 11, content.Location.Longitude, 1e-4)
	require.True(t, content.Location.Emergency)
	raise.Respond(200, calltest.Message{})
	require.Nil(t, d.reply().Error)

	d.request(protocol.SetAlert{Group: fire, User: calltest.Alice})
	cancel := d.Server.Expect("MESSAGE")
	require.Equal(t, mcpttinfo.False, cancel.Content().Info.Alert)
	require.Equal(t, calltest.Alice, cancel.Content().Info.OriginatedBy)
	cancel.Respond(403, calltest.Message{})
	require.Equal(t, protocol.CodeRejected, codeOf(d.reply()))
}

func TestAnImmediateAnswerIsConfirmedOnlyIfTheUserGaveIt(t *testing.T) {
	d := newRoom(t, "upstream: {answer: immediate}").connect(3)
	require.Equal(t, "Unconfirmed", d.invite(invitation{}).Final().Header("P-Answer-State"))
	ringing := d.invite(invitation{manual: true})
	d.ask(protocol.AnswerCall{Call: ringing.number})
	require.Equal(t, "Confirmed", ringing.Final().Header("P-Answer-State"))
}
