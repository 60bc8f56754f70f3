package mikey

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/bits"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// printed is a value in every way that fmt, slog and JSON can show it, alone and inside others.
func printed[T any](value T) string {
	type hidden struct {
		value   T
		pointer *T
		boxed   any
	}
	type exported struct{ Value T }
	var out bytes.Buffer
	for _, v := range []any{value, &value, []T{value}, map[int]T{0: value}, exported{value}, hidden{value, &value, value}, &hidden{value: value}} {
		for _, verb := range "bcdeEfFgGoOpqstTUvwxX" {
			for _, flags := range []string{"", "+", "#"} {
				fmt.Fprintf(&out, "%"+flags+string(verb)+"\n", v)
			}
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
		out.Write(must(json.Marshal(v)))
	}
	return out.String()
}

// shows looks for a secret as octets, and for its last word as a limb of a big number.
func shows(text string, secret []byte) bool {
	list := strings.Trim(fmt.Sprintf("%d", secret), "[]")
	limb := uint(binary.BigEndian.Uint64(secret[len(secret)-8:]))
	for _, form := range []string{
		string(secret), fmt.Sprintf("%x", secret), base64.StdEncoding.EncodeToString(secret),
		list, strings.ReplaceAll(list, " ", ","), fmt.Sprint(limb), fmt.Sprintf("%0*x", bits.UintSize/4, limb),
	} {
		if strings.Contains(text, form) {
			return true
		}
	}
	return false
}

func TestNothingPrintsASecret(t *testing.T) {
	t.Parallel()
	key := NewKey(GMK)
	rsk, ssk, _ := alices().Reveal()
	ksak, z := authority().Reveal()
	for name, c := range map[string]struct {
		text    string
		secrets [][]byte
	}{
		key.String():                       {printed(key) + printed(Contents{Key: key}) + printed(Sealed{Key: key}), [][]byte{key.Secret()}},
		"keys of " + alice + " for period": {printed(alices()) + printed(*alices()) + printed(Sealing{From: alices()}), [][]byte{rsk, ssk}},
		"secrets of the KMS":               {printed(authority()) + printed(*authority()), [][]byte{ksak, z}},
	} {
		require.True(t, strings.HasPrefix(c.text, name), name)
		for _, secret := range c.secrets {
			require.False(t, shows(c.text, secret), name)
		}
	}
	require.True(t, shows(printed(key.Secret()), key.Secret()), "the search finds a secret that is printed")
}
