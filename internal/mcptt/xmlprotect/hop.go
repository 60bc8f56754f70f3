// Package xmlprotect encrypts and signs the XML bodies of one hop, under a CSK or an SPK (TS 33.180 §9.3, TS 24.379
// §6.6). It does no I/O.
package xmlprotect

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// SignatureType is the media type of the part that signs the others.
const SignatureType = "application/vnd.3gpp.mcptt-signed+xml"

// maxSealed bounds a sealed body. Each value grows by some hundred octets, and a peer may choose how many there are.
const maxSealed = 256 << 10

// The errors of [Hop.Open], and those of [Hop.Seal]. No error quotes what was encrypted.
var (
	ErrIntegrity  = errors.New("the XML's signature failed")
	ErrDecryption = errors.New("the XML cannot be decrypted")

	ErrNoKey    = errors.New("there is no key to protect the XML with")
	ErrTooLarge = errors.New("the protected XML would be too large")
)

// Options describe a hop.
type Options struct {
	Keys mikey.Keys
	// Ours is the identity in the derivation of what we send, and Theirs are those that the peer may send under.
	// Under a CSK both are the client's MCPTT ID. Under an SPK each is the sending server's URI.
	Ours   string
	Theirs []string
	// Encrypt and Sign say what we do, and what we demand. What the peer protects beyond that is opened all the same.
	Encrypt, Sign bool
}

// Hop seals and opens bodies. It has no state of its own, and is safe for concurrent use.
type Hop struct{ o Options }

// New returns a hop.
func New(o Options) *Hop { return &Hop{o} }

// IsXML reports whether a part is one that must be signed.
func IsXML(p multipart.Part) bool {
	mediaType := strings.ToLower(p.Type)
	return strings.HasSuffix(mediaType, "+xml") || strings.HasSuffix(mediaType, "/xml")
}

func isSignature(p multipart.Part) bool { return strings.EqualFold(p.Type, SignatureType) }

// Seal encrypts and then signs. A body without XML is returned as it is.
func (h *Hop) Seal(parts multipart.Parts) (multipart.Parts, error) {
	parts = slices.DeleteFunc(slices.Clone(parts), isSignature)
	if !slices.ContainsFunc(parts, IsXML) || !h.o.Encrypt && !h.o.Sign {
		return parts, nil
	}
	key, ok := h.o.Keys.Sending()
	if !ok {
		return nil, ErrNoKey
	}
	s := sealer{keys: derive(key, h.o.Ours), room: maxSealed}
	for i, p := range parts {
		if h.o.Encrypt && IsXML(p) {
			var err error
			if parts[i], err = s.encrypt(p); err != nil {
				return nil, err
			}
		}
	}
	if !h.o.Sign {
		return parts, nil
	}
	nameParts(parts)
	return append(parts, s.sign(parts)), nil
}

// nameParts gives each XML part a Content-ID, and leaves no two parts with the same.
func nameParts(parts multipart.Parts) {
	taken := map[string]bool{}
	for i, p := range parts {
		if id := strings.Trim(p.ID, "<> "); taken[id] || id != p.ID || strings.ContainsAny(id, "\r\n") || id == "" && IsXML(p) {
			parts[i].ID = strings.ToLower(rand.Text()[:12]) + "@mcptt"
		}
		taken[parts[i].ID] = parts[i].ID != ""
	}
}

// Open verifies and then decrypts. The result has no signature part. An XML part keeps its Content-ID only if another
// part or one of the given header values cites it.
//
// A value that should have been encrypted, and was not, is taken if it is signed: it is then the peer's own word, and
// to refuse it would not make it secret again. Without a signature it is refused.
func (h *Hop) Open(parts multipart.Parts, headers ...string) (multipart.Parts, error) {
	o := opener{Options: h.o}
	opened, err := o.open(parts, false)
	if err != nil {
		return nil, err
	}
	for i, p := range opened {
		if IsXML(p) && !cited(p.ID, opened, headers) {
			opened[i].ID = ""
		}
	}
	return opened, nil
}

// OpenURI opens a URI in a SIP header, such as Refer-To, and the body in it. No signature outside covers that body.
func (h *Hop) OpenURI(uri string) (string, error) {
	o := opener{Options: h.o}
	uri, _, err := o.decryptURI(uri)
	if err != nil {
		return "", err
	}
	return o.openBodyIn(uri, false)
}

// opener opens one message.
type opener struct {
	Options
	derived map[mikey.KeyID][]workingKeys
	nested  bool // It is inside a URI.
}

// open takes covered to mean that a signature or a cipher around the parts has proved them.
func (o *opener) open(parts multipart.Parts, covered bool) (multipart.Parts, error) {
	signed, err := o.verify(parts)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrIntegrity, err)
	}
	parts = slices.DeleteFunc(slices.Clone(parts), isSignature)
	for _, p := range parts {
		if o.Sign && IsXML(p) && !covered && !signed[p.ID] {
			return nil, fmt.Errorf("%w: the %.80s is not signed", ErrIntegrity, p.Type)
		}
	}
	for i, p := range parts {
		if IsXML(p) {
			if parts[i], err = o.decrypt(p, covered || signed[p.ID]); err != nil {
				return nil, err
			}
		}
	}
	return parts, nil
}

func cited(id string, parts multipart.Parts, headers []string) bool {
	for _, cid := range []string{"cid:" + id, "cid:" + url.PathEscape(id), "cid:" + url.QueryEscape(id)} {
		if slices.ContainsFunc(headers, func(value string) bool { return strings.Contains(value, cid) }) ||
			slices.ContainsFunc(parts, func(p multipart.Part) bool { return bytes.Contains(p.Content, []byte(cid)) }) {
			return true
		}
	}
	return false
}
