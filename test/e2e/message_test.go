package e2e

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const deliveredInPart = "the emergency was delivered, but not the whole body"

var (
	alertRaised = rig.Flag("alert-ind", true)
	alertInFire = rig.Info{RequestURI: rig.Fire, More: alertRaised}.Body()
	// note has part headers, which ride on its type.
	note = rig.Body{Type: "text/plain;charset=iso-8859-1\r\nContent-ID: <note@example.org>\r\nContent-Language: de", Text: "Keller, hinten"}
	// fullLocation has more than the gateway reads.
	fullLocation = location.Replace("</CurrentLocation>", "<speed>7</speed></CurrentLocation>")
)

func (s *stage) expectWhole(m *rig.Request) {
	s.t.Helper()
	require.Equal(s.t, "true", m.Element("alert-ind"))
	require.Contains(s.t, m.Body, "Content-Type: "+note.Type+"\r\n\r\n"+note.Text+"\r\n")
	require.Contains(s.t, m.Body, fullLocation.Text)
}

func (s *stage) expectAlertAlone(m *rig.Request) {
	s.t.Helper()
	require.Equal(s.t, []string{"true", "4473924"}, []string{m.Element("alert-ind"), m.Element("latitude")})
	require.NotContains(s.t, m.Body, note.Text)
	require.NotContains(s.t, m.Body, patchID)
	require.NotContains(s.t, m.Body, carol+"<!--forged-->")
	m.Reply(200)
}

func TestMessageFromARadio(t *testing.T) {
	s := start(t)
	r := s.radio("bob")
	send := func(parts ...rig.Body) *rig.Transaction {
		return r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Multipart(parts...))
	}

	sent := send(alertInFire, fullLocation, note, rig.Body{Type: "application/sdp", Text: "no SDP"})
	relayed := s.Controller.Expect("MESSAGE")
	s.expectWhole(relayed)
	relayed.Reply(200)
	sent.Expect(200)

	sent = send(alertInFire, location, note)
	s.Controller.Expect("MESSAGE").Reply(415)
	s.expectAlertAlone(s.Controller.Expect("MESSAGE"))
	s.expectRefusal(sent, 415, deliveredInPart)

	for _, c := range []struct {
		status int
		parts  []rig.Body
	}{
		{413, append(slices.Repeat([]rig.Body{{Type: "text/plain", Text: "x"}}, 17), alertInFire, location)},
		{400, []rig.Body{{Type: "text/plain\r\nContent-Transfer-Encoding: base64", Text: "!"}, alertInFire, location}},
		{400, []rig.Body{alertInFire, location, rig.Info{CallingUser: carol}.Body().Replace(carol, carol+"<!--forged-->")}},
		{415, []rig.Body{alertInFire, location, regroup("create", patchID, rig.Fire)}},
	} {
		sent = send(c.parts...)
		s.expectAlertAlone(s.Controller.Expect("MESSAGE"))
		s.expectRefusal(sent, c.status, deliveredInPart)
	}

	// An alert is not sent again once it has been cancelled.
	sent = send(alertInFire, note)
	raised := s.Controller.Expect("MESSAGE")
	cancel := send(alertInFire.Replace("true", "false"))
	s.Controller.Expect("MESSAGE").Reply(200)
	cancel.Expect(200)
	raised.Reply(415)
	sent.Expect(415)

	report := rig.Body{Type: "application/vnd.3gpp.mcptt-mbms-usage-info+xml", Text: "<mcptt-mbms-usage-info/>"}
	s.expectRefusal(send(report, note), 415, "text/plain")
	s.expectRefusal(send(note), 415, "must be an emergency alert")
	s.Controller.ExpectNo("MESSAGE")
}

func TestMessageFromTheNetwork(t *testing.T) {
	s := start(t)
	s.run("to_a_radio", func(s *stage) {
		r := s.radio("bob")
		sent := s.tell(newsOfFire(alertRaised), fullLocation, note)
		relayed := r.Expect("MESSAGE")
		s.expectWhole(relayed)
		relayed.Reply(200)
		sent.Expect(200)

		sent = s.tell(newsOfFire(alertRaised), location, note)
		r.Expect("MESSAGE").Reply(415)
		s.expectAlertAlone(r.Expect("MESSAGE"))
		s.expectRefusal(sent, 415, deliveredInPart)

		sent = s.Controller.To(rig.PublicID("bob")).Send("MESSAGE", rig.Body{Type: "text/plain;charset=utf-8", Text: "hello"}, "Content-Language: en")
		relayed = r.Expect("MESSAGE")
		require.Equal(s.t, []string{"text/plain;charset=utf-8", "en", "hello"},
			[]string{relayed.Header("Content-Type"), relayed.Header("Content-Language"), relayed.Body})
		relayed.Reply(415)
		sent.Expect(415)
	})
	s.run("to_a_console", func(s *stage) {
		c := s.console("dave")
		news := func(indicators string) rig.Body { return newsOfFire(indicators).Replace(bob, rig.ID("dave")) }
		s.expectRefusal(s.tell(news(alertRaised), location, note), 415, deliveredInPart+": the user has only a console, which cannot take text/plain")
		require.NotNil(s.t, rig.Await[protocol.Alert](c.Console, nil).Location)
		s.tell(news(alertRaised), location).Expect(200)
		s.expectRefusal(s.tell(news(""), note), 415, "only a console")
		s.expectRefusal(s.tell(news("<anyExt><request-type>group-selection-change-request</request-type></anyExt>")), 415, "only a console")
	})
	s.run("in_a_dialog", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		require.NotContains(s.t, call.Send("MESSAGE", rig.Multipart(newsOfFire(""), note)).Expect(405).Header("Allow"), "MESSAGE")
		r.Session.Send("MESSAGE", note).Expect(405)
	})
}

func TestHostedMessage(t *testing.T) {
	s := start(t, rig.Hosted())
	r, other := s.radio("alice"), s.radio("dave")
	r.AutoReply("MESSAGE", 200)
	s.AwaitMetric(2, sessionsMetric)
	r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Multipart(alertInFire, fullLocation, note)).Expect(200)
	relayed := other.Expect("MESSAGE")
	s.expectWhole(relayed)
	relayed.Reply(200)
}
