package rtc

import (
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"
)

const patience = 30 * time.Second

// checker is a UDP socket that sends ICE checks by hand.
type checker struct {
	t *testing.T
	*net.UDPConn
}

func newChecker(t *testing.T, s *Server) checker {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(s.Addr()))
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return checker{t, conn}
}

func (c checker) send(peer *Peer, password string) *stun.Message {
	check := stun.MustBuild(stun.BindingRequest, stun.TransactionID,
		stun.NewUsername(peer.transport.credentials.UsernameFragment+":user"), ice.UseCandidate(), ice.AttrControlling(1),
		stun.NewShortTermIntegrity(password), stun.Fingerprint)
	_, err := c.Write(check.Raw)
	require.NoError(c.t, err)
	return check
}

// nominate requires that the next packet to come answers its check.
func (c checker) nominate(peer *Peer) {
	password := peer.transport.credentials.Password
	check, buffer := c.send(peer, password), make([]byte, maxPacket)
	n, err := c.Read(buffer)
	require.NoError(c.t, err)
	success := &stun.Message{Raw: buffer[:n]}
	require.NoError(c.t, success.Decode())
	require.Equal(c.t, stun.BindingSuccess, success.Type)
	require.Equal(c.t, check.TransactionID, success.TransactionID)
	require.NoError(c.t, success.Check(stun.NewShortTermIntegrity(password), stun.Fingerprint))
	var mapped stun.XORMappedAddress
	require.NoError(c.t, mapped.GetFrom(success))
	require.Equal(c.t, c.LocalAddr().String(), mapped.String())
	require.Eventually(c.t, func() bool {
		path := peer.path.Load()
		return path != nil && path.to == addrPort(c.LocalAddr())
	}, patience, time.Millisecond)
}

func accept(t *testing.T, s *Server) *Peer {
	peer, _, err := s.Accept(bundleOnlyOffer, 2, true, unheeded)
	require.NoError(t, err)
	return peer
}

func TestOnlyThePasswordMovesAStream(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		s := listen(t, Config{Listen: address})
		peer, first, second := accept(t, s), newChecker(t, s), newChecker(t, s)
		first.nominate(peer)
		second.send(peer, "wrong")
		first.send(peer, "wrong")
		first.nominate(peer)  // As a consent check.
		second.nominate(peer) // As after a change of network.
	}
}

func TestAddressesAreBoundedAndFreed(t *testing.T) {
	var strangers atomic.Int32
	s := listen(t, Config{Listen: "127.0.0.1:0", Drop: func(string) { strangers.Add(1) }})
	peer := accept(t, s)
	for range maxRoutes {
		newChecker(t, s).nominate(peer)
	}
	newChecker(t, s).send(peer, peer.transport.credentials.Password)
	require.Eventually(t, func() bool { return strangers.Load() == 1 }, patience, time.Millisecond)
	s.Close()
	require.Empty(t, s.sockets.udp[0].byAddress)
	require.Empty(t, s.sockets.udp[0].byUfrag)
}

func TestConnectionsWithoutACheckAreBoundedAndTimeOut(t *testing.T) {
	t.Parallel()
	drops := make(chan string, maxStrangers)
	s := listen(t, Config{Listen: "127.0.0.1:0", TCP: "127.0.0.1:0", Drop: func(reason string) { drops <- reason }})
	var first net.Conn
	for n := range maxStrangers + 1 {
		conn, err := net.Dial("tcp", s.sockets.tcp[0].local.String())
		require.NoError(t, err)
		defer conn.Close()
		if n == 0 {
			first = conn
		}
	}
	require.NoError(t, first.SetDeadline(time.Now().Add(patience)))
	_, err := first.Read(make([]byte, 1))
	require.EqualError(t, err, "EOF")
	require.Len(t, drops, 1)
	require.Equal(t, DropTCPLimit, <-drops)
}
