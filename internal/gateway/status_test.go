package gateway_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

func statusOf(t *testing.T, own string) *gateway.Status {
	r := prepare(t)
	r.script.Status = own
	status, err := gateway.FetchStatus(t.Context(), r.start("").admin, "")
	require.NoError(t, err)
	require.JSONEq(t, own, string(status.Plugins[0].Status))
	return status
}

func TestAPluginsProblemsComeFirstAndOnce(t *testing.T) {
	status := statusOf(t, `{"hops":[{"state":"up","fault":""},{"state":"gone","fault":"gone"}],"problems":["\u001b[2J"`+strings.Repeat(`,"again"`, 22)+`]}`)
	require.True(t, status.Ready)
	require.Regexp(t, `^Problems\n  first: \?\[2J\n(  first: again\n){19}  first: and 3 more.*\n\nmcptt-gateway .*: ready, with problems\n`, status.Text())
	require.True(t, strings.HasSuffix(status.Text(), "  hops: 2\n    STATE\n    up\n    gone\n"), status.Text())
}

func TestProblemsOfAnotherFormStayThePluginsOwn(t *testing.T) {
	status := statusOf(t, `{"problems":3}`)
	require.Empty(t, status.Problems)
	require.Contains(t, status.Text(), "  problems: 3\n")
}
