package sdes

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The keys of RFC 4568 §7.1.5.
const (
	first  = "WVNfX19zZW1jdGwgKCkgewkyMjA7fQp9CnVubGVz"
	second = "MTIzNDU2Nzg5QUJDREUwMTIzNDU2Nzg5QUJjZGVm"
	start  = "1 AES_CM_128_HMAC_SHA1_80 inline:" + first
)

func TestLifetimesAndMKIsAreRead(t *testing.T) {
	c, err := Parse("7  aes_cm_128_hmac_sha1_32 inline:" + first + "|2^20|1:4;inline:" + second + "|258:4 WSH=128 FEC_ORDER=FEC_SRTP -MINE")
	require.NoError(t, err)
	require.EqualValues(t, 7, c.Tag)
	require.Equal(t, "AES_CM_128_HMAC_SHA1_32", c.Suite.Name)
	require.Equal(t, []uint64{1 << 20, 0}, []uint64{c.Keys[0].Lifetime, c.Keys[1].Lifetime})
	require.Equal(t, [][]byte{{0, 0, 0, 1}, {0, 0, 1, 2}}, [][]byte{c.Keys[0].MKI, c.Keys[1].MKI})
	key, salt := c.Master(1)
	require.Equal(t, []string{"123456789ABCDE01", "23456789ABcdef"}, []string{string(key), string(salt)})
}

func TestALineThatWeCannotKeepToIsRefused(t *testing.T) {
	for line, want := range map[string]error{
		"1 AES_CM_128_HMAC_SHA1_80": errForm,
		"-" + start:                 errForm,
		start + "|1|1:1|1":          errForm,
		start + strings.Repeat(";inline:"+second, maxKeys): errForm,
		"1 F8_128_HMAC_SHA1_80 inline:" + first:            errSuite,
		"1 NULL_HMAC_SHA1_80 inline:" + first:              errSuite,
		"1 AEAD_AES_128_GCM inline:" + first:               errKey,
		"1 AES_CM_128_HMAC_SHA1_80 uri:" + first:           errKey,
		start + "|0":                                       errLifetime,
		start + "|2^49":                                    errLifetime,
		start + "|2^64":                                    errLifetime,
		start + "|256:1":                                   errMKI,
		start + "|1:0":                                     errMKI,
		start + "|1:129":                                   errMKI,
		start + ";inline:" + second:                        errMKI,
		start + "|1:1;inline:" + second + "|2:2":           errMKI,
		start + " UNENCRYPTED_SRTP":                        errParameter,
		start + " UNENCRYPTED_SRTCP":                       errParameter,
		start + " UNAUTHENTICATED_SRTP":                    errParameter,
		start + " KDR=1":                                   errParameter,
		start + " NEW":                                     errParameter,
	} {
		_, err := Parse(line)
		require.Equal(t, want, err, line)
	}
}

func TestEverySuiteIsReadAsItIsWritten(t *testing.T) {
	for _, suite := range Suites() {
		made := New(3, suite)
		read, err := Parse(made.Reveal())
		require.NoError(t, err)
		require.True(t, read.SameKeys(made))
		require.False(t, read.SharesKey(New(3, suite)))
	}
}

func TestNoKeyIsPrinted(t *testing.T) {
	c, err := Parse(start)
	require.NoError(t, err)
	var printed bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d", "%q"} {
		fmt.Fprintf(&printed, verb, []any{c, &c, struct{ hidden Crypto }{c}})
	}
	slog.New(slog.NewJSONHandler(&printed, nil)).Info("", "crypto", c)
	key, _ := c.Master(0)
	part := key[:6]
	for _, form := range []string{string(part), hex.EncodeToString(part), base64.StdEncoding.EncodeToString(part), strings.Trim(fmt.Sprintf("%d", part), "[]")} {
		require.NotContains(t, printed.String(), form)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(start + "|2^20|1:4;inline:" + second + "|2:4 WSH=64")
	f.Fuzz(func(t *testing.T, line string) {
		c, err := Parse(line)
		if err != nil {
			return
		}
		again, err := Parse(c.Reveal())
		require.NoError(t, err)
		require.True(t, again.SharesKey(c))
	})
}
