package directory

import (
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestContacts(t *testing.T) {
	config := &gatewayconfig.Participating{Users: []gatewayconfig.User{
		{ID: "me", Groups: []string{"fire", "ops"}},
		{ID: "far"},
		{ID: "ops", Groups: []string{"ops"}},
		{ID: "both", Groups: []string{"fire", "ops"}},
		{ID: "police", Groups: []string{"police"}},
		{ID: "fire", Groups: []string{"fire"}},
	}}
	for name, c := range map[string]struct {
		privateCalls bool
		limit        int
		want         []string
	}{
		"members first, and each once":    {true, 10, []string{"ops", "both", "fire", "far", "police"}},
		"no private calls":                {false, 10, []string{"ops", "both", "fire"}},
		"the limit cuts the others":       {true, 4, []string{"ops", "both", "fire", "far"}},
		"the user takes no member's room": {true, 1, []string{"ops"}},
	} {
		me := config.Users[0]
		me.Rights.PrivateCalls = c.privateCalls
		var got []string
		for _, u := range New(config).Contacts(&me, c.limit) {
			got = append(got, u.ID)
		}
		require.Equal(t, c.want, got, name)
	}
}
