package signalling

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func TestRefusalOfABadBody(t *testing.T) {
	for cause, want := range map[error]mcptt.Refusal{
		ErrEncrypted:              *mcptt.NotDecrypted,
		multipart.ErrTooManyParts: {Status: 413, Code: mcptt.CodeLimit, Warning: "body: " + multipart.ErrTooManyParts.Error()},
		xmlbody.ErrTooDeep:        {Status: 413, Code: mcptt.CodeLimit, Warning: "body: " + xmlbody.ErrTooDeep.Error()},
		errors.New("cut short"):   {Status: 400, Code: mcptt.CodeBadRequest, Warning: "body: cut short"},
	} {
		require.Equal(t, &want, BadBody(fmt.Errorf("body: %w", cause)))
	}
}

func TestRefusalInAResponse(t *testing.T) {
	busy := message(t, "INVITE sip:pf@x SIP/2.0", "SIP/2.0 486 Busy Here\nWarning: 399 cf.x \"122 too many participants\"")
	require.Equal(t, &mcptt.Refusal{Status: 486, Warning: "122 too many participants", Code: mcptt.CodeRejected}, RefusalIn(busy))

	unsent := &sipua.Message{Status: 503, Phrase: "connection refused", Local: true}
	require.Equal(t, &mcptt.Refusal{Status: 503, Warning: "connection refused", Code: mcptt.CodeRejected}, RefusalIn(unsent))
}

func TestAFailureAboutAnotherHopBecomes480(t *testing.T) {
	for told, statuses := range map[bool][]int{
		true:  {400, 403, 404, 480, 486, 488, 500, 603},
		false: {302, 401, 405, 407, 408, 420, 421, 422, 423, 481, 487, 491, 503},
	} {
		for _, status := range statuses {
			withAgent(t, fmt.Sprint(status), func(t *testing.T, a *agent) {
				in, want := a.receive("MESSAGE"), 480
				if told {
					want = status
				}
				a.do(func() { Refuse(in, &mcptt.Refusal{Status: status, Warning: "why", Code: mcptt.CodeRejected}) })
				require.Equal(t, want, a.onlyResponse().Status)
				require.Equal(t, "why", a.onlyResponse().Warning())
				require.Empty(t, a.onlyResponse().Header("Retry-After"))
			})
		}
	}
}

func TestOurOwn503SaysWhenToRetry(t *testing.T) {
	withAgent(t, "limit", func(t *testing.T, a *agent) {
		in := a.receive("INVITE")
		a.do(func() { Refuse(in, mcptt.PastLimit("calls")) })
		require.Equal(t, 503, a.onlyResponse().Status)
		require.Equal(t, "1", a.onlyResponse().Header("Retry-After"))
		require.Contains(t, a.onlyResponse().Warning(), "limits.calls")
	})
}

func TestCauseOfADialogsEnd(t *testing.T) {
	bye := func(reason string) sipua.End {
		return sipua.End{Cause: sipua.RemoteBye, Message: message(t, "INVITE", "BYE", "Call-ID", "Reason: "+reason+"\nCall-ID")}
	}
	for name, c := range map[string]struct {
		end  sipua.End
		want mcptt.EndCause
	}{
		"cancelled":                {sipua.End{Cause: sipua.Cancelled}, mcptt.Cancelled},
		"lost":                     {sipua.End{Cause: sipua.Lost}, mcptt.Fault},
		"a plain BYE":              {bye("Q.850;cause=16"), mcptt.Left},
		"a BYE that is no failure": {bye("SIP;cause=200"), mcptt.Left},
		"a BYE with a failure":     {bye("SIP;cause=400"), mcptt.EndWith(mcptt.EndLeft, 400)},
		"the peer is going down":   {bye("SIP;cause=503"), mcptt.Fault},
	} {
		require.Equal(t, c.want, EndCauseOf(c.end, mcptt.Left), name)
	}
}

func TestHangUp(t *testing.T) {
	for name, c := range map[string]struct {
		why              mcptt.EndCause
		status, byeCause int
	}{
		"left":      {mcptt.Left, 480, 0},
		"preempted": {mcptt.EndWith(mcptt.EndPreempted, 486), 486, 486},
		"fault":     {mcptt.Fault, 480, 503},
	} {
		withAgent(t, name+" before the answer", func(t *testing.T, a *agent) {
			in := a.receive("INVITE")
			a.do(func() { HangUp(in, nil, c.why) })
			require.Equal(t, c.status, a.onlyResponse().Status)
			require.Empty(t, a.requests)
		})
		withAgent(t, name+" after the answer", func(t *testing.T, a *agent) {
			in := a.receive("INVITE")
			var dialog *sipua.Dialog
			a.do(func() { dialog = in.Accept(sipua.Response{}, sipua.DialogHandler{}) })
			a.acknowledge(1)
			a.do(func() { HangUp(nil, dialog, c.why) })
			require.Len(t, a.requests, 1)
			require.Equal(t, "BYE", a.requests[0].Method)
			require.Equal(t, c.byeCause, a.requests[0].ReasonCause())
		})
	}
}
