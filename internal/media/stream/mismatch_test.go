package stream

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

func TestAnErrorAboutProtectionIsKnownAsSuchInAWarning(t *testing.T) {
	for _, err := range []error{
		errClearSpeech, errDowngrade, errOtherCrypto, errEndToEnd, errOtherProfile, errOtherPacking, errUnprotects, errReprotects,
		badCrypto(&sdp.Speech{BadCrypto: errNoSpeech}),
	} {
		require.True(t, mcptt.IsMismatch(mcptt.BadMedia(err).Warning), err)
	}
	require.False(t, mcptt.IsMismatch(mcptt.BadMedia(errNotRevised).Warning))
}
