package upstream

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func headerOf(r sipua.Request, name string) string {
	if i := slices.IndexFunc(r.Headers, func(h sipua.Header) bool { return h.Name == name }); i >= 0 {
		return r.Headers[i].Value
	}
	return ""
}

func TestWhomARequestComesFrom(t *testing.T) {
	for name, c := range map[string]struct {
		config, asserted, preferred, service string
		credentials                          *sipua.Credentials
	}{
		"server": {serverMode, "<sip:pf@example.org>", "", "P-Asserted-Service", nil},
		"client": {
			clientMode, "<sip:ann@ims.example.org>", "<sip:ann@ims.example.org>", "P-Preferred-Service",
			&sipua.Credentials{Username: "ann", Password: "secret"},
		},
	} {
		runOnBench(t, name, c.config, func(b *bench) {
			ann := b.user("ann")
			require.Nil(b, ann.NewRequest(b.servers.ControllerOf(fire)).Credentials)
			ann.user.Client.Password = gatewayconfig.NewSecret("secret")
			r := ann.NewRequest(b.servers.ControllerOf(fire))
			require.Equal(b, "sip:ann@ims.example.org", r.From)
			require.Equal(b, c.asserted, headerOf(r, "P-Asserted-Identity"))
			require.Equal(b, c.preferred, headerOf(r, "P-Preferred-Identity"))
			require.Contains(b, headerOf(r, c.service), "icsi.mcptt")
			require.Equal(b, c.credentials, r.Credentials)
		})
	}
}

func TestClientIDOutlivesARestartAndTellsNodesApart(t *testing.T) {
	on := func(node, user string) *Account {
		return New(&function.Base{Metrics: metrics.New()}, node).NewAccount(&gatewayconfig.User{ID: user}, nil)
	}
	ann := on("a", "sip:ann@example.org")
	require.Regexp(t, `^urn:uuid:[0-9a-f]{8}-[0-9a-f]{4}-8[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`, ann.ClientID())
	require.Equal(t, ann.ClientID(), on("a", "sip:ann@EXAMPLE.org").ClientID())
	require.NotEqual(t, ann.ClientID(), on("b", "sip:ann@example.org").ClientID())
	require.NotEqual(t, ann.ClientID(), on("a", "sip:bob@example.org").ClientID())
	require.NotEqual(t, ann.ContactID(), on("a", "sip:bob@example.org").ContactID())
}

func TestAssertSender(t *testing.T) {
	type info = mcpttinfo.Info
	const yes, no, ours = mcpttinfo.True, mcpttinfo.False, "the account's"
	for name, c := range map[string]struct {
		config      string
		given, want info
	}{
		"a claim to be another": {serverMode, info{CallingUserID: "sip:chief@example.org", FunctionalAlias: "sip:boss@example.org"}, info{ClientID: ours}},
		"what only a server may say": {serverMode, info{
			CallingGroupID: police, Organization: "HQ", FromControllingFunction: yes, AlertReceived: yes, EmergencyReceived: yes, AdHocEmergency: yes,
		}, info{ClientID: ours}},
		"an access token":            {serverMode, info{AccessToken: "secret"}, info{ClientID: ours}},
		"a radio's client ID":        {serverMode, info{ClientID: "radio", RequestURI: fire}, info{ClientID: "radio", RequestURI: fire}},
		"the same in client mode":    {clientMode, info{ClientID: "radio"}, info{ClientID: ours}},
		"an emergency":               {serverMode, info{Emergency: yes}, info{ClientID: ours, Emergency: yes, Alert: no}},
		"an emergency with an alert": {serverMode, info{Emergency: yes, Alert: yes}, info{ClientID: ours, Emergency: yes, Alert: yes}},
		"the end of an emergency":    {serverMode, info{Emergency: no}, info{ClientID: ours, Emergency: no}},
	} {
		runOnBench(t, name, c.config, func(b *bench) {
			ann, want := b.user("ann"), c.want
			ann.Configure(&gatewayconfig.User{ID: "sip:ann@example.org", Alias: "sip:desk@example.org"})
			want.CallingUserID, want.FunctionalAlias = "sip:ann@example.org", "sip:desk@example.org"
			want.ClientID = strings.Replace(want.ClientID, ours, ann.ClientID(), 1)
			require.Equal(b, want, ann.AssertSender(c.given))
		})
	}
}
