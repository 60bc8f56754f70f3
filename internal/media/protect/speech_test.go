package protect

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

var words = speech(7, 1)

func TestOnlyAnAuthenticPacketOpensAndOnlyOnce(t *testing.T) {
	gmk, pck, hop := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.PCK), NewHopSealer(sdes.Suites()[3])
	for name, c := range map[string]struct {
		seal   func([]byte) ([]byte, error)
		opener speechOpener
	}{
		"group":   {member(1, alice, gmk).NewSealer().Seal, member(2, bob, gmk).NewOpener()},
		"private": {Private(pck, true).NewSealer().Seal, Private(pck, false).NewOpener()},
		"hop":     {hop.Seal, NewHopOpener(hop.Crypto(1))},
	} {
		t.Run(name, func(t *testing.T) {
			sealed := each(t, c.seal, [][]byte{speech(7, 1), speech(7, 3), speech(7, 2)})
			require.NotContains(t, string(sealed[0]), "words")
			requireFails(t, c.opener, words[:rtpHeaderSize+4], ErrUnprotected)
			requireFails(t, c.opener, flipped(sealed[1], rtpHeaderSize), ErrForged)
			for _, i := range []int{1, 0, 2} {
				requireOpens(t, c.opener, sealed[i], words)
				requireFails(t, c.opener, sealed[i], ErrReplayed)
			}
			_, err := c.seal(speech(7, 2))
			require.ErrorIs(t, err, ErrReplayed, "a second packet under one number")
		})
	}
}

func TestAChangeOfGMKIsFollowedAtOnce(t *testing.T) {
	old, next := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	talker, listener := &liveKeys{mikey.Fixed{old}}, &liveKeys{mikey.Fixed{old}}
	sealer, opener := Group(talker, alice).NewSealer(), Group(listener, bob).NewOpener()
	early := each(t, sealer.Seal, [][]byte{speech(7, 1), speech(7, 2), speech(7, 3)})
	requireOpens(t, opener, early[0], words)

	talker.Fixed = mikey.Fixed{next, old}
	late := must(t, sealer.Seal, speech(7, 4))
	requireFails(t, opener, late, ErrNoKey)
	requireFails(t, opener, words, ErrUnprotected)
	listener.Fixed = talker.Fixed
	requireOpens(t, opener, late, words)
	requireOpens(t, opener, early[1], words)

	talker.Fixed, listener.Fixed = nil, mikey.Fixed{next}
	requireFails(t, opener, early[2], ErrNoKey)
	_, err := sealer.Seal(speech(7, 5))
	require.ErrorIs(t, err, ErrNoKey)
}

func withShortMKI(packet []byte) []byte {
	return slices.Delete(slices.Clone(packet), len(packet)-8, len(packet)-4)
}

func TestAShortMKINeedsTheTalkersName(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	sealed, opener := must(t, member(1, alice, gmk).NewSealer().Seal, words), member(2, bob, gmk).NewOpener()
	requireFails(t, opener, withShortMKI(sealed), ErrNoKey)
	opener.NameTalker(alice)
	requireOpens(t, opener, withShortMKI(sealed), words)
	requireFails(t, opener, sealed, ErrReplayed)
	requireOpens(t, member(3, alice, gmk).NewOpener(), withShortMKI(sealed), words) // From the user's own radio.
}

func TestAPrivatePacketMayEndInItsRolloverCounter(t *testing.T) {
	pck := mikey.NewKey(mikey.PCK)
	sealed := each(t, Private(pck, true).NewSealer().Seal, [][]byte{speech(7, 1), speech(7, 2)})
	opener := Private(pck, false).NewOpener()
	requireOpens(t, opener, binary.BigEndian.AppendUint32(sealed[0], 0), words)
	requireFails(t, opener, sealed[0], ErrReplayed)
	requireFails(t, opener, binary.BigEndian.AppendUint32(sealed[1], 9), ErrForged)
	requireOpens(t, opener, sealed[1], words)
}

func TestAListenerMayJoinAfterAWrap(t *testing.T) {
	pck, talk := mikey.NewKey(mikey.PCK), acrossAWrap(7)
	sealed := each(t, Private(pck, true).NewSealer().Seal, talk)
	requireOpens(t, Private(pck, false).NewOpener(), sealed[len(sealed)-1], words)
}

func TestOurOwnSpeechDoesNotOpenButThatOfOurOtherDeviceDoes(t *testing.T) {
	gmk, pck := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.PCK)
	ours := member(1, alice, gmk)
	reflected, opener := must(t, ours.NewSealer().Seal, words), ours.NewOpener()
	requireFails(t, opener, reflected, ErrReplayed)
	opener.NameTalker(alice)
	requireFails(t, opener, withShortMKI(reflected), ErrReplayed)
	requireOpens(t, opener, must(t, member(2, alice, gmk).NewSealer().Seal, words), words)
	requireOpens(t, onNode(ours.node, Group(mikey.Fixed{gmk}, bob)).NewOpener(), reflected, words)

	requireFails(t, Private(pck, true).NewOpener(), must(t, Private(pck, true).NewSealer().Seal, words), ErrForged)
}

func TestATalkerThatStartsAgainIsHeard(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	opener := member(0, bob, gmk).NewOpener()
	for seed := range uint64(8) {
		requireOpens(t, opener, must(t, member(seed+1, alice, gmk).NewSealer().Seal, words), words)
	}
}

