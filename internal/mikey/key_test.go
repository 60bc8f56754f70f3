package mikey

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANewKeyIsRandomAndTagged(t *testing.T) {
	for purpose := GMK; purpose <= MuSiK; purpose++ {
		a, b := NewKey(purpose), NewKey(purpose)
		require.Equal(t, purpose, a.ID.Purpose())
		require.Equal(t, byte(purpose), a.ID.Bytes()[0]>>4)
		require.NotEqual(t, a.ID, b.ID)
		require.NotEqual(t, a.Secret(), b.Secret())
		require.NotEqual(t, a.Rand(), b.Rand())
		require.NotEqual(t, a.Secret(), a.Rand())
		require.Len(t, a.Rand(), KeySize)
	}
}

func TestAKeysPartsHaveTheirSizes(t *testing.T) {
	for _, sizes := range [][2]int{{15, 16}, {17, 16}, {16, 15}, {16, 256}} {
		_, err := KeyOf(1, make([]byte, sizes[0]), make([]byte, sizes[1]))
		require.Error(t, err, sizes)
	}
	_, err := KeyOf(1, make([]byte, 16), make([]byte, 255))
	require.NoError(t, err)
}

func TestAKeySharesNoMemory(t *testing.T) {
	want := countingKey(1)
	secret, rand := want.Secret(), want.Rand()
	key := must(KeyOf(1, secret, rand))
	for _, b := range [][]byte{secret, rand, key.Secret(), key.Rand()} {
		clear(b)
	}
	require.Equal(t, countingKey(1).Reveal(), key.Reveal())
}

func TestKeysAreEqualOnlyInEveryPart(t *testing.T) {
	key := countingKey(1)
	require.True(t, key.Equal(countingKey(1)))
	require.True(t, Key{}.Equal(Key{}))
	for _, other := range []Key{{}, countingKey(2), must(KeyOf(1, key.Rand(), key.Rand())), must(KeyOf(1, key.Secret(), key.Secret()))} {
		require.False(t, key.Equal(other))
		require.False(t, other.Equal(key))
	}
}

func TestAKeyIsNamedByPurposeAndID(t *testing.T) {
	require.Equal(t, "GMK 00000001", countingKey(1).String())
	require.Equal(t, "MuSiK 6000000a", countingKey(0x6000000a).String())
	require.Equal(t, "key of purpose 7 70000000", countingKey(0x70000000).String())
	require.Equal(t, "no key", Key{}.String())
}

func TestFixedKeysSendWithTheFirstAndReceiveWithAny(t *testing.T) {
	keys := Fixed{countingKey(1), countingKey(2)}
	key, ok := keys.Sending()
	require.True(t, ok)
	require.Equal(t, keys[0], key)
	key, ok = keys.Receiving(2)
	require.True(t, ok)
	require.Equal(t, keys[1], key)
	_, ok = keys.Receiving(3)
	require.False(t, ok)
	_, ok = Fixed{}.Sending()
	require.False(t, ok)
}

// The known answers here were computed from the standard's formulas with Python's hmac.
func TestDerivation(t *testing.T) {
	gmk, pck, csk := countingKey(0x01234567), countingKey(0x11234567), countingKey(0x21234567)
	require.Equal(t, KeyID(0x034e884f), gmk.GUKID(alice))
	for _, c := range []struct {
		key          Key
		session      Session
		bundle       KeyID
		master, salt string
	}{
		{gmk, GroupSpeech, 0x034e884f, "356ace7aefb31ca5db4d136d86eb5472", "e3cc9ef677635dba14464fe9"},
		{pck, FromCaller, pck.ID, "8d3e853121eadff0108a6af7374be5f8", "b2c128354252c86d9e1bff76"},
		{pck, FromCallee, pck.ID, "6d9a720b68cefbae0ae0e3b54fc6ce7c", "0bb5d75a14ce517aaac678db"},
		{csk, Signalling, csk.ID, "127f88d85a34be546aa187cb465f43a2", "18b1bad0065e9a425282ab53"},
	} {
		master, salt := c.key.Master(c.session, c.bundle)
		require.Equal(t, c.master, hex.EncodeToString(master))
		require.Equal(t, c.salt, hex.EncodeToString(salt))
	}
	confidentiality, integrity := csk.XMLKeys(alice)
	require.Equal(t, unhex("2c7de0f491ab6be48a2c273c9c76a2d4"), confidentiality)
	require.Equal(t, unhex("77a7c91b8c5dc2b37b6cdd0f2e1b08fa"), integrity)
	require.Equal(t, unhex("1c67c1a629d6b36115c5c7966c6250c6"), csk.derive(fcParameters, csk.ID.Bytes()))
}

const keyText = "31234567:000102030405060708090a0b0c0d0e0f:101112131415161718191a1b1c1d1e1f"

func TestAKeyIsReadAsItIsWritten(t *testing.T) {
	key := countingKey(0x31234567)
	require.Equal(t, keyText, key.Reveal())
	for _, text := range []string{keyText, strings.ToUpper(keyText), strings.ReplaceAll(keyText, ":", " : ") + "\n"} {
		require.Equal(t, key, must(ParseKey(text)))
	}
}

func TestABadKeyIsRefusedUnquoted(t *testing.T) {
	for _, text := range []string{
		"", keyText[2:], keyText[9:], keyText + ":00", keyText + "0", keyText[:len(keyText)-2],
		strings.Replace(keyText, "0a", "0g", 1), strings.Replace(keyText, "0a", "", 1),
	} {
		_, err := ParseKey(text)
		require.Equal(t, errNotAKey, err, text)
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add(keyText)
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := ParseKey(text); err == nil {
			require.Equal(t, key, must(ParseKey(key.Reveal())))
		}
	})
}
