package upstream

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

const twoHops = "upstream: {uri: 'sip:cf@example.org', next_hop: ['udp://127.0.0.2:5060', 'udp://127.0.0.4:5060']}\n"

// hopOf returns where a request on a route goes.
func (b *bench) hopOf(route *sipua.Route) string {
	b.take()
	b.do(func() {
		b.ua.Send(sipua.Request{Method: "OPTIONS", URI: "sip:cf@example.org", From: "sip:pf@example.org", Route: route}, nil)
	})
	return b.takeAll()[0].hop
}

func (b *bench) expectProbes(n int) {
	b.Helper()
	require.Equal(b, strings.Repeat(options, n), strings.Join(kindsOf(b.takeAll()), ""))
}

func TestEachGroupHasItsControllingFunction(t *testing.T) {
	onBench(t, serverMode+policeElsewhere, func(b *bench) {
		for group, want := range map[string][2]string{
			fire:                       {"sip:cf@example.org", "127.0.0.2"},
			"":                         {"sip:cf@example.org", "127.0.0.2"},
			"sip:unlisted@example.org": {"sip:cf@example.org", "127.0.0.2"},
			police:                     {"sip:cf2@example.org", "127.0.0.3"},
			"sip:police@EXAMPLE.org":   {"sip:cf2@example.org", "127.0.0.3"},
		} {
			to := b.servers.ControllerOf(group)
			r := b.user("ann").NewRequest(to)
			require.Equal(b, want, [2]string{r.URI, b.hopOf(r.Route)}, group)
			require.Equal(b, want[1], to.Near.String())
		}
		require.Nil(b, b.servers.RadioRoute())
		b.configure(serverMode + "radios: {next_hop: 'udp://127.0.0.5:5060'}")
		require.Equal(b, "127.0.0.5", b.hopOf(b.servers.RadioRoute()))
	})
}

func TestOneListOfHopsIsProbedOnceAtTheConfiguredInterval(t *testing.T) {
	onBench(t, twoHops+"radios: {next_hop: ['udp://127.0.0.2:5060', 'udp://127.0.0.4:5060']}", func(b *bench) {
		b.expectProbes(2)
		b.intercept = func(r request) bool { return r.hop == "127.0.0.2" }
		b.sleep(5*time.Second - moment)
		b.expectProbes(0)
		b.sleep(time.Second)
		b.expectProbes(2)
		b.sleep(2 * time.Second)
		require.Equal(b, []sipua.HopStatus{
			{URL: "udp://127.0.0.2:5060", Fault: "no response to OPTIONS"}, {URL: "udp://127.0.0.4:5060"},
		}, b.servers.NextHops())
		require.Equal(b, "127.0.0.4", b.hopOf(b.servers.ControllerOf(fire).route))
	})
}

func TestReloadKeepsTheRoutesThatStay(t *testing.T) {
	onBench(t, twoHops, func(b *bench) {
		before := b.servers.ControllerOf(fire)
		b.configure(twoHops + policeElsewhere)
		require.True(b, before == b.servers.ControllerOf(fire))
		b.take()
		b.sleep(5 * time.Second)
		b.expectProbes(3)

		b.configure(serverMode)
		b.take()
		b.sleep(time.Minute)
		b.expectProbes(12)
	})
}

func TestFailedReloadChangesNothing(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		before, bad := b.servers.ControllerOf(police), b.parse(twoHops+policeElsewhere)
		bad.Groups[1].Upstream.NextHop[0].Transport = "sctp"
		require.Error(b, b.apply(bad))
		require.True(b, before == b.servers.ControllerOf(police))
		require.False(b, b.servers.Trusts(netip.MustParseAddr("127.0.0.4")))
		b.take()
		b.sleep(time.Minute)
		b.expectProbes(12)
	})
}

func TestWhoIsTrusted(t *testing.T) {
	for name, c := range map[string]struct{ config, trusted string }{
		"the next hops":                      {twoHops, "2 4"},
		"a group's too":                      {serverMode + policeElsewhere, "2 3"},
		"not the radios' or the registrar's": {serverMode + "radios: {next_hop: 'udp://127.0.0.3'}\nlocation: {next_hop: 'udp://127.0.0.4'}", "2"},
		"only those listed, if any are":      {serverMode + "  trusted: [127.0.0.4/31]\n" + policeElsewhere, "4 5"},
	} {
		runOnBench(t, name, serverMode+"  trusted: [127.0.0.6]", func(b *bench) {
			b.configure(c.config)
			trusted := slices.DeleteFunc(strings.Fields("1 2 3 4 5 6"), func(last string) bool {
				return !b.servers.Trusts(netip.MustParseAddr("127.0.0." + last))
			})
			require.Equal(b, c.trusted, strings.Join(trusted, " "))
		})
	}
}
