package codec

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// spell builds a payload from binary digits, the slow and obvious way.
func spell(t *testing.T, fields []string, octetAlign bool) []byte {
	t.Helper()
	pad := func(digits string) string { return digits + strings.Repeat("0", -len(digits)&7) }
	digits := ""
	for _, field := range fields {
		if digits += field; octetAlign {
			digits = pad(digits)
		}
	}
	var payload []byte
	for digits = pad(digits); digits != ""; digits = digits[8:] {
		octet, err := strconv.ParseUint(digits[:8], 2, 8)
		require.NoError(t, err)
		payload = append(payload, byte(octet))
	}
	return payload
}

func TestRepackAgreesWithABitByBitReference(t *testing.T) {
	random := rand.New(rand.NewPCG(4867, 0))
	sizes := map[int]int{0: 132, 1: 177, 2: 253, 3: 285, 4: 317, 5: 365, 6: 397, 7: 461, 8: 477, 9: 40, 14: 0, 15: 0}
	for range 200 {
		fields, speech := []string{fmt.Sprintf("%04b", random.IntN(16))}, []string(nil)
		for left := random.IntN(12); left >= 0; left-- {
			kind := (random.IntN(12) + 14) % 16
			fields = append(fields, fmt.Sprintf("%b%04b%b", min(left, 1), kind, random.IntN(2)))
			frame := make([]byte, sizes[kind])
			for i := range frame {
				frame[i] = "01"[random.IntN(2)]
			}
			speech = append(speech, string(frame))
		}
		fields = append(fields, speech...)
		for _, from := range []bool{false, true} {
			got, err := Format{Name: AMRWB, OctetAlign: from}.Repack(nil, spell(t, fields, from), !from)
			require.NoError(t, err)
			require.Equal(t, spell(t, fields, !from), got)
		}
	}
}

func TestMalformedAMRWBNamesTheCause(t *testing.T) {
	for payload, cause := range map[string]string{
		"":                                "cut short",
		"f0fc":                            "cut short",
		"f054":                            "type 10 is reserved",
		"f04c01020304":                    "needs 7",
		"f07c00":                          "needs 2",
		"f0" + strings.Repeat("fc", 1000): "more than 24",
	} {
		octets, err := hex.DecodeString(payload)
		require.NoError(t, err)
		_, err = Format{Name: AMRWB, OctetAlign: true}.Repack(nil, octets, false)
		require.ErrorIs(t, err, ErrPayload)
		require.ErrorContains(t, err, cause)
	}
}

func FuzzRepack(f *testing.F) {
	f.Add([]byte{0xf0, 0x4c, 1, 2, 3, 4, 5}, true)
	f.Add([]byte{0xf7, 0xc0}, false)
	f.Fuzz(func(t *testing.T, payload []byte, octetAlign bool) {
		from, to := Format{Name: AMRWB, OctetAlign: octetAlign}, Format{Name: AMRWB, OctetAlign: !octetAlign}
		there, err := from.Repack(nil, payload, to.OctetAlign)
		if err != nil {
			return
		}
		back, err := to.Repack(nil, there, from.OctetAlign)
		require.NoError(t, err)
		clean, err := from.Repack(nil, payload, from.OctetAlign)
		require.NoError(t, err)
		require.True(t, bytes.Equal(clean, back))
	})
}
