package media

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPeerOnThisMachineIsReachedInsideTheNAT(t *testing.T) {
	for _, c := range []struct{ bind, signalling, peer, want string }{
		{"0.0.0.0", "127.0.0.1", "203.0.113.9:4000", "127.0.0.1:4000"},
		{"10.0.0.5", "127.0.0.1", "203.0.113.9:4000", "10.0.0.5:4000"},
		{"10.0.0.5", "10.0.0.5", "203.0.113.9:4000", "10.0.0.5:4000"},
		{"10.0.0.5", "10.0.0.6", "203.0.113.9:4000", "203.0.113.9:4000"}, // Another machine behind the same router.
		{"10.0.0.5", "127.0.0.1", "192.0.2.1:4000", "192.0.2.1:4000"},    // A radio behind a local proxy.
	} {
		a := Address{Bind: netip.MustParseAddr(c.bind), Advertise: netip.MustParseAddr("203.0.113.9")}
		require.Equal(t, c.want, a.inside(netip.MustParseAddrPort(c.peer), netip.MustParseAddr(c.signalling)).String(), c)
	}
}

func TestOnlyASiblingBehindNATIsRedirected(t *testing.T) {
	public, loopback := netip.MustParseAddrPort("203.0.113.9:4000"), netip.MustParseAddr("127.0.0.1")
	for _, c := range []struct {
		sibling, behindNAT bool
		want               netip.Addr
	}{{true, true, loopback}, {false, true, public.Addr()}, {true, false, public.Addr()}} {
		pool := &portPool{Address: Address{Bind: netip.IPv4Unspecified(), Advertise: public.Addr()}, behindNAT: c.behindNAT}
		p := &port{pool: pool, trust: &trust{}}
		p.setPeer(Peer{Address: public, Signalling: loopback, Sibling: c.sibling}, netip.AddrPort{})
		require.Equal(t, c.want, p.trust.Address.Addr(), c)
	}
}
