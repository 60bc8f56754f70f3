package media

import (
	"bytes"
	"encoding/binary"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const alice, bob = "sip:alice@example.org", "sip:bob@example.org"

// liveKeys can be changed under a port, and count how often a packet's key is looked for.
type liveKeys struct {
	held    atomic.Pointer[mikey.Fixed]
	lookups atomic.Int32
}

func keysOf(keys ...mikey.Key) *liveKeys {
	k := &liveKeys{}
	k.set(keys...)
	return k
}

func (k *liveKeys) set(keys ...mikey.Key)      { k.held.Store(new(mikey.Fixed(keys))) }
func (k *liveKeys) Sending() (mikey.Key, bool) { return k.held.Load().Sending() }
func (k *liveKeys) Receiving(id mikey.KeyID) (mikey.Key, bool) {
	k.lookups.Add(1)
	return k.held.Load().Receiving(id)
}

// words returns payloads of G.711 that all differ.
func words(count int) (payloads [][]byte) {
	for i := range count {
		payloads = append(payloads, bytes.Repeat([]byte{0x80 | byte(i)}, 160))
	}
	return payloads
}

func sealAll(t testing.TB, seal func([]byte) ([]byte, error), packets [][]byte) (sealed [][]byte) {
	for _, p := range packets {
		p, err := seal(bytes.Clone(p))
		require.NoError(t, err)
		sealed = append(sealed, p)
	}
	return sealed
}

func aliceSays(t testing.TB, gmk mikey.Key, format codec.Format, payloads [][]byte) [][]byte {
	return sealAll(t, protect.Group(mikey.Fixed{gmk}, alice).NewSealer().Seal, (&talker{format: format, ssrc: 7}).all(payloads))
}

// opaqueLeg is Bob's, and has no keys if they are nil.
func (r *rig) opaqueLeg(format codec.Format, keys mikey.Keys) (*Speech, *remote) {
	s, peer := r.leg(format)
	if s.SetProtected(true); keys != nil {
		s.SetKeys(protect.Group(keys, bob))
	}
	return s, peer
}

func (r *remote) tell(s *Speech, datagrams ...[]byte) {
	r.send(s, datagrams...)
	settle(&s.port)
}

func TestOpenedSpeechGoesToConsolesAlone(t *testing.T) {
	r, gmk, console := newRig(t), mikey.NewKey(mikey.GMK), listen(pcma)
	in, server := r.opaqueLeg(pcmu, keysOf(gmk))
	radio, radioPeer := r.opaqueLeg(pcmu, keysOf(gmk))
	clearPort, clearPeer := r.leg(pcma)
	centre := newRemote(t, "127.0.0.1")
	bearer, err := r.OpenBearer(BearerConfig{Destination: centre.address, Format: pcma})
	require.NoError(t, err)
	defer bearer.Close()
	sealed := aliceSays(t, gmk, pcmu, words(2))

	in.Forward(console, radio)
	server.tell(in, sealed[0])
	in.Forward(console, radio, clearPort, bearer) // These join a transcoding that is under way.
	server.tell(in, sealed[1])
	drain(in.Source)
	require.GreaterOrEqual(t, len(console.packets()), 2)
	require.Equal(t, sealed, [][]byte{radioPeer.read(), radioPeer.read()})
	require.Equal(t, sealed[1], centre.read())
	for _, peer := range []*remote{radioPeer, clearPeer, centre} {
		peer.requireNothingMore()
	}
}

func TestNothingIsOpenedUnlessAConsoleListens(t *testing.T) {
	r, gmk := newRig(t), mikey.NewKey(mikey.GMK)
	keys := keysOf(gmk)
	in, server := r.opaqueLeg(pcmu, keys)
	radio, radioPeer := r.opaqueLeg(pcmu, nil)
	sealed := aliceSays(t, gmk, pcmu, words(2))
	server.tell(in, sealed[0])
	require.Zero(t, in.LastHeard())
	in.Forward(radio)
	server.tell(in, sealed[1])
	require.Equal(t, sealed, [][]byte{radioPeer.read(), radioPeer.read()})
	require.Zero(t, keys.lookups.Load())
}

func TestWhatDoesNotOpenIsNotPlayedRelayedHeardOrLearntFrom(t *testing.T) {
	r, gmk, console := newRig(t), mikey.NewKey(mikey.GMK), listen(pcmu)
	in, inSDP := r.opaqueLeg(pcmu, keysOf(gmk))
	in.SetPeer(Peer{Address: inSDP.address, Signalling: loopback}, pcmu)
	radio, radioPeer := r.opaqueLeg(pcmu, nil)
	in.Forward(console, radio)
	sealed, clearPacket := aliceSays(t, gmk, pcmu, words(1))[0], (&talker{format: pcmu}).next(words(1)[0])
	forged := bytes.Clone(sealed)
	forged[20]++

	newRemote(t, "127.0.0.1").tell(in, clearPacket, forged)
	newRemote(t, "127.0.0.2").tell(in, sealed)
	inSDP.tell(in, clearPacket, forged, clearPacket[:rtpHeaderSize]) // The last is a keep-alive.
	require.Equal(t, map[string]int{DropStranger: 3, DropUnprotected: 1, DropForged: 1}, r.dropped.counts)
	require.Zero(t, in.LastHeard())

	newRemote(t, "127.0.0.1").tell(in, sealed, sealed)
	require.Equal(t, 1, r.dropped.of(DropReplayed))
	require.Equal(t, words(1), console.payloads())
	require.Equal(t, sealed, radioPeer.read())
	radioPeer.requireNothingMore()
}

func TestEarlySpeechIsOpenedWhenItsKeyComes(t *testing.T) {
	r, gmk := newRig(t), mikey.NewKey(mikey.GMK)
	sealed := aliceSays(t, gmk, pcmu, words(3))
	for _, live := range []bool{false, true} {
		console, keys := listen(pcmu), keysOf()
		in, server := r.leg(pcmu)
		server.tell(in, sealed[0])
		if in.SetProtected(true); live {
			in.SetKeys(protect.Group(keys, bob))
		}
		in.Forward(console)
		server.tell(in, sealed[1])
		require.Empty(t, console.packets())
		if keys.set(gmk); !live {
			in.SetKeys(protect.Group(keys, bob))
			settle(&in.port)
			require.Equal(t, words(2), console.payloads())
		}
		server.tell(in, sealed[2])
		require.Equal(t, words(3), console.payloads())
	}
}

func TestTheOwnerIsToldWhileSpeechCannotBeOpenedOrSealed(t *testing.T) {
	r, gmk, keys := newRig(t), mikey.NewKey(mikey.GMK), keysOf()
	port, server := r.opaqueLeg(pcmu, keys)
	radio, radioPeer := r.opaqueLeg(pcmu, nil)
	var changes atomic.Int32
	port.WatchKeyFaults(func() { changes.Add(1) })
	port.Forward(listen(pcmu), radio)
	microphone, said := NewSource(pcmu, nil), (&talker{format: pcmu}).all(words(3))
	microphone.Forward(port)
	sealed := aliceSays(t, gmk, pcmu, words(5))

	server.tell(port, sealed[0])
	require.Zero(t, port.KeyFaults(), "one packet may be junk")
	require.Equal(t, sealed[0], radioPeer.read(), "the radio may have the key")
	server.tell(port, sealed[1:4]...)
	feed(microphone, said[:2]...)
	require.Equal(t, KeyFaults{protect.ErrNoKey, protect.ErrNoKey}, port.KeyFaults())
	server.requireNothingMore()

	keys.set(gmk)
	server.tell(port, sealed[4])
	feed(microphone, said[2])
	require.Zero(t, port.KeyFaults())
	require.EqualValues(t, 4, changes.Load())
}

func TestAMicrophoneIsSealedForEachPortOrNotSent(t *testing.T) {
	r, gmks := newRig(t), []mikey.Key{mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)}
	first, firstPeer := r.opaqueLeg(pcmu, keysOf(gmks[0]))
	second, secondPeer := r.opaqueLeg(pcmu, keysOf(gmks[1]))
	keyless, keylessPeer := r.opaqueLeg(pcmu, nil)
	unanswered, unansweredPeer := r.leg(pcmu)
	unanswered.SetHopKeys(nil, nil)
	microphone := NewSource(pcmu, nil)
	microphone.Forward(first, second, keyless, unanswered)
	feed(microphone, (&talker{format: pcmu}).all(words(1))...)
	for i, peer := range []*remote{firstPeer, secondPeer} {
		opened, err := protect.Group(mikey.Fixed{gmks[i]}, alice).NewOpener().Open(nil, peer.read(), time.Now())
		require.NoError(t, err)
		require.Equal(t, words(1)[0], opened[rtpHeaderSize:])
	}
	keylessPeer.requireNothingMore()
	unansweredPeer.requireNothingMore()
	require.Equal(t, 2, r.dropped.of(DropUnsealed))
}

