package media

import (
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyUrgentCallsTakeTheLastPorts(t *testing.T) {
	var log strings.Builder
	var drops []string
	e, err := Start(Config{
		Addresses: []Address{{Bind: netip.MustParseAddr("127.0.77.2")}}, FirstPort: 13000, LastPort: 13005, Reserve: 4,
		Log: slog.New(slog.NewTextHandler(&log, nil)), Drop: func(reason string) { drops = append(drops, reason) },
	})
	require.NoError(t, err)
	defer e.Close()
	opened := func(open func(netip.Addr, int) (*Speech, error)) (n int) {
		for range 3 {
			if _, err := open(loopback, 0); err == nil {
				n++
			}
		}
		return n
	}
	require.Equal(t, 1, opened(e.OpenSpeech))
	require.Equal(t, 2, opened(e.OpenUrgentSpeech))
	require.Equal(t, []string{"media_no_port", "media_no_port", "media_no_port_urgent"}, drops)
	require.Equal(t, 2, strings.Count(log.String(), "widen media.ports"), "once for each urgency")

	e.SetReserve(6)
	_, err = e.OpenControl(loopback, 0, nil)
	require.ErrorIs(t, err, ErrNoPort)
	_, err = e.OpenUrgentControl(loopback, 0, nil)
	require.NoError(t, err)
}

func TestPortsOfAnotherProcessDoNotFillTheReserve(t *testing.T) {
	own := netip.MustParseAddr("127.0.77.3")
	other, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(own, 13000)))
	require.NoError(t, err)
	e, err := Start(Config{Addresses: []Address{{Bind: own}}, FirstPort: 13000, LastPort: 13005, Reserve: 2, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer e.Close()
	_, err = e.OpenSpeech(loopback, 0)
	require.NoError(t, err)
	_, err = e.OpenSpeech(loopback, 0)
	require.ErrorIs(t, err, ErrNoPort)
	_, err = e.OpenUrgentSpeech(loopback, 0)
	require.NoError(t, err)

	require.NoError(t, other.Close())
	_, err = e.OpenSpeech(loopback, 0)
	require.NoError(t, err, "a port that the other has let go is used again")
}
