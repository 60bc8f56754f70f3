package mcptt

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKinds(t *testing.T) {
	type traits struct {
		word                                       string
		group, private, needsFloor, invites, rings bool
	}
	unknown := traits{word: "none", needsFloor: true}
	for sessionType, want := range map[string]traits{
		"prearranged":     {word: "prearranged", group: true, needsFloor: true, invites: true},
		"chat":            {word: "chat", group: true, needsFloor: true},
		"private":         {word: "private", private: true, rings: true},
		"first-to-answer": unknown,
		"none":            unknown,
		"":                unknown,
	} {
		k := ParseKind(sessionType)
		require.Equal(t, want, traits{k.String(), k.IsGroup(), k.IsPrivate(), k.NeedsFloor(), k.InvitesMembers(), k.Rings()}, sessionType)
	}
}
