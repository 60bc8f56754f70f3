package media

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// latching is a port of either kind, as a test of its trust sees it.
type latching struct {
	*port
	agree func(Peer)
	valid []byte
}

func onBothKindsOfPort(t *testing.T, test func(*testing.T, latching)) {
	t.Run("control", func(t *testing.T) {
		c, _ := newRig(t).control()
		test(t, latching{&c.port, c.SetPeer, floorMessage})
	})
	t.Run("speech", func(t *testing.T) {
		s := newRig(t).speech()
		test(t, latching{&s.port, func(p Peer) { s.SetPeer(p, pcmu) }, (&talker{format: pcmu}).next([]byte("speech"))})
	})
}

// requireLatch has each sender send a valid packet, and then looks where the port sends.
func (l latching) requireLatch(want *remote, senders ...*remote) {
	want.t.Helper()
	for _, sender := range senders {
		sender.send(l, l.valid)
	}
	settle(l.port)
	l.send([]byte("here"))
	require.Equal(want.t, []byte("here"), want.read())
}

func TestEachOfferAndAnswerLetsOnePortBeLearnt(t *testing.T) {
	onBothKindsOfPort(t, func(t *testing.T, l latching) {
		peer := Peer{Address: newRemote(t, "127.0.0.2").address, Signalling: loopback}
		first, second, stranger := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.3")
		l.agree(peer)
		l.requireLatch(first, first, second)

		l.agree(peer)
		second.send(l, receiverReport, []byte("malformed"))
		l.requireLatch(first, stranger)
		l.requireLatch(second, second, first)

		l.agree(peer)
		l.requireLatch(second, second, first)
	})
}

func TestAPeerHeardAtItsOwnAddressStaysThere(t *testing.T) {
	onBothKindsOfPort(t, func(t *testing.T, l latching) {
		inSDP, neighbour := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
		peer := Peer{Address: inSDP.address, Signalling: loopback}
		l.agree(peer)
		l.requireLatch(inSDP, inSDP)
		l.agree(peer)
		l.requireLatch(inSDP, neighbour)
	})
}

func TestRTCPOfSpeechNeitherCapturesAControlPortNorCountsAsAFault(t *testing.T) {
	adaptation := []byte("\x80\xcc\x00\x03ssrc3GM7\x32\x00\x00\x00")
	strays := [][]byte{
		receiverReport, adaptation, slices.Concat(receiverReport, adaptation),
		slices.Concat(receiverReport, []byte("the ciphertext and tag of SRTCP")),
	}
	for _, name := range []string{"MCPT", "MCPC", "MCMC"} {
		r := newRig(t)
		inSDP, reporter, translated := newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
		control, received := r.control()
		for range backlogSize {
			reporter.send(control, strays...)
			settle(&control.port)
		}
		control.SetPeer(Peer{Address: inSDP.address, Signalling: loopback})
		reporter.send(control, strays...)
		l := latching{port: &control.port, valid: append(floorMessage[:8:8], name...)}
		l.requireLatch(inSDP)
		l.requireLatch(translated, translated)
		require.Equal(t, l.valid, <-received)
		require.Empty(t, received)
		require.Empty(t, r.dropped.counts)
	}
}
