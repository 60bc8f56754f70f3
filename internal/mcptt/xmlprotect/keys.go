package xmlprotect

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

const ivSize = 12

var encode = base64.StdEncoding.EncodeToString

var fromURLAlphabet = strings.NewReplacer("-", "+", "_", "/")

// decode allows white space, with which XML's base64 is folded. It takes either alphabet, with or without padding,
// since peers differ on what belongs in a URI.
func decode(text string) ([]byte, error) {
	text = strings.TrimRight(strings.Join(strings.Fields(text), ""), "=")
	return base64.RawStdEncoding.DecodeString(fromURLAlphabet.Replace(text))
}

// workingKeys are what one key gives for one identity (TS 33.180 §F.1.4).
type workingKeys struct {
	name      string // The KeyName.
	cipher    cipher.AEAD
	integrity []byte
}

func derive(key mikey.Key, identity string) workingKeys {
	confidentiality, integrity := key.XMLKeys(identity)
	block, _ := aes.NewCipher(confidentiality) // Neither fails with a key of 16 octets.
	gcm, _ := cipher.NewGCM(block)
	return workingKeys{encode(key.ID.Bytes()), gcm, integrity}
}

// encrypt draws each IV at random, since nodes and restarts share a key but no counter.
func (k workingKeys) encrypt(plain []byte) (iv, sealed []byte) {
	iv = make([]byte, ivSize)
	_, _ = rand.Read(iv) // It never fails.
	return iv, k.cipher.Seal(nil, iv, plain, nil)
}

func (k workingKeys) mac(data []byte) []byte {
	h := hmac.New(sha256.New, k.integrity)
	h.Write(data)
	return h.Sum(nil)
}

func parseKeyName(name string) (mikey.KeyID, bool) {
	id, err := decode(name)
	if err != nil || len(id) != 4 {
		return 0, false
	}
	return mikey.KeyID(binary.BigEndian.Uint32(id)), true
}

// withKey tries a named key under each of the peer's identities. The first that fits is then the only one in the message.
func (o *opener) withKey(name string, fits func(workingKeys) bool) error {
	id, ok := parseKeyName(name)
	if !ok {
		return errors.New("the key's name is not four octets in base64")
	}
	if o.derived[id] == nil {
		key, held := o.Keys.Receiving(id)
		if !held {
			return fmt.Errorf("key %s is not one of this hop's", id)
		}
		if o.derived == nil {
			o.derived = map[mikey.KeyID][]workingKeys{}
		}
		for _, identity := range o.Theirs {
			o.derived[id] = append(o.derived[id], derive(key, identity))
		}
	}
	for _, keys := range o.derived[id] {
		if fits(keys) {
			o.derived[id] = []workingKeys{keys}
			return nil
		}
	}
	return fmt.Errorf("it was changed on the way, or the sender has another value or identity for key %s", id)
}

func (o *opener) decipher(name string, iv, sealed []byte) (plain []byte, err error) {
	if len(iv) != ivSize {
		return nil, fmt.Errorf("the IV has %d octets, not %d", len(iv), ivSize)
	}
	err = o.withKey(name, func(keys workingKeys) bool {
		var failed error
		plain, failed = keys.cipher.Open(nil, iv, sealed, nil)
		return failed == nil
	})
	return plain, err
}

var keyMention = regexp.MustCompile(`(?:KeyName(?:\s[^<>]*)?>\s*|;key-id=)([\w+/-]{6})(?:[^\w+/-]|$)`)

// KeyOf returns the key that a body names: in its signature, or else in the first thing that is encrypted. That proves
// nothing, but says which hop to open it with.
func KeyOf(parts multipart.Parts) (mikey.KeyID, bool) {
	if id, named := KeyIn(string(parts.Find(SignatureType))); named {
		return id, true
	}
	for _, p := range parts {
		if IsXML(p) {
			if id, named := KeyIn(string(p.Content)); named {
				return id, true
			}
		}
	}
	return 0, false
}

// KeyIn is [KeyOf] for a text, such as a URI with a body in it.
func KeyIn(text string) (mikey.KeyID, bool) {
	if !strings.Contains(text, "KeyName") && !strings.Contains(text, "key-id") {
		return 0, false
	}
	match := keyMention.FindStringSubmatch(text)
	if match == nil {
		unescaped, _ := url.PathUnescape(text) // Empty if it fails.
		match = keyMention.FindStringSubmatch(unescaped)
	}
	if match == nil {
		return 0, false
	}
	return parseKeyName(match[1])
}
