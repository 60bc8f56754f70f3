// Package password hashes passwords with Argon2id (RFC 9106), in the PHC string
// format that other tools write too.
package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The cost of new hashes: some 30 ms of one core, in memory that a gateway can
// spare while it carries calls.
const (
	memoryKiB = 19 * 1024
	passes    = 2
	saltSize  = 16
	keySize   = 32
)

// The most that a hash from elsewhere may cost.
const (
	maxMemoryKiB = 256 * 1024
	maxPasses    = 16
	maxLanes     = 16
)

// The sizes in a hash from elsewhere.
const (
	minSalt      = 8
	minKey       = 16
	maxSaltOrKey = 64
)

var base64s = base64.RawStdEncoding

// Hash is a password's hash with its parameters.
type Hash struct {
	memory, passes uint32
	lanes          uint8
	salt, key      []byte
}

// Unmatchable returns a hash of the usual cost that no password matches. Checking
// it takes as long as checking a real one.
func Unmatchable() Hash {
	h := Hash{memory: memoryKiB, passes: passes, lanes: 1, salt: make([]byte, saltSize), key: make([]byte, keySize)}
	rand.Read(h.salt)
	rand.Read(h.key)
	return h
}

// New hashes a password with a fresh salt.
func New(password string) Hash {
	h := Unmatchable()
	h.key = h.derive(password)
	return h
}

// Parse reads the form that String writes. Its errors never quote the text.
func Parse(text string) (Hash, error) {
	// A regular expression would take half of the time in which 100,000 users load.
	rest, known := strings.CutPrefix(text, "$argon2id$v=19$m=")
	number := func(end string) int {
		var digits string
		digits, rest, _ = strings.Cut(rest, end)
		n, err := strconv.ParseUint(digits, 10, 30)
		known = known && err == nil && len(digits) <= 9
		return int(n)
	}
	memory, passes, lanes := number(",t="), number(",p="), number("$")
	saltText, keyText, _ := strings.Cut(rest, "$")
	salt, errSalt := base64s.DecodeString(saltText)
	key, errKey := base64s.DecodeString(keyText)
	if !known || errSalt != nil || errKey != nil || strings.ContainsAny(rest, "\r\n") ||
		len(salt) < minSalt || len(key) < minKey || max(len(salt), len(key)) > maxSaltOrKey {
		return Hash{}, errors.New("is not an Argon2id hash")
	}
	if memory > maxMemoryKiB || passes < 1 || passes > maxPasses || lanes < 1 || lanes > maxLanes {
		return Hash{}, fmt.Errorf("has a cost outside m=%d, t=1 to %d, p=1 to %d", maxMemoryKiB, maxPasses, maxLanes)
	}
	return Hash{uint32(memory), uint32(passes), uint8(lanes), salt, key}, nil
}

// String returns the PHC form.
func (h Hash) String() string {
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s",
		h.memory, h.passes, h.lanes, base64s.EncodeToString(h.salt), base64s.EncodeToString(h.key))
}

// Matches reports whether this is the password's hash.
func (h Hash) Matches(password string) bool {
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1
}

// derive normalises first, since keyboards differ in how they compose accents (RFC 8265).
func (h Hash) derive(password string) []byte {
	return argon2.IDKey([]byte(norm.NFC.String(password)), h.salt, h.passes, h.memory, h.lanes, uint32(len(h.key)))
}
