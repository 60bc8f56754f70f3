package identity

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKey(t *testing.T) {
	for uri, want := range map[string]string{
		"SIP:Ines@Example.ORG":             "sip:Ines@example.org",
		"sips:call@CF.example:5061;gr=AbC": "sips:call@cf.example:5061;gr=AbC",
		"sip:+1555;ext=A@[2001:DB8::1]":    "sip:+1555;ext=A@[2001:db8::1]",
		"sip:CF.example;gr=AbC":            "sip:cf.example;gr=AbC",
		"TEL:+1555;phone-context=A":        "tel:+1555;phone-context=A",
		"sip:a@\u212Aelvin.example":        "sip:a@\u212Aelvin.example",
		"Harbour":                          "Harbour",
	} {
		require.Equal(t, want, Key(uri))
	}
	require.True(t, Equal("sip:a@X", "SIP:a@x"))
	require.False(t, Equal("sip:a@x", "sip:A@x"))
}

func TestIsAnonymous(t *testing.T) {
	for uri, want := range map[string]bool{
		"anonymous@anonymous.invalid":                  true,
		"sip:anonymous@invalid.invalid":                true,
		"sip:Anonymous@anonymous.invalid":              true,
		"sip:anonymous@anonymous.invalid;cpc=ordinary": true,
		"sip:anonymous@example.org":                    false,
		"":                                             false,
	} {
		require.Equal(t, want, IsAnonymous(uri), uri)
	}
}
