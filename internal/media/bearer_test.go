package media

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// onBearer runs a test with three listeners' legs that carry the same payloads to one bearer.
func onBearer(t *testing.T, payloads [][]byte, test func(t *testing.T, legs []*sharedLeg, centre *remote)) {
	t.Helper()
	centre := newRemote(t, "127.0.0.1")
	bearer, err := newRig(t).OpenBearer(BearerConfig{Destination: centre.address, Format: amr})
	require.NoError(t, err)
	defer bearer.Close()
	synctest.Test(t, func(t *testing.T) {
		legs := make([]*sharedLeg, 3)
		for i := range legs {
			legs[i] = newSharedLeg(nil, amr, payloads)
			legs[i].Forward(bearer)
		}
		test(t, legs, centre)
	})
}

func requireOneStream(t *testing.T, centre *remote, payloads [][]byte, order []int) {
	t.Helper()
	first := centre.readRTP()
	for _, i := range order[1:] {
		p := centre.readRTP()
		require.Equal(t, []any{payloads[i], uint16(i), uint32(320 * i), first.ssrc},
			[]any{p.payload, p.seq - first.seq, p.timestamp - first.timestamp, p.ssrc})
	}
	centre.requireNothingMore()
}

func TestABearerSendsEachPacketOnce(t *testing.T) {
	distinct := speak(t, amr, 710, 12)
	for _, payloads := range [][][]byte{distinct, slices.Repeat(distinct[:1], 12)} {
		onBearer(t, payloads, func(t *testing.T, legs []*sharedLeg, centre *remote) {
			legs[0].feed(0, 3)
			legs[0].feed(4, 6)
			legs[1].feed(0, 8) // It lags, fills the first leg's gap, and takes the lead.
			legs[2].feed(7, 9) // It joins late.
			legs[0].feed(6, 12)
			legs[1].feed(8, 12)
			requireOneStream(t, centre, payloads, []int{0, 1, 2, 4, 5, 3, 6, 7, 8, 9, 10, 11})
		})
	}
}

func TestALegThatLeavesTheBearerInMidBurstLosesNothing(t *testing.T) {
	payloads := speak(t, amr, 710, 10)
	onBearer(t, payloads, func(t *testing.T, legs []*sharedLeg, centre *remote) {
		unicast := listen(amr)
		legs[0].feed(0, 5)
		legs[1].feed(0, 3)
		legs[0].Forward(unicast)
		legs[1].feed(3, 10)
		legs[0].feed(5, 10)
		require.Equal(t, payloads[5:], unicast.payloads())
		requireOneStream(t, centre, payloads, upTo(10, 1))
	})
}

func TestProtectedSpeechGoesOnABearerOnce(t *testing.T) {
	onBearer(t, speak(t, amr, 710, 2), func(t *testing.T, legs []*sharedLeg, centre *remote) {
		for _, l := range legs {
			l.SetProtected(true)
			feed(l.Source, legs[0].packets...)
		}
		require.Equal(t, legs[0].packets, [][]byte{centre.read(), centre.read()})
		centre.requireNothingMore()
	})
}

func TestMulticastOptionsReachTheSocket(t *testing.T) {
	r := newRig(t)
	config := BearerConfig{Destination: netip.MustParseAddrPort("239.255.0.1:5000"), Interface: "lo", TTL: 7}
	bearer, err := r.OpenBearer(config)
	require.NoError(t, err)
	defer bearer.Close()
	ttl, err := unix.GetsockoptInt(bearer.socket.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL)
	require.NoError(t, err)
	require.Equal(t, 7, ttl)
	link, err := unix.GetsockoptInet4Addr(bearer.socket.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF)
	require.NoError(t, err)
	require.Equal(t, loopback.As4(), link)

	config.Interface = "absent0"
	_, err = r.OpenBearer(config)
	require.ErrorContains(t, err, `interface "absent0"`)
}
