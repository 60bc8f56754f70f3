package xmlbody

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

func TestParseRegroup(t *testing.T) {
	got, err := ParseRegroup([]byte(`<mcpttregroup><mcpttregroup-Params><regroup-action>Create</regroup-action>
		<mcptt-regroup-uri><mcpttURI>sip:p@x</mcpttURI></mcptt-regroup-uri><groups-for-regroup>
		<group>sip:a@x</group><group/><group><mcpttURI>sip:b@x</mcpttURI></group></groups-for-regroup></mcpttregroup-Params></mcpttregroup>`), multipart.Limits{})
	require.NoError(t, err)
	require.Equal(t, Regroup{ID: "sip:p@x", Groups: []string{"sip:a@x", "sip:b@x"}}, got)

	_, err = ParseRegroup([]byte("<mcpttregroup><regroup-action>remove</regroup-action></mcpttregroup>"), multipart.Limits{})
	require.ErrorContains(t, err, "no <mcptt-regroup-uri>")
}
