package gatewayconfig

import (
	"hash/maphash"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The lengths of the words that are compared. Shorter ones, such as "ems" and "ess", are alike by chance.
const (
	minNearMiss = 4
	maxNearMiss = 64
)

const endSize = 4

var nearMissSeed = maphash.MakeSeed()

// nearMisses finds a word that has the same digits as another, and whose letters differ by one slip of the keyboard.
// Unlike [closest], its cost does not grow with the number of words. Two words are one insertion, deletion or change
// apart if they match the same pattern with one wildcard, so the patterns are indexed.
type nearMisses[T any] struct {
	byPattern map[uint64]int32
	entries   []nearMiss[T]
	// ends has the first and the last letters of each word. One slip leaves one end of a long word as it was.
	ends   map[string]bool
	buffer []byte
	hashes []uint64
}

type nearMiss[T any] struct {
	letters string
	value   T
}

func (n *nearMisses[T]) add(word string, value T) {
	if n.byPattern == nil {
		n.byPattern, n.ends = map[uint64]int32{}, map[string]bool{}
	}
	digits, letters := digitsOf(word), lettersOf(word)
	n.entries = append(n.entries, nearMiss[T]{letters, value})
	if len(letters) >= endSize {
		n.ends[letters[:endSize]], n.ends[letters[len(letters)-endSize:]] = true, true
	}
	for _, pattern := range n.patterns(digits, letters, false) {
		if _, taken := n.byPattern[pattern]; !taken {
			n.byPattern[pattern] = int32(len(n.entries) - 1)
		}
	}
}

func (n *nearMisses[T]) find(word string) (value T, found bool) {
	if len(n.entries) == 0 {
		return value, false
	}
	letters := lettersOf(word)
	if len(letters) > 2*endSize+1 && consistsOf(letters, printable) && !n.ends[letters[:endSize]] && !n.ends[letters[len(letters)-endSize:]] {
		return value, false
	}
	for _, pattern := range n.patterns(digitsOf(word), letters, true) {
		if i, ok := n.byPattern[pattern]; ok {
			other := n.entries[i].letters
			if other != letters && max(utf8.RuneCountInString(other), utf8.RuneCountInString(letters)) >= minNearMiss {
				return n.entries[i].value, true
			}
		}
	}
	return value, false
}

// patterns returns hashes of the word with a wildcard before, and in place of, each letter. With swaps it adds those
// that match the word when two neighbours change places. The next call overwrites the result.
func (n *nearMisses[T]) patterns(digits, letters string, swaps bool) []uint64 {
	if len(letters) > maxNearMiss || len(letters) < minNearMiss-1 {
		return nil
	}
	const wildcard = "\x00"
	hashes := n.hashes[:0]
	add := func(parts ...string) {
		n.buffer = append(n.buffer[:0], digits...)
		for _, part := range parts {
			n.buffer = append(n.buffer, part...)
		}
		hashes = append(hashes, maphash.Bytes(nearMissSeed, n.buffer))
	}
	add(letters, wildcard)
	for previous, i := -1, 0; i < len(letters); {
		_, size := utf8.DecodeRuneInString(letters[i:])
		add(letters[:i], wildcard, letters[i:])
		add(letters[:i], wildcard, letters[i+size:])
		if swaps && previous >= 0 {
			add(letters[:previous], letters[i:i+size], letters[previous:i], letters[i+size:], wildcard)
		}
		previous, i = i, i+size
	}
	n.hashes = hashes
	return hashes
}

func digitsOf(word string) string  { return keepDigits(word, true) }
func lettersOf(word string) string { return keepDigits(word, false) }

func keepDigits(word string, keep bool) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) == keep {
			return r
		}
		return -1
	}, word)
}
