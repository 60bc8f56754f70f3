package signalling

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func TestReadRequest(t *testing.T) {
	alert := []string{"INVITE", "MESSAGE", "<serial>9</serial>", "<alert-ind>true</alert-ind>"}
	for name, c := range map[string]struct {
		changes         []string
		limits          multipart.Limits
		refused, unread int
	}{
		"a whole body":             {},
		"too many parts":           {limits: multipart.Limits{Parts: 1}, refused: 413},
		"malformed XML":            {changes: []string{"</mcpttinfo>", "</other>"}, refused: 400},
		"an alert is read in part": {changes: alert, limits: multipart.Limits{Parts: 1}, unread: 413},
	} {
		status := func(r *mcptt.Refusal) int {
			if r == nil {
				return 0
			}
			return r.Status
		}
		r, refused := ReadRequest(&sipua.Incoming{Message: message(t, c.changes...)}, c.limits)
		require.Equal(t, c.refused, status(refused), name)
		require.Equal(t, c.unread, status(r.UnreadParts()), name)
		require.Equal(t, refused == nil, r.HasInfo, name)
	}
}

func TestAListMayStandOnSeveralLines(t *testing.T) {
	for name, isList := range map[string]bool{
		"Privacy": true, "Resource-Priority": true, "Answer-Mode": true, "Priv-Answer-Mode": true, "Subject": false,
	} {
		m := message(t, "Call-ID", name+": first\n"+name+": second\nCall-ID")
		want := "^first$"
		if isList {
			want = "^first[,;] ?second$"
		}
		require.Regexp(t, want, Request{Incoming: &sipua.Incoming{Message: m}}.Header(name), name)
	}
}

func TestFinish(t *testing.T) {
	for status, refused := range map[int]*mcptt.Refusal{200: nil, 403: mcptt.NotMember} {
		withAgent(t, "", func(t *testing.T, a *agent) {
			r := Request{Incoming: a.receive("MESSAGE")}
			a.do(func() { r.Finish(refused) })
			require.Equal(t, status, a.onlyResponse().Status)
		})
	}
}

func TestAsksForPrivacy(t *testing.T) {
	for value, want := range map[string]bool{"id": true, "header; ID": true, "header\nPrivacy: id": true, "none": false, "header": false} {
		require.Equal(t, want, AsksForPrivacy(message(t, "Call-ID", "Privacy: "+value+"\nCall-ID")), value)
	}
}

func TestAServiceIsKnownByItsUserPart(t *testing.T) {
	require.True(t, SameService("sip:pf@example.org", "sip:pf@192.0.2.1:5060;transport=tcp"))
	require.False(t, SameService("sip:pf@example.org", "sip:cf@example.org"))
}
