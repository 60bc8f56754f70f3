package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var (
	someParameters = Parameters{Activation: time.Unix(0x11223344, 0).UTC(), Expiry: time.Unix(0x0155667788, 0).UTC(), Text: "hi", Groups: []string{"a", "bc"}}
	somePlain      = unhex("00" + "00000001" + "0011223344" + "0155667788" + "00026869" + "000a" + "02" + "7b000161" + "7b00026263")
)

// protected wraps parameters for countingKey(1) under the CSB ID 2, as §8.5.4 does.
func protected(algorithms string, plain []byte) []byte {
	iv := unhex("a0a1a2a3a4a5a6a7a8a9aaabacadaeaf")
	header := slices.Concat(unhex("43"+"0000000001"+"00000000"+"00"+algorithms), iv, unhex("00000002"))
	gcm := must(cipher.NewGCMWithNonceSize(must(aes.NewCipher(countingKey(1).derive(0x53, unhex("00000002")))), len(iv)))
	return appendCounted(append(header, 0x78), gcm.Seal(nil, iv, plain, header))
}

func TestParametersAreWrittenAsTheStandardSays(t *testing.T) {
	require.Equal(t, somePlain, someParameters.encode(GMK))
	require.Equal(t, unhex("01"+"00000002"+"0000000000"+"0000000000"+"0000"), Parameters{Revoked: true, SharedWithGateway: true}.encode(PCK))
	require.NotEqual(t, sealParameters(somePlain, countingKey(1), 2, noon), sealParameters(somePlain, countingKey(1), 2, noon), "the IV is fresh")
}

func TestEachSendersParametersAreRead(t *testing.T) {
	for name, c := range map[string]struct {
		data []byte
		want Parameters
	}{
		"the standard's":       {protected("01", somePlain), someParameters},
		"a second algorithm":   {protected("0101", somePlain), someParameters},
		"a tag before them":    {protected("01", appendCounted([]byte{0x79}, somePlain)), someParameters},
		"status 0":             {protected("01", make([]byte, 19)), Parameters{Revoked: true}},
		"not encrypted":        {append([]byte{1}, somePlain[1:]...), someParameters},
		"old, with no groups":  {unhex("01" + "00000001" + "0000000000" + "0000000000" + "0000"), Parameters{}},
		"old, and of any size": {append([]byte{1}, Parameters{Groups: []string{fire, fire}}.encode(GMK)[1:]...), Parameters{Groups: []string{fire, fire}}},
	} {
		got, err := openParameters(c.data, countingKey(1), 2)
		require.NoError(t, err, name)
		require.Equal(t, c.want, got, name)
	}
}

func TestBadParametersAreRefused(t *testing.T) {
	altered := protected("01", somePlain)
	altered[1] ^= 1
	for _, c := range []struct {
		data []byte
		want string
	}{
		{altered, "do not decrypt"},
		{protected("02", somePlain), "algorithm 2"},
		{protected("01", somePlain)[:60], "unknown form"},
		{protected("01", somePlain[:16]), "cut short"},
		{protected("01", somePlain[:len(somePlain)-1]), "cut short"},
		{protected("01", slices.Concat(somePlain[:19], unhex("000101"))), "cut short"},
	} {
		_, err := openParameters(c.data, countingKey(1), 2)
		require.ErrorContains(t, err, c.want)
	}
}

func TestAnyParametersAreKept(t *testing.T) {
	times := rapid.OneOf(rapid.Just(time.Time{}), rapid.Map(rapid.Int64Range(1, 1<<40-1), func(s int64) time.Time { return time.Unix(s, 0).UTC() }))
	rapid.Check(t, func(t *rapid.T) {
		want := Parameters{
			rapid.Bool().Draw(t, "revoked"), rapid.Bool().Draw(t, "shared"), times.Draw(t, "activation"), times.Draw(t, "expiry"),
			rapid.String().Draw(t, "text"), append([]string(nil), rapid.SliceOfN(rapid.String(), 0, 4).Draw(t, "groups")...),
		}
		require.NoError(t, want.validate())
		require.Equal(t, slices.Equal(want.encode(GMK), Parameters{}.encode(GMK)), want.isZero())
		key := NewKey(GMK)
		got, err := openParameters(sealParameters(want.encode(GMK), key, 2, noon), key, 2)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func FuzzParameters(f *testing.F) {
	f.Add(somePlain)
	f.Add(appendCounted([]byte{0x79}, somePlain))
	f.Add(protected("01", somePlain))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, protected("01", data)} {
			if p, err := openParameters(data, countingKey(1), 2); err == nil {
				require.Equal(t, p, must(decodeParameters(p.encode(GMK), GMK)))
			}
		}
	})
}
