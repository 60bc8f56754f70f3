package protect

import (
	"bytes"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Trailer is the end of a group's packet, as a relay sees it with no key. Its last two words are from the MKI and the
// rollover counter, in every maker's form, and the words before them hold at least a part of the tag.
type Trailer [4 * wordSize]byte

// GroupTrailer reports false for a packet that cannot be under a GMK. Clear speech passes about one time in eight.
func GroupTrailer(packet []byte) (t Trailer, ok bool) {
	if len(packet) < shortestSpeech {
		return t, false
	}
	t = Trailer(packet[len(packet)-len(t):])
	return t, t.namesGMK(1) || t.namesGMK(2)
}

func (t Trailer) namesGMK(word int) bool { return keyFromEnd(t[:], word).Purpose() == mikey.GMK }

// Continues reports whether two packets are under one key: a word of the MKI stays, and the tag does not.
func (t Trailer) Continues(earlier Trailer) bool {
	stays := func(word int) bool {
		return t.namesGMK(word) && wordFromEnd(t[:], word) == wordFromEnd(earlier[:], word)
	}
	return (stays(1) || stays(2)) && !bytes.Equal(t[:wordSize], earlier[:wordSize])
}
