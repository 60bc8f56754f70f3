// Package vectors runs the files in testdata/vectors, and holds what else the codecs' tests share.
package vectors

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "24380") }

// Vector is one entry of a file.
type Vector struct {
	Name, Result, Hex string
	Message           json.RawMessage
}

// Load reads a file.
func Load(t testing.TB, path string) []Vector {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var all []Vector
	require.NoError(t, json.Unmarshal(data, &all))
	require.NotEmpty(t, all)
	return all
}

// Octets decodes hex.
func Octets(t testing.TB, digits string) []byte {
	octets, err := hex.DecodeString(digits)
	require.NoError(t, err)
	return octets
}

// Strict reads a vector's message, and fails on a key that T lacks.
func Strict[T any](t *testing.T, message json.RawMessage) T {
	var value T
	decoder := json.NewDecoder(bytes.NewReader(message))
	decoder.DisallowUnknownFields()
	require.NoError(t, decoder.Decode(&value))
	return value
}

// Marshaler is a message of any of the codecs.
type Marshaler interface{ Marshal() ([]byte, error) }

// Run checks a codec against every vector of a file.
func Run[M Marshaler](t *testing.T, path string, unmarshal func([]byte) (M, error), expect func(*testing.T, json.RawMessage) M) {
	for _, v := range Load(t, path) {
		t.Run(v.Result+"/"+v.Name, func(t *testing.T) {
			packet := Octets(t, v.Hex)
			got, err := unmarshal(packet)
			clear(packet) // The message must not alias it.
			switch v.Result {
			case "ignored":
				require.ErrorIs(t, err, mcpc.ErrUnknownMessage)
				return
			case "malformed":
				require.ErrorIs(t, err, mcpc.ErrMalformed)
				return
			}
			require.NoError(t, err)
			require.Equal(t, expect(t, v.Message), got)
			if v.Result != "tolerated" {
				written, err := got.Marshal()
				require.NoError(t, err)
				require.Equal(t, v.Hex, hex.EncodeToString(written))
			}
		})
	}
}

// RoundTrip checks that a message reads back as it was.
func RoundTrip[M Marshaler](t require.TestingT, message M, unmarshal func([]byte) (M, error)) {
	packet, err := message.Marshal()
	require.NoError(t, err)
	require.Zero(t, packet[0]&0x20, "TS 24.380 §8.1.2 forbids the padding bit")
	again, err := unmarshal(packet)
	require.NoError(t, err)
	require.Equal(t, message, again)
}

// Fuzz checks that any input is refused with a known error, or gives a message that can be sent on.
func Fuzz[M Marshaler](f *testing.F, unmarshal func([]byte) (M, error)) {
	f.Fuzz(func(t *testing.T, packet []byte) {
		message, err := unmarshal(packet)
		if err == nil {
			RoundTrip(t, message, unmarshal)
		} else if !errors.Is(err, mcpc.ErrUnknownMessage) {
			require.ErrorIs(t, err, mcpc.ErrMalformed)
		}
	})
}

// URI generates an identity that fits any field.
var URI = rapid.StringMatching(`(sip:[a-zé0-9]{1,40}@[a-z.]{1,30}|tel:\+[0-9]{3,12})`)

// Maybe draws a value, or the zero value that stands for an absent field.
func Maybe[T any](t *rapid.T, values *rapid.Generator[T], label string) T {
	var absent T
	return rapid.OneOf(rapid.Just(absent), values).Draw(t, label)
}
