package host

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

func TestGrades(t *testing.T) {
	policy := Policy{EmergencyPriorities: []string{"mcpttp.1"}, EmergencyMarkers: []string{"alert-ind", "emergency-ind"}}
	const off = "<alert-ind><b>false</b></alert-ind><other>true</other>"
	for text, want := range map[string]grade{
		"INVITE\nResource-Priority: ets.0, MCPTTP.1\n\n":           emergency,
		"INVITE\nResource-Priority: mcpttp.15\n\n":                 ordinary,
		"INVITE\n\n" + off + "<emergency-ind>true</emergency-ind>": emergency,
		"INVITE\n\n" + off:                       related,
		"MESSAGE\n\n" + off:                      emergency,
		"MESSAGE\n\ntrue":                        ordinary,
		"PUBLISH\n\n<alert-ind>true</alert-ind>": ordinary,
		"REFER\nRefer-To: <sip:g@h?Resource-Priority=mcpttp.1>\n\n":       emergency,
		"REFER\nRefer-To: <sip:g@h?Resource-Priority=mcpttp.15>\n\n":      ordinary,
		"REFER\n\nbody=%3Cemergency-ind%3Etrue%3C%2Femergency-ind%3E\"/>": emergency,
		"INVITE\n\n<emergency-ind><EncryptedData/></emergency-ind>":       emergency,
		"INVITE\n\n" + off + "<uri><EncryptedData/></uri>":                related,
		"REFER\n\nsip:AA==;iv=AA==;key-id=AA==;alg=128-aes-gcm@h":         emergency,
	} {
		method, rest, _ := strings.Cut(text, "\n")
		request, err := message.Parse([]byte(method + " sip:a@h SIP/2.0\n" + rest))
		require.NoError(t, err)
		require.Equal(t, want, policy.gradeOf(request), text)
	}
}

func TestUrgentCallsKeepThoseInUseAndStayBounded(t *testing.T) {
	var calls recentSet
	calls.note(0, true)
	for call := uint64(1); call < 3*rememberedCalls; call++ {
		if calls.note(call, true); call%1000 == 0 {
			require.True(t, calls.note(0, false))
		}
	}
	require.False(t, calls.note(1, false))
	require.LessOrEqual(t, len(calls.newer)+len(calls.older), 2*rememberedCalls)
}
