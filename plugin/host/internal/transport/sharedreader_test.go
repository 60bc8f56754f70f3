package transport

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	forOwner     = "MESSAGE sip:owner@example.org SIP/2.0\r\n\r\n"
	forTheGuest  = "MESSAGE sip:guest@example.org SIP/2.0\r\n\r\n"
	ownerOptions = "OPTIONS sip:owner@example.org SIP/2.0\r\n\r\n"
	knownIP      = "127.0.0.1"
	strangerIP   = "127.0.0.2"
)

// pipeRig is a shared listener whose connections are pipes, on a fake clock. It has room for
// eight connections, and so for two from one stranger.
type pipeRig struct {
	t        *testing.T
	stack    *Stack
	listener *listener
	port     uint16
}

type pipeEnd struct{ net.Conn }

func (pipeEnd) LocalAddr() net.Addr { return &net.TCPAddr{} }

func withPipes(t *testing.T, test func(*testing.T, *pipeRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &pipeRig{t: t, listener: &listener{
			Listener:      plugin.Listener{Transport: plugin.TCP},
			guestListener: &guestListener{started: func() {}, waiting: make(chan net.Conn, 1), closed: make(chan struct{})},
		}}
		r.stack = New(Options{
			Claim: func(_ Path, head []byte) func(message.Frame) {
				if !bytes.Contains(head, []byte("sip:owner@")) {
					return nil
				}
				return func(message.Frame) {}
			},
			Observe: func(Path, bool, []byte) {},
			Limits:  func() Limits { return Limits{MessageSize: 2048, Connections: 8} },
			Known:   func(address netip.Addr) bool { return address.String() == knownIP },
			Drop:    func(string) {},
		})
		defer r.stack.Close()
		test(t, r)
	})
}

// connect returns the peer's end of a new connection, on which it has sent text.
func (r *pipeRig) connect(ip, text string) net.Conn {
	peer, own := net.Pipe()
	r.port++
	path := Path{Transport: plugin.TCP, Remote: netip.AddrPortFrom(netip.MustParseAddr(ip), r.port), stack: r.stack, listener: r.listener}
	r.stack.mu.Lock()
	err := r.stack.add(connKey{remote: path.Remote}, path, true, func(context.Context) (net.Conn, error) { return pipeEnd{own}, nil })
	r.stack.mu.Unlock()
	require.NoError(r.t, err)
	send(peer, text)
	return peer
}

func send(peer net.Conn, text string) {
	if text != "" {
		_, _ = io.WriteString(peer, text) // The tests count the connections that were closed.
	}
	synctest.Wait()
}

func (r *pipeRig) accept() net.Conn {
	guest, err := r.listener.guestListener.Accept()
	require.NoError(r.t, err)
	return guest
}

// abandon has the guest close a new connection.
func (r *pipeRig) abandon(ip, text string) net.Conn {
	peer := r.connect(ip, text)
	require.NoError(r.t, r.accept().Close())
	return peer
}

func (r *pipeRig) openAfter(wait time.Duration) int {
	time.Sleep(wait)
	synctest.Wait()
	return r.stack.Connections()
}

func TestOptionsDoNotKeepAConnectionThatTheGuestCloses(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		r.abandon(strangerIP, ownerOptions)
		require.Zero(t, r.openAfter(0))
	})
}

func TestConnectionsThatTheGuestClosesAreLimited(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		first := r.abandon(strangerIP, forOwner)
		send(first, forTheGuest)
		require.NoError(t, r.accept().Close(), "a second close must not count it twice")
		for range 5 {
			r.abandon(strangerIP, forOwner)
		}
		require.Equal(t, 2, r.openAfter(0), "from one source")

		require.NoError(t, first.Close())
		require.Equal(t, 1, r.openAfter(0))
		r.abandon(strangerIP, forOwner)
		require.Equal(t, 2, r.openAfter(0), "its place is free again")

		for _, last := range "3456789" {
			r.abandon("127.0.0."+string(last), forOwner)
		}
		require.Equal(t, 8, r.openAfter(0), "from all sources")
		r.abandon(knownIP, forOwner)
		require.Equal(t, 9, r.openAfter(0))
	})
}

func TestIdleTimeoutBeginsWhenTheGuestCloses(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		r.connect(strangerIP, forOwner)
		require.Equal(t, 1, r.openAfter(2*idleLimit))
		require.NoError(t, r.accept().Close())
		require.Equal(t, 1, r.openAfter(idleLimit-time.Second))
		require.Zero(t, r.openAfter(time.Second))

		peer := r.abandon(strangerIP, forOwner)
		time.Sleep(time.Hour)
		send(peer, forOwner)
		require.Equal(t, 1, r.openAfter(idleLimit-time.Second))
		require.Zero(t, r.openAfter(time.Second))
	})
}

func TestGuestsCloseDoesNotExtendTheTimeForAMessage(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		r.abandon(strangerIP, forOwner+forTheGuest[:10])
		require.Equal(t, 1, r.openAfter(messageLimit-time.Second))
		require.Zero(t, r.openAfter(time.Second))
	})
}

func TestConnectionsThatTheGuestNeverAcceptsAreLimited(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		r.connect(strangerIP, "")
		require.NoError(t, r.listener.guestListener.Close())
		require.Zero(t, r.openAfter(0))
		for range 5 {
			r.connect(strangerIP, "")
		}
		require.Equal(t, 2, r.openAfter(0))
		require.Zero(t, r.openAfter(messageLimit))
	})
}

func TestJunkLineReachesTheGuestAtOnce(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		r.connect(strangerIP, "hello\r\n")
		got := make([]byte, 100)
		n, err := r.accept().Read(got)
		require.NoError(t, err)
		require.Equal(t, "hello\r\n", string(got[:n]))
	})
}

func TestLineEndsThatArriveApartAreNoPing(t *testing.T) {
	withPipes(t, func(t *testing.T, r *pipeRig) {
		peer := r.connect(strangerIP, "\r\n")
		send(peer, "\r\n")
		require.NoError(t, peer.SetReadDeadline(time.Now().Add(time.Second)))
		_, err := peer.Read(make([]byte, 2))
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	})
}
