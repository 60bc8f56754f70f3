package mikey

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// errNotAKey does not quote the text, which may be nearly the secret.
var errNotAKey = errors.New("is not a key; write ID:KEY:RAND, with 8, 32 and at least 32 hex digits")

// ParseKey reads a key as an operator configures it: ID:KEY:RAND in hex.
func ParseKey(text string) (Key, error) {
	var parts [][]byte
	for part := range strings.SplitSeq(text, ":") {
		octets, err := hex.DecodeString(strings.TrimSpace(part))
		if err != nil {
			return Key{}, errNotAKey
		}
		parts = append(parts, octets)
	}
	if len(parts) != 3 || len(parts[0]) != 4 {
		return Key{}, errNotAKey
	}
	key, err := KeyOf(KeyID(binary.BigEndian.Uint32(parts[0])), parts[1], parts[2])
	if err != nil {
		return Key{}, errNotAKey
	}
	return key, nil
}

// Reveal writes the key, secret and all, for [ParseKey].
func (k Key) Reveal() string {
	return fmt.Sprintf("%s:%x:%x", k.ID, k.material.secret[:], k.material.rand)
}
