package media

import (
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBusyPortsAreSkippedAndFreedOnesRest(t *testing.T) {
	own := netip.MustParseAddr("127.0.77.1")
	busy, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(own, 13002)))
	require.NoError(t, err)
	defer func() { require.NoError(t, busy.Close()) }()
	e, err := Start(Config{Addresses: []Address{{Bind: own}}, FirstPort: 13000, LastPort: 13007})
	require.NoError(t, err)
	var numbers []uint16
	for i := range 4 {
		s, err := e.OpenSpeech(loopback, 0)
		require.NoError(t, err)
		s.Share("call")
		if numbers = append(numbers, s.Local().Port()); i == 0 {
			s.Close()
			s.Close()
		}
	}
	require.Equal(t, []uint16{13000, 13004, 13006, 13000}, numbers)
	_, err = e.OpenSpeech(loopback, 0)
	require.ErrorIs(t, err, ErrNoPort)
	require.Equal(t, Counts{Speech: 3, Shares: 1}, e.Counts())

	e.Close()
	require.Zero(t, e.Counts())
	_, err = e.OpenSpeech(loopback, 0)
	require.ErrorIs(t, err, ErrClosed)
}

func TestTheAddressSuitsThePeerAndTheSlot(t *testing.T) {
	ip := netip.MustParseAddr
	r := newRig(t, Address{Bind: ip("::1")}, Address{Bind: loopback, Advertise: ip("192.0.2.1")}, Address{Bind: ip("127.0.0.2")})
	for _, c := range []struct {
		peer string
		slot int
		want string
	}{{"127.0.0.1", 0, "192.0.2.1"}, {"::ffff:127.0.0.1", 1, "127.0.0.2"}, {"127.0.0.1", 2, "192.0.2.1"}, {"::1", 1, "::1"}} {
		s, err := r.OpenSpeech(ip(c.peer), c.slot)
		require.NoError(t, err)
		require.Equal(t, ip(c.want), s.Local().Addr())
		s.Close()
	}
	advertised, err := Address{Bind: netip.IPv4Unspecified()}.advertised(loopback)
	require.NoError(t, err)
	require.Equal(t, loopback, advertised)

	var echo *Control
	peer := newRemote(t, "::1")
	echo, err = r.OpenControl(peer.address.Addr(), 0, func(datagram []byte) { echo.Send(datagram) })
	require.NoError(t, err)
	defer echo.Close()
	echo.SetPeer(Peer{Address: peer.address})
	peer.send(echo, floorMessage)
	require.Equal(t, floorMessage, peer.read())
}

func TestABadConfigNamesTheCause(t *testing.T) {
	for cause, config := range map[string]Config{
		"no media address":         {FirstPort: 1, LastPort: 9},
		"ports 9-1":                {Addresses: []Address{{Bind: loopback}}, FirstPort: 9, LastPort: 1},
		"192.0.2.1 cannot be used": {Addresses: []Address{{Bind: netip.MustParseAddr("192.0.2.1")}}, FirstPort: 1, LastPort: 9},
	} {
		_, err := Start(config)
		require.ErrorContains(t, err, cause)
	}
}

func TestControlFromManyGoroutinesWhileSpeechFlows(t *testing.T) {
	r := newRig(t)
	common, _ := r.leg(opus)
	payloads := speak(t, amr, 710, 40)
	var group sync.WaitGroup
	for range 4 {
		in, peer := r.leg(amr)
		packets := (&talker{format: amr}).all(payloads)
		group.Go(func() {
			for i, p := range packets {
				peer.send(in, p)
				[]func(){
					func() { in.Share("call") }, func() { in.Forward(common) }, func() { settle(&in.port) },
					func() { in.SetPeer(Peer{Address: peer.address}, amr) }, func() { drain(in.Source) }, in.Hold,
				}[i%6]()
			}
			in.Close()
		})
	}
	group.Wait()
	require.Zero(t, r.dropped.of(DropPanic))
	require.Equal(t, Counts{Speech: 1}, r.Counts())
}
