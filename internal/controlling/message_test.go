package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAlertWithOtherParts(t *testing.T) {
	s := start(t)
	note := rig.Body{Type: "text/plain;charset=utf-8", Text: "in the cellar"}
	send := func(raised bool, part rig.Body) *rig.Transaction {
		sent := s.To(rig.ControllingURI).Send("MESSAGE", rig.Multipart(ask("", "alice", rig.Fire, rig.Flag("alert-ind", raised)), part))
		s.next("MESSAGE", "alice").Reply(200)
		return sent
	}
	expectAlone := func(user, raised, without string) {
		r := s.next("MESSAGE", user)
		r.Reply(200)
		require.Equal(t, raised, r.Element("alert-ind"))
		require.NotContains(t, r.Body, without)
	}

	send(true, note).Expect(200)
	toBob, toCarol := s.next("MESSAGE", "bob"), s.next("MESSAGE", "carol")
	require.Contains(t, toBob.Body, note.Type+"\r\n\r\n"+note.Text)
	toBob.Reply(403)
	expectAlone("bob", "true", note.Text)

	refused := send(false, rig.Body{Type: xmlbody.RegroupType, Text: "<mcpttregroup/>"}).Expect(415)
	require.Contains(t, refused.Warning(), signalling.DeliveredInPart)
	expectAlone("bob", "false", "regroup")
	expectAlone("carol", "false", "regroup")

	toCarol.Reply(415) // To send the alert again would undo its cancellation.
	s.ExpectNo("MESSAGE")
}
