package protocol

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestABadSearchIsRefusedWithItsCause(t *testing.T) {
	for body, cause := range map[string]string{
		`{"query": 1}`:              `"query" must be a string`,
		`{"limit": 101}`:            "use 1 to 100",
		`{"limit": -1}`:             "use 1 to 100",
		`{"query": "a", "ids": []}`: "either",
		`{"query": "` + strings.Repeat("a", 1025) + `"}`:    "the limit is 1024",
		`{"ids": [` + strings.Repeat(`"a",`, 100) + `"a"]}`: "100 at most",
	} {
		_, err := DecodeSearch([]byte(body))
		require.ErrorContains(t, err, cause)
	}
}

func FuzzDecodeSearch(f *testing.F) {
	f.Add([]byte(`{"query": "ann", "limit": 5, "presence": true}`))
	f.Add([]byte(`{"ids": ["sip:a@b"]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := DecodeSearch(data); err == nil {
			require.True(t, 0 < s.Limit && s.Limit <= MaxPeople && len(s.IDs) <= MaxPeople)
		}
	})
}
