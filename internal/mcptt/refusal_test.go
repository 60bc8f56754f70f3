package mcptt

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRefusalsHaveTheirStatusAndCode(t *testing.T) {
	for want, got := range map[Refusal]*Refusal{
		{400, "why", CodeBadRequest}:  BadRequest("why"),
		{403, "why", CodeForbidden}:   Forbidden("why"),
		{415, "why", CodeBadRequest}:  Unsupported("why"),
		{488, "why", CodeUnavailable}: NotAcceptable("why"),
		{488, "sdp", CodeUnavailable}: BadMedia(errors.New("sdp")),
		{503, "why", CodeUnavailable}: Unavailable("why"),

		{503, "the gateway has reached limits.calls", CodeLimit}: PastLimit("calls"),
	} {
		require.Equal(t, &want, got)
	}
	require.Nil(t, BadMedia(nil))
}

// A peer goes by the status and the number (TS 24.379 table 4.4.2-2).
func TestWarningsHaveTheirStatusAndNumber(t *testing.T) {
	for status, warnings := range map[int]map[*Refusal]string{
		403: {
			NotAuthorised: "100", AgainstPolicy: "100", NotAFocus: "104", BroadcastHidden: "105", NoPrivateCalls: "107",
			NoChatCalls: "108", NoPrearrangedCalls: "109", NotMember: "116", NotAffiliated: "120", NotToBeCalled: "127",
			NotInCall: "138", IntegrityFailed: "139", NotDecrypted: "140", NoForcedAnswer: "143", NoCalledParty: "145",
			InvalidIndicators: "150",
		},
		404: {UnknownGroup: "113", IsPrearranged: "117", IsChat: "118", NoSuchCall: "137", UnknownUser: "141"},
		480: {UserDeclined: "110"},
		486: {TooManyCalls: "103", CallFull: "122"},
		488: {KeyNotAuthentic: "136"},
	} {
		for r, number := range warnings {
			require.Equal(t, status, r.Status, r.Warning)
			require.Equal(t, number, r.Number(), r.Warning)
		}
	}
}
