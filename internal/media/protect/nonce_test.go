package protect

import (
	"flag"
	"testing"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "33180") }

type nonce struct {
	master string
	rtcp   bool
	ssrc   uint32
	index  uint64
}

// wire is an eavesdropper that holds the keys. It proves each packet's nonce by opening the packet with it.
type wire struct {
	t    *rapid.T
	seen map[nonce]bool
}

func (w *wire) context(master, salt []byte) *srtp.Context {
	context, err := srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm)
	require.NoError(w.t, err)
	return context
}

func (w *wire) add(n nonce) {
	require.False(w.t, w.seen[n], "SSRC %d and index %d were used twice under one master key", n.ssrc, n.index)
	w.seen[n] = true
}

// speech tries the rollover counters from the given one up.
func (w *wire) speech(master, salt, packet []byte, rollover uint32) {
	context := w.context(master, salt)
	for range 200 {
		context.SetROC(ssrcOfRTP(packet), rollover)
		if _, err := context.DecryptRTP(nil, packet, nil); err == nil {
			w.add(nonce{string(master), false, ssrcOfRTP(packet), uint64(rollover)<<16 | uint64(seqOf(packet))})
			return
		}
		rollover++
	}
	w.t.Fatal("a packet does not open")
}

func (w *wire) control(key mikey.Key, packet []byte) {
	master, salt := key.Master(mikey.Signalling, key.ID)
	_, err := w.context(master, salt).DecryptRTCP(nil, cutWords(packet, 1), nil)
	require.NoError(w.t, err)
	w.add(nonce{string(master), true, ssrcOfRTCP(packet), uint64(indexOf(packet))})
}

// site is two nodes that share every key, and the calls that they have had since they last started.
type site struct {
	wire
	starts     uint64
	nodes      [2]*node
	controls   [2]*Control
	calls      [2][]*call
	gmks, spks *liveKeys
	pck        mikey.Key
	peers      map[mikey.KeyID]func([]byte) ([]byte, error)
}

// call is one port's sealers. Every call is one user's, and has the same PCK.
type call struct {
	group, private *Sealer
	hop            *HopSealer
	channel        *Channel
	seq            uint16
}

// Few SSRCs, as if a server or a radio chose them to do harm.
var chosenSSRC = rapid.Uint32Range(0, 1)

func (s *site) restart(n int) {
	s.starts++
	s.nodes[n], s.calls[n] = newNode(s.starts), nil
	s.controls[n] = controlOn(s.nodes[n], s.spks)
	s.newCall(n)
}

func (s *site) newCall(n int) {
	s.calls[n] = append(s.calls[n], &call{
		group: onNode(s.nodes[n], Group(s.gmks, alice)).NewSealer(), private: onNode(s.nodes[n], Private(s.pck, false)).NewSealer(),
		hop: NewHopSealer(sdes.Suites()[1]), channel: channelOf(s.controls[n]), seq: rapid.SampledFrom([]uint16{0, 0xe800, 0xffff}).Draw(s.t, "seq"),
	})
}

func (s *site) node() int   { return rapid.IntRange(0, 1).Draw(s.t, "node") }
func (s *site) call() *call { return rapid.SampledFrom(s.calls[s.node()]).Draw(s.t, "call") }

// Steps that are not a change of sequence number.
const wholeRound, otherTalker = 1 << 16, 1 << 17

// skipRound walks, unheard, to just before the same sequence number, in steps that the sealers follow.
func (c *call) skipRound(ssrc uint32) {
	for step := maxAhead; step < wholeRound; step += maxAhead {
		for _, seal := range []func([]byte) ([]byte, error){c.group.Seal, c.private.Seal, c.hop.Seal} {
			_, _ = seal(speech(ssrc, c.seq+uint16(step)))
		}
	}
}

func (s *site) talk() {
	c, ssrc, gmk := s.call(), chosenSSRC.Draw(s.t, "ssrc"), s.gmks.Fixed[0]
	for _, step := range rapid.SliceOfN(rapid.SampledFrom([]int{otherTalker, wholeRound, 1, 0, -1, -100, 30000}), 2, 6).Draw(s.t, "steps") {
		switch step {
		case wholeRound:
			c.skipRound(ssrc)
		case otherTalker:
			ssrc ^= 1
		default:
			c.seq += uint16(step)
		}
		if packet, err := c.group.Seal(speech(ssrc, c.seq)); err == nil {
			master, salt := gmk.Master(mikey.GroupSpeech, keyFromEnd(packet, 2))
			s.speech(master, salt, cutWords(packet, 3), wordFromEnd(packet, 1))
		}
		if packet, err := c.private.Seal(speech(ssrc, c.seq)); err == nil {
			master, salt := s.pck.Master(mikey.FromCallee, s.pck.ID)
			s.speech(master, salt, cutWords(packet, 1), 0)
		}
		if packet, err := c.hop.Seal(speech(ssrc, c.seq)); err == nil {
			master, salt := c.hop.Crypto(1).Master(0)
			s.speech(master, salt, packet, 0)
		}
	}
}

// send has a message go to a leg of either node, which then knows its SSRC.
func (s *site) send() {
	packet := must(s.t, s.call().channel.Seal, message(chosenSSRC.Draw(s.t, "ssrc"), "text"))
	s.control(s.spks.Fixed[0], packet)
	if err := verdict(s.call().channel, packet, 0); err != nil {
		require.ErrorIs(s.t, err, ErrReplayed)
	}
}

// receive has another maker's server send, whose packets we may never see.
func (s *site) receive() {
	spk := s.spks.Fixed[0]
	if s.peers[spk.ID] == nil {
		s.peers[spk.ID] = naivePeer(s.t, spk)
	}
	s.control(spk, must(s.t, s.peers[spk.ID], message(chosenSSRC.Draw(s.t, "ssrc"), "text")))
}

func TestNoNonceIsUsedTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := &site{
			wire: wire{t, map[nonce]bool{}}, pck: mikey.NewKey(mikey.PCK), peers: map[mikey.KeyID]func([]byte) ([]byte, error){},
			gmks: &liveKeys{mikey.Fixed{mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)}},
			spks: &liveKeys{mikey.Fixed{mikey.NewKey(mikey.SPK), mikey.NewKey(mikey.SPK)}},
		}
		s.restart(0)
		s.restart(1)
		t.Repeat(map[string]func(*rapid.T){
			"talk":    func(*rapid.T) { s.talk() },
			"send":    func(*rapid.T) { s.send() },
			"receive": func(*rapid.T) { s.receive() },
			"call":    func(*rapid.T) { s.newCall(s.node()) },
			"restart": func(*rapid.T) { s.restart(s.node()) },
			"reload":  func(*rapid.T) { n := s.node(); s.controls[n] = controlOn(s.nodes[n], s.spks) },
			"swap keys": func(*rapid.T) {
				for _, k := range []mikey.Fixed{s.gmks.Fixed, s.spks.Fixed} {
					k[0], k[1] = k[1], k[0]
				}
			},
		})
	})
}
