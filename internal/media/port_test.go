package media

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

var (
	floorMessage   = []byte("\x80\xcc\x00\x02ssrcMCPT")
	receiverReport = []byte("\x80\xc9\x00\x01ssrc")
)

func (r *rig) control() (*Control, chan []byte) {
	received := make(chan []byte, 100)
	c, err := r.OpenControl(loopback, 0, func(datagram []byte) { received <- datagram })
	require.NoError(r.t, err)
	r.t.Cleanup(c.Close)
	return c, received
}

func TestSpeechIsRelayedBetweenSockets(t *testing.T) {
	r := newRig(t)
	mapped := amr
	mapped.PayloadType = 104
	in, speaker := r.leg(amr)
	out, hearer := r.leg(mapped)
	out.SetSSRC(0x44444444)
	in.Forward(out)
	payloads := speak(t, amr, 710, 5*recvBatchSize)
	speaker.send(in, receiverReport)
	speaker.send(in, (&talker{format: amr}).all(payloads)...)
	for _, payload := range payloads {
		p := hearer.readRTP()
		require.Equal(t, []any{payload, uint8(104), uint32(0x44444444)}, []any{p.payload, p.payloadType, p.ssrc})
	}
	require.Zero(t, r.dropped.of(DropMalformed))
	class, err := unix.GetsockoptInt(out.socket.fd, unix.IPPROTO_IP, unix.IP_TOS)
	require.NoError(t, err)
	require.Equal(t, 0xb8, class)
}

func TestDrainFollowsAllThatHasReachedTheSocket(t *testing.T) {
	in, speaker := newRig(t).leg(opus)
	heard := listen(opus)
	in.Forward(heard)
	k, payloads := &talker{format: opus}, speak(t, opus, 710, 30)
	for round := 1; round <= 20; round++ {
		speaker.send(in, k.all(payloads)...)
		drain(in.Source)
		require.Len(t, heard.packets(), 30*round)
	}
	in.Close()
	drain(in.Source)
}

func TestCloseForwardsWhatTheReaderHasNotSeen(t *testing.T) {
	in, speaker := newRig(t).leg(opus)
	heard, payloads := listen(opus), speak(t, opus, 710, 3*recvBatchSize)
	packets := (&talker{format: opus}).all(payloads)
	speaker.send(in, packets[:2]...)
	settle(&in.port)
	busy, free := make(chan struct{}), make(chan struct{})
	defer close(free)
	in.reader.post(&in.port, func() { close(busy); <-free })
	<-busy

	in.Forward(heard)
	speaker.send(in, packets[2:]...)
	in.Close()
	require.Equal(t, payloads, heard.payloads())
}

func TestWhatOvertakesTheAnswerIsJudgedAndDeliveredLater(t *testing.T) {
	r := newRig(t)
	peer, stranger := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	speech, heard, payloads := r.speech(), listen(opus), speak(t, opus, 710, 4)
	control, received := r.control()
	p := (&talker{format: opus}).all(payloads)
	stranger.send(speech, p[3])
	peer.send(speech, p[0], p[1])
	peer.send(control, floorMessage)
	settle(&speech.port)
	settle(&control.port)
	require.Empty(t, received)

	control.SetPeer(Peer{Address: peer.address})
	require.Equal(t, floorMessage, <-received)
	speech.SetPeer(Peer{Address: peer.address}, opus)
	peer.send(speech, p[2])
	settle(&speech.port)
	speech.Forward(heard)
	drain(speech.Source)
	require.Equal(t, payloads[:3], heard.payloads())
	require.Equal(t, 1, r.dropped.of(DropStranger))
}

func TestAPortBehindNATIsLearntOnceFromAValidPacket(t *testing.T) {
	r := newRig(t)
	inSDP, stranger := newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.3")
	translated, neighbour := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.1")
	control, received := r.control()
	peer := Peer{Address: inSDP.address, Signalling: loopback}
	control.SetPeer(peer)
	requireSentTo := func(want *remote) {
		t.Helper()
		settle(&control.port)
		control.Send(floorMessage)
		require.Equal(t, floorMessage, want.read())
	}

	stranger.send(control, floorMessage)
	neighbour.send(control, floorMessage[:11], receiverReport, append(floorMessage[:12:12], 0))
	requireSentTo(inSDP)
	translated.send(control, slices.Concat(receiverReport, floorMessage))
	neighbour.send(control, floorMessage)
	translated.send(control, []byte("malformed"), make([]byte, 5000))
	requireSentTo(translated)
	require.Len(t, received, 2)
	require.Equal(t, 4, r.dropped.of(DropStranger))
	require.Equal(t, 1, r.dropped.of(DropMalformed))

	control.SetPeer(Peer{Address: stranger.address, Signalling: loopback})
	requireSentTo(stranger)
	stranger.send(control, floorMessage)
	neighbour.send(control, floorMessage)
	requireSentTo(stranger)
}

