package protect

import (
	"fmt"
	"testing"
	"time"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// naivePeer counts each SSRC from 1, as libsrtp and pion do.
func naivePeer(t require.TestingT, key mikey.Key, options ...srtp.ContextOption) func([]byte) ([]byte, error) {
	master, salt := key.Master(mikey.Signalling, key.ID)
	context, err := newContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm, append(options, srtp.MasterKeyIndicator(key.ID.Bytes()))...)
	require.NoError(t, err)
	return func(packet []byte) ([]byte, error) { return context.EncryptRTCP(nil, packet, nil) }
}

func verdict(c *Channel, datagram []byte, after time.Duration) error {
	_, err := c.Open(datagram, now.Add(after))
	return err
}

func indexOf(sealed []byte) uint32 { return wordFromEnd(sealed, 2) &^ encryptedBit }

var request = message(7, "talk")

func TestControlTakesOnlyWhatThePeerSealed(t *testing.T) {
	csk := mikey.NewKey(mikey.CSK)
	control := NewControl(mikey.Fixed{csk})
	channel, other := channelOf(control), channelOf(control)
	sealed := must(t, naivePeer(t, csk), request)
	require.ErrorIs(t, verdict(channel, request, 0), ErrUnprotected)
	require.ErrorIs(t, verdict(channel, must(t, naivePeer(t, csk, srtp.SRTCPNoEncryption()), request), 0), ErrUnprotected)
	require.ErrorIs(t, verdict(channel, must(t, naivePeer(t, mikey.NewKey(mikey.CSK)), request), 0), ErrNoKey)
	require.ErrorIs(t, verdict(channel, flipped(sealed, 9), 0), ErrForged)
	require.NoError(t, verdict(channel, sealed, 0))
	require.ErrorIs(t, verdict(channel, sealed, 0), ErrReplayed)

	ours := must(t, channel.Seal, message(8, "idle"))
	require.ErrorIs(t, verdict(channel, ours, 0), ErrReplayed)
	require.ErrorIs(t, verdict(other, ours, 0), ErrReplayed)
}

func TestARecordedMessageDoesNotOpenInALaterCall(t *testing.T) {
	spk := mikey.NewKey(mikey.SPK)
	control := NewControl(mikey.Fixed{spk})
	first, second, third := channelOf(control), channelOf(control), channelOf(control)
	recorded := must(t, naivePeer(t, spk), request)
	require.NoError(t, verdict(first, recorded, 0))
	require.NoError(t, verdict(second, recorded, time.Millisecond), "a copy for another leg of the call")
	require.ErrorIs(t, verdict(third, recorded, 2*copiesWithin), ErrReplayed)
	first.Use(nil)
	require.ErrorIs(t, verdict(channelOf(control), recorded, time.Millisecond), ErrReplayed)

	restarted := must(t, naivePeer(t, spk), message(7, "else"))
	require.Equal(t, indexOf(recorded), indexOf(restarted))
	require.NoError(t, verdict(channelOf(control), restarted, time.Minute))
}

func TestReportsDoNotPushMessagesOutAndMemoryIsBounded(t *testing.T) {
	csk := mikey.NewKey(mikey.CSK)
	control, peer := NewControl(mikey.Fixed{csk}), naivePeer(t, csk)
	channel, recorded := channelOf(control), must(t, peer, request)
	require.NoError(t, verdict(channel, recorded, 0))
	for range 3 * messagesPerChannel {
		require.NoError(t, verdict(channel, must(t, peer, []byte{0x80, 201, 0, 1, 0, 0, 0, 7}), 0))
	}
	channel.Use(nil)
	channel = channelOf(control)
	require.ErrorIs(t, verdict(channel, recorded, 0), ErrReplayed)

	for n := range 3 * messagesPerChannel {
		require.NoError(t, verdict(channel, must(t, peer, message(uint32(100+n), fmt.Sprintf("%04d", n))), time.Duration(n)*time.Second))
	}
	require.LessOrEqual(t, len(control.messages.newer)+len(control.messages.older), 2*messagesPerChannel)
	require.LessOrEqual(t, len(control.ssrcs.newer)+len(control.ssrcs.older), 2*ssrcsPerChannel)
}

func TestTheIndexAndTheWindowGoOnAcrossAChangeOfKeys(t *testing.T) {
	old, next, n := mikey.NewKey(mikey.CSK), mikey.NewKey(mikey.CSK), newNode(1)
	keys := &liveKeys{mikey.Fixed{old}}
	channel, recorded := channelOf(controlOn(n, keys)), must(t, naivePeer(t, old), message(8, "talk"))
	require.NoError(t, verdict(channel, recorded, 0))
	first := must(t, channel.Seal, request)
	keys.Fixed = mikey.Fixed{next, old}
	second := must(t, channel.Seal, request)
	channel.Use(controlOn(n, keys))
	third := must(t, channel.Seal, request)

	require.Equal(t, next.ID, keyFromEnd(second, 1))
	require.Equal(t, []uint32{indexOf(first) + 1, indexOf(first) + 2}, []uint32{indexOf(second), indexOf(third)})
	require.ErrorIs(t, verdict(channel, recorded, 0), ErrReplayed)
	keys.Fixed = nil
	_, err := channel.Seal(request)
	require.ErrorIs(t, err, ErrNoKey)
}

func TestAMessageKeepsItsSSRCUnlessThatIsThePeersOrUsedUp(t *testing.T) {
	spk, n := mikey.NewKey(mikey.SPK), newNode(1)
	control := controlOn(n, mikey.Fixed{spk})
	channel := channelOf(control)
	require.EqualValues(t, 7, ssrcOfRTCP(must(t, channel.Seal, request)))
	require.NoError(t, verdict(channelOf(control), must(t, naivePeer(t, spk), request), 0))
	spare := ssrcOfRTCP(must(t, channel.Seal, request))
	require.NotEqualValues(t, 7, spare)

	n.indexes.spans[n.indexes.slot(9)] = span{next: counterLimit - 1}
	require.EqualValues(t, 9, ssrcOfRTCP(must(t, channel.Seal, message(9, "last"))))
	require.Equal(t, spare, ssrcOfRTCP(must(t, channel.Seal, message(9, "more"))))
}
