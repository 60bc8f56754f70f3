package mcptt

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExplainGivesWordsAndNoBareNumber(t *testing.T) {
	for want, r := range map[string]*Refusal{
		"the user is not a member of the group":        NotMember,
		"function not allowed due to local policy":     AgainstPolicy,
		"the gateway has reached limits.calls":         PastLimit("calls"),
		"the other side is busy":                       {Status: 486},
		"it was refused with status 499 and no reason": {Status: 499},
	} {
		require.Equal(t, want, Explain(r.Status, r.Warning))
	}
}