func TestOnlyAnAuthenticatedICECheckMovesTheStream(t *testing.T) {
	r := newRig(t)
	inSDP, candidate, other := newRemote(t, "127.0.0.1"), newRemote(t, "127.0.0.2"), newRemote(t, "127.0.0.3")
	control, received := r.control()
	ice := NewICE()
	control.SetPeer(Peer{Address: inSDP.address, ICE: ice})
	nominate := stun.RawAttribute{Type: stun.AttrUseCandidate}
	check := func(ufrag string, attributes ...stun.Setter) []byte {
		head := []stun.Setter{stun.TransactionID, stun.BindingRequest, stun.NewUsername(ufrag + ":peer")}
		return stun.MustBuild(append(append(head, attributes...), stun.Fingerprint)...).Raw
	}
	integrity := stun.NewShortTermIntegrity(ice.Password)

	candidate.send(control, check(ice.Ufrag, nominate, integrity), floorMessage)
	response := &stun.Message{}
	require.NoError(t, stun.Decode(candidate.read(), response))
	require.Equal(t, stun.BindingSuccess, response.Type)
	require.NoError(t, response.Check(integrity, stun.Fingerprint))
	var seen stun.XORMappedAddress
	require.NoError(t, seen.GetFrom(response))
	require.Equal(t, candidate.address.String(), seen.String())
	require.Equal(t, floorMessage, <-received)

	other.send(control, check(ice.Ufrag, nominate, stun.NewShortTermIntegrity("wrong")), check("wrong", nominate, integrity), floorMessage)
	settle(&control.port)
	other.requireNothingMore()
	require.Equal(t, 2, r.dropped.of(DropICE))
	require.Empty(t, received)

	forRTCP := stun.RawAttribute{Type: stun.AttrPriority, Value: []byte{0x6e, 0xff, 0xff, 0xfe}}
	other.send(control, check(ice.Ufrag, forRTCP, nominate, integrity), check(ice.Ufrag, integrity, nominate))
	require.True(t, isSTUN(other.read()))
	require.True(t, isSTUN(other.read()))
	control.Send(floorMessage)
	require.Equal(t, floorMessage, candidate.read())
}

func TestProtectedSpeechIsUntouchedAndReachesNoConsole(t *testing.T) {
	r := newRig(t)
	in, speaker := r.leg(amr)
	out, hearer := r.leg(amrAligned)
	console := listen(opus)
	in.SetProtected(true)
	out.SetProtected(true)
	in.Forward(console, out)
	srtp := (&talker{format: amr, ssrc: 7, seq: 900}).next([]byte("ciphertext and tag\xff"))
	srtp[0] |= 0x20
	speaker.send(in, srtp)
	require.Equal(t, srtp, hearer.read())
	drain(in.Source)
	require.Empty(t, console.packets())
}

func TestModeRequestsAndANewFormatAreObeyedInMidBurst(t *testing.T) {
	radio, peer := newRig(t).leg(amr)
	microphone, p := NewSource(opus, nil), (&talker{format: opus}).all(speak(t, opus, 710, 3))
	microphone.Forward(radio)
	defer microphone.Forward()
	awaitPayloadOf := func(size int) {
		t.Helper()
		for len(peer.readRTP().payload) != size { // On a slow machine a tail may come between.
			continue
		}
	}
	feed(microphone, p[0])
	awaitPayloadOf(61)

	request := speak(t, amr, 710, 1)[0]
	request[0] = 1<<4 | request[0]&15
	peer.send(radio, (&talker{format: amr}).next(request))
	settle(&radio.port)
	feed(microphone, p[1])
	awaitPayloadOf(24)

	radio.SetPeer(Peer{Address: peer.address}, pcma)
	feed(microphone, p[2])
	awaitPayloadOf(160)
}

func TestAPanicInOneCallbackStopsNoOther(t *testing.T) {
	r := newRig(t)
	peer, received := newRemote(t, "127.0.0.1"), make(chan []byte, 1)
	control, err := r.OpenControl(netip.Addr{}, 0, func(datagram []byte) {
		if string(datagram) == "fault" {
			panic("a fault")
		}
		received <- datagram
	})
	require.NoError(t, err)
	defer control.Close()
	control.SetPeer(Peer{Address: peer.address})
	peer.send(control, []byte("fault"))
	settle(&control.port)
	peer.send(control, floorMessage)
	require.Equal(t, floorMessage, <-received)
	require.Equal(t, 1, r.dropped.of(DropPanic))
}
