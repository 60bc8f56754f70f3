package protect

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const alice, bob = "sip:alice@example.org", "sip:bob@example.org"

var now = time.Unix(1_800_000_000, 0)

// newNode stands for a process that has just started.
func newNode(seed uint64) *node { return &node{random: rand.New(rand.NewPCG(seed, 0)).Uint32} }

// liveKeys can be changed under those who use them.
type liveKeys struct{ mikey.Fixed }

func member(seed uint64, user string, gmks ...mikey.Key) *Speech {
	return onNode(newNode(seed), Group(mikey.Fixed(gmks), user))
}

func onNode(n *node, s *Speech) *Speech {
	s.node = n
	return s
}

func controlOn(n *node, keys mikey.Keys) *Control {
	c := NewControl(keys)
	c.node = n
	return c
}

func channelOf(control *Control) *Channel {
	c := &Channel{}
	c.Use(control)
	return c
}

func speech(ssrc uint32, seq uint16) []byte {
	header := binary.BigEndian.AppendUint16([]byte{0x80, 96}, seq)
	return append(binary.BigEndian.AppendUint32(append(header, 0, 0, 0, 0), ssrc), "the words of one frame of speech"...)
}

// message is a floor control packet with four octets of text.
func message(ssrc uint32, text string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 3}, ssrc), "MCPT"+text...)
}

func must(t require.TestingT, work func([]byte) ([]byte, error), packet []byte) []byte {
	result, err := work(bytes.Clone(packet))
	require.NoError(t, err)
	return result
}

func each(t *testing.T, work func([]byte) ([]byte, error), packets [][]byte) (results [][]byte) {
	for _, packet := range packets {
		results = append(results, must(t, work, packet))
	}
	return results
}

type speechOpener interface {
	Open(dst, packet []byte, now time.Time) ([]byte, error)
}

// requireOpens compares only the payloads, since a sealer may change the header.
func requireOpens(t *testing.T, o speechOpener, sealed, want []byte) {
	t.Helper()
	opened, err := o.Open(nil, sealed, now)
	require.NoError(t, err)
	require.Equal(t, want[rtpHeaderSize:], opened[rtpHeaderSize:])
}

func requireFails(t *testing.T, o speechOpener, sealed []byte, want error) {
	t.Helper()
	opened, err := o.Open(nil, sealed, now)
	require.ErrorIs(t, err, want)
	require.Nil(t, opened)
}

func flipped(packet []byte, at int) []byte {
	packet = bytes.Clone(packet)
	packet[at] ^= 1
	return packet
}
