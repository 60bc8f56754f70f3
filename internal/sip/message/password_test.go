package message

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestWithoutPassword(t *testing.T) {
	for text, want := range map[string]string{
		`"A" <SIPS:a:secret@x:5061>;tag=1`: `"A" <SIPS:a@x:5061>;tag=1`,
		"sip:a@x:5060":                     "sip:a@x:5060",
		"<sip:x:5060>, <sip:b@y>":          "<sip:x:5060>, <sip:b@y>",
	} {
		require.Equal(t, want, WithoutPassword(text))
	}
}
