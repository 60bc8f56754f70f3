package protect

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// judge is libsrtp with one master key and SSRC.
type judge struct {
	program, suite string
	master, mki    []byte
	ssrc, rollover uint32
}

func (j judge) under(key mikey.Key, session mikey.Session, bundle mikey.KeyID, mki []byte) judge {
	j.suite, j.master, j.mki = "AEAD_AES_128_GCM", join(key.Master(session, bundle)), mki
	return j
}

func join(key, salt []byte) []byte { return slices.Concat(key, salt) }

// run has one session seal or open the packets.
func (j judge) run(t *testing.T, verb string, packets ...[]byte) (results [][]byte) {
	t.Helper()
	var input strings.Builder
	for _, packet := range packets {
		fmt.Fprintf(&input, "%s %x\n", verb, packet)
	}
	command := exec.Command(j.program, j.suite, hex.EncodeToString(j.master), hex.EncodeToString(j.mki), fmt.Sprint(j.ssrc), fmt.Sprint(j.rollover))
	command.Stdin = strings.NewReader(input.String())
	output, err := command.Output()
	require.NoError(t, err)
	for line := range strings.Lines(string(output)) {
		result, err := hex.DecodeString(strings.TrimSpace(line))
		require.NoError(t, err, "libsrtp says %s", line)
		results = append(results, result)
	}
	require.Len(t, results, len(packets))
	return results
}

// acrossAWrap returns packets whose sequence numbers pass 65535.
func acrossAWrap(ssrc uint32) (packets [][]byte) {
	for seq := 0xe000; seq < 0x10800; seq += 900 {
		packets = append(packets, speech(ssrc, uint16(seq)))
	}
	return packets
}

func TestLibsrtpAgrees(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a C compiler and libsrtp2-dev")
	}
	t.Parallel()
	base := judge{program: filepath.Join(t.TempDir(), "judge"), ssrc: 7}
	output, err := exec.Command("cc", "-o", base.program, "testdata/judge.c", "-lsrtp2").CombinedOutput()
	require.NoError(t, err, "%s", output)
	talk, reports := acrossAWrap(base.ssrc), [][]byte{message(base.ssrc, "one."), message(base.ssrc, "two.")}

	t.Run("group", func(t *testing.T) {
		gmk := mikey.NewKey(mikey.GMK)
		j := base.under(gmk, mikey.GroupSpeech, gmk.GUKID(alice), slices.Concat(gmk.ID.Bytes(), gmk.GUKID(alice).Bytes()))
		sealer, opener := member(1, alice, gmk).NewSealer(), member(2, bob, gmk).NewOpener()
		var sealed [][]byte
		for i, packet := range each(t, sealer.Seal, talk) {
			if i == 0 {
				j.rollover = wordFromEnd(packet, 1)
			}
			sealed = append(sealed, cutWords(packet, 1))
		}
		require.Equal(t, talk, j.run(t, "open", sealed...))

		j.rollover = 5
		for i, packet := range j.run(t, "seal", talk[:3]...) {
			requireOpens(t, opener, binary.BigEndian.AppendUint32(packet, j.rollover), talk[i])
		}
	})
	t.Run("private", func(t *testing.T) {
		pck := mikey.NewKey(mikey.PCK)
		for session, caller := range map[mikey.Session]bool{mikey.FromCaller: true, mikey.FromCallee: false} {
			j := base.under(pck, session, pck.ID, pck.ID.Bytes())
			opener := Private(pck, !caller).NewOpener()
			for i, packet := range j.run(t, "seal", talk...) {
				requireOpens(t, opener, packet, talk[i])
			}
			sealed := each(t, Private(pck, caller).NewSealer().Seal, talk)
			j.ssrc = ssrcOfRTP(sealed[0])
			require.Equal(t, acrossAWrap(j.ssrc), j.run(t, "open", sealed...))
		}
	})
	t.Run("control", func(t *testing.T) {
		csk := mikey.NewKey(mikey.CSK)
		j, channel := base.under(csk, mikey.Signalling, csk.ID, csk.ID.Bytes()), channelOf(NewControl(mikey.Fixed{csk}))
		require.Equal(t, reports, j.run(t, "open", each(t, channel.Seal, reports)...))
		open := func(packet []byte) ([]byte, error) { return channel.Open(packet, now) }
		require.Equal(t, reports, each(t, open, j.run(t, "seal", reports...)))
	})
	for _, suite := range sdes.Suites() {
		t.Run(suite.Name, func(t *testing.T) {
			sealer, j := NewHopSealer(suite), base
			j.suite, j.master = suite.Name, join(sealer.Crypto(1).Master(0))
			require.Equal(t, talk, j.run(t, "open", each(t, sealer.Seal, talk)...))
			require.Equal(t, reports, j.run(t, "open", each(t, sealer.SealReport, reports)...))

			// The peer sends with the second of its two keys.
			second := sdes.New(1, suite)
			_, inline, _ := strings.Cut(second.Reveal(), " inline:")
			theirs, err := sdes.Parse(sdes.New(1, suite).Reveal() + "|1:2;inline:" + inline + "|2^20|2:2")
			require.NoError(t, err)
			j.master, j.mki = join(second.Master(0)), []byte{0, 2}
			opener := NewHopOpener(theirs)
			for i, packet := range j.run(t, "seal", talk...) {
				requireOpens(t, opener, packet, talk[i])
			}
			open := func(packet []byte) ([]byte, error) { return opener.OpenReport(packet, now) }
			require.Equal(t, reports, each(t, open, j.run(t, "seal", reports...)))
		})
	}
}
