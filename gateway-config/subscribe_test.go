package gatewayconfig

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheProtectionOfASubscriptionFollowsTheUpstreamHop(t *testing.T) {
	parse := func(upstream, own string) (*Participating, error) {
		return ParseParticipating([]byte("uri: sip:pf@example.org\nupstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1:5070', "+upstream+"}\n"+
			"keys: {dir: keys, gms: 'sip:gms@example.org', subscribe: {uri: 'sip:psi@example.org', protection: {"+own+"}}}\n"), t.TempDir())
	}
	const client = "mode: client, protection: {csk_for: 'sip:cf@example.org', sign: false}"
	for _, c := range []struct {
		upstream, own, cskFor string
		measures              Measures
	}{
		{"mode: client", "", "", Measures{}},
		{"mode: client", "csk_for: 'sip:other@example.org'", "sip:other@example.org", Measures{Encrypt: true, Sign: true}},
		{client, "", "sip:gms@example.org", Measures{Encrypt: true}},
		{client, "encrypt: false, sign: true", "sip:gms@example.org", Measures{Sign: true}},
	} {
		p, err := parse(c.upstream, c.own)
		require.NoError(t, err)
		require.Equal(t, c.cskFor, p.Keys.Subscribe.Protection.CSKFor, c)
		require.Equal(t, c.measures, p.Keys.Subscribe.Protection.Measures(), c)
	}
	_, err := parse("mode: server", "csk_for: 'sip:gms@example.org'")
	require.ErrorContains(t, err, "has no effect in server mode")
	_, err = parse("mode: server", "spk: [nonsense]")
	require.ErrorContains(t, err, "protection.spk")
}