func TestAPortThatTurnsClearPlaysNothingOfItsProtectedCall(t *testing.T) {
	r, clearPackets := newRig(t), (&talker{format: pcmu, ssrc: 7}).all(words(2))
	group := aliceSays(t, mikey.NewKey(mikey.GMK), pcmu, words(2))
	for _, sealed := range [][][]byte{group, sealAll(t, protect.Private(mikey.NewKey(mikey.PCK), true).NewSealer().Seal, clearPackets)} {
		console := listen(pcmu)
		in, radio := r.opaqueLeg(pcmu, nil)
		radio.tell(in, sealed[0])
		in.SetProtected(false)
		in.Forward(console)
		radio.tell(in, sealed[1], clearPackets[0])
		require.Equal(t, words(1), console.payloads())
	}
}

func TestWhatAHopsKeyOpenedIsNotRelayedAsCiphertext(t *testing.T) {
	r, theirs := newRig(t), protect.NewHopSealer(sdes.Suites()[0])
	in, radio := r.leg(pcmu)
	in.SetHopKeys(nil, protect.NewHopOpener(theirs.Crypto(1)))
	radio.tell(in, sealAll(t, theirs.Seal, (&talker{format: pcmu}).all(words(1)))...)
	require.NotZero(t, in.LastHeard())
	out, server := r.opaqueLeg(pcmu, nil)
	in.SetProtected(true)
	in.Forward(out)
	settle(&in.port)
	server.requireNothingMore()
}