func TestJunkLeavesNoStateAndCostsBoundedWork(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	sealer, opener := member(1, alice, gmk).NewSealer(), member(2, bob, gmk).NewOpener()
	sealed := must(t, sealer.Seal, words)
	requireOpens(t, opener, sealed, words)
	tried := 0
	for n := range uint32(3 * derivationBurst) {
		junk := slices.Clone(sealed)
		binary.BigEndian.PutUint32(junk[8:], 100+n)
		binary.BigEndian.PutUint32(junk[len(junk)-8:], n)
		if _, err := opener.Open(nil, junk, now); errors.Is(err, ErrForged) {
			tried++
		}
	}
	require.Equal(t, derivationBurst-1, tried)
	require.Len(t, opener.flows.live, 1)
	requireFails(t, opener, sealed, ErrReplayed)
	requireOpens(t, opener, must(t, sealer.Seal, speech(7, 2)), words)
}

func TestManyTalkersDoNotPushAReplayWindowOut(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	talker, opener := member(1, alice, gmk), member(2, bob, gmk).NewOpener()
	first, others := talker.NewSealer(), talker.NewSealer()
	recorded := must(t, first.Seal, words)
	requireOpens(t, opener, recorded, words)
	talk := func(from, to uint32) {
		for ssrc := from; ssrc < to; ssrc++ {
			_, err := opener.Open(nil, must(t, others.Seal, speech(100+ssrc, 1)), now.Add(time.Duration(ssrc)*time.Second))
			require.NoError(t, err)
		}
	}
	talk(0, pastFlows)
	requireFails(t, opener, recorded, ErrReplayed)
	requireOpens(t, opener, must(t, first.Seal, speech(7, 2)), words)
	talk(pastFlows, 3*pastFlows)
	require.Len(t, opener.flows.live, liveFlows)
	require.LessOrEqual(t, len(opener.flows.past.newer)+len(opener.flows.past.older), 2*pastFlows)
}

func TestSealingStopsBeforeAnIndexWraps(t *testing.T) {
	talker := member(1, alice, mikey.NewKey(mikey.GMK))
	must(t, talker.NewSealer().Seal, words)
	talker.node.rollovers.spans[talker.node.rollovers.slot(7)] = span{next: counterLimit}
	_, err := talker.NewSealer().Seal(speech(7, 1))
	require.ErrorIs(t, err, ErrExhausted)

	_, err = (&numbering{highest: maxIndex, used: 1}).place(speech(7, 0))
	require.ErrorIs(t, err, ErrExhausted)

	hop := NewHopSealer(sdes.Suites()[0])
	hop.reports = counterLimit
	_, err = hop.SealReport(message(7, "text"))
	require.ErrorIs(t, err, ErrExhausted)
}

func TestAHopsTalkerGoesOnFromItsOwnLastNumber(t *testing.T) {
	sealer := NewHopSealer(sdes.Suites()[1])
	require.EqualValues(t, 10, seqOf(must(t, sealer.Seal, speech(7, 10))))
	require.Less(t, seqOf(must(t, sealer.Seal, speech(8, 0xffff))), uint16(nearWrap))
	require.EqualValues(t, 11, seqOf(must(t, sealer.Seal, speech(7, 500))))
	for ssrc := range uint32(maxHopSSRCs + 5) {
		must(t, sealer.Seal, speech(100+ssrc, 501+uint16(ssrc)))
	}
	require.Len(t, sealer.numberings, maxHopSSRCs)
}

func TestAHopsKeyEndsWithItsLifetime(t *testing.T) {
	sealer := NewHopSealer(sdes.Suites()[3])
	theirs, err := sdes.Parse(sealer.Crypto(1).Reveal() + "|1")
	require.NoError(t, err)
	opener := NewHopOpener(theirs)
	requireOpens(t, opener, must(t, sealer.Seal, words), words)
	requireFails(t, opener, must(t, sealer.Seal, speech(7, 2)), ErrNoKey)
}

func FuzzOpen(f *testing.F) {
	fixed := func(id mikey.KeyID) mikey.Key {
		key, err := mikey.KeyOf(id, make([]byte, mikey.KeySize), make([]byte, mikey.KeySize))
		require.NoError(f, err)
		return key
	}
	gmk, pck, csk := fixed(0x01010101), fixed(0x11111111), mikey.Fixed{fixed(0x21212121)}
	// The seeds name the openers' keys but are sealed under others, so that nothing may ever open.
	f.Add(must(f, member(1, alice, gmk).NewSealer().Seal, words))
	f.Add(must(f, Private(pck, false).NewSealer().Seal, words))
	f.Add(must(f, channelOf(NewControl(csk)).Seal, message(7, "text")))
	gmk, _ = mikey.KeyOf(gmk.ID, []byte("another 16 bytes"), gmk.Rand())
	csk[0], _ = mikey.KeyOf(csk[0].ID, gmk.Secret(), gmk.Rand())
	f.Fuzz(func(t *testing.T, packet []byte) {
		openers := []speechOpener{member(2, bob, gmk).NewOpener(), Private(pck, false).NewOpener()}
		for _, suite := range sdes.Suites() {
			line := sdes.New(1, suite)
			line.Keys[0].MKI = make([]byte, len(packet)%3)
			hop := NewHopOpener(line)
			_, err := hop.OpenReport(packet, now)
			require.Error(t, err)
			openers = append(openers, hop)
		}
		for _, opener := range openers {
			_, err := opener.Open(nil, packet, now)
			require.Error(t, err)
		}
		_, err := channelOf(NewControl(csk)).Open(packet, now)
		require.Error(t, err)
	})
}