func TestProtectedLegsShareOneTranscoding(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		gmk, payloads := mikey.NewKey(mikey.GMK), speak(t, amr, 710, 5)
		legs := []*sharedLeg{newSharedLeg(in, amr, nil), newSharedLeg(in, amr, nil)}
		for _, l := range legs {
			l.SetProtected(true)
			l.opener = protect.Group(mikey.Fixed{gmk}, bob).NewOpener()
			feed(l.Source, aliceSays(t, gmk, amr, payloads)...)
		}
		require.Len(t, in.transcoders, 1)
		require.Equal(t, 5, in.transcoders[0].length)
		drain(legs[0].Source)
		drain(legs[1].Source)
		require.Len(t, legs[0].heard.payloads(), 6)
		require.Equal(t, legs[0].heard.payloads(), legs[1].heard.payloads())
	})
}

// carrier returns a function that takes one packet from a microphone through a port's track, and from there through
// another port's source to a console.
func carrier(protected bool) func() {
	gmk, microphone, in, out := mikey.Fixed{mikey.NewKey(mikey.GMK)}, NewSource(pcmu, nil), NewSource(pcmu, nil), &sender{}
	out.start(pcmu, in.Receive)
	if protected {
		out.track.opaque, out.track.sealer = true, protect.Group(gmk, alice).NewSealer()
		in.protected, in.opener = true, protect.Group(gmk, bob).NewOpener()
	}
	microphone.Forward(out)
	in.Forward(NewOutlet(pcmu, nowhere{}))
	p := (&talker{format: pcmu}).next(words(1)[0])
	return func() {
		binary.BigEndian.PutUint16(p[2:], binary.BigEndian.Uint16(p[2:])+1)
		binary.BigEndian.PutUint32(p[4:], binary.BigEndian.Uint32(p[4:])+160)
		microphone.Receive(p)
	}
}

func TestSealingAndOpeningAllocateNothing(t *testing.T) {
	require.Zero(t, testing.AllocsPerRun(200, carrier(true)))
}

// BenchmarkSealAndOpen has no system call and no codec, so the difference between its cases is the cost of protection.
func BenchmarkSealAndOpen(b *testing.B) {
	for name, protected := range map[string]bool{"clear": false, "group": true} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			carry := carrier(protected)
			for b.Loop() {
				carry()
			}
		})
	}
}
