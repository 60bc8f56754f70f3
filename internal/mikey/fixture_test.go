package mikey

import (
	"encoding/hex"
	"flag"
	"slices"
	"sync"
	"time"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "33180") }

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.org"
	fire  = "sip:fire@example.org"
	month = 30 * 24 * 60 * 60
)

var (
	noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

	// Keys are slow to make under the race detector, so the tests share these.
	authority = sync.OnceValue(func() *Authority { return must(NewAuthority("kms.example.org", month)) })
	alices    = sync.OnceValue(func() *KeySet { return issue(authority(), alice, noon) })
	bobs      = sync.OnceValue(func() *KeySet { return issue(authority(), bob, noon) })
	// pck is from Alice to Bob.
	pck = sync.OnceValue(func() Sealed { return must(Seal(Sealing{Purpose: PCK, From: alices(), To: bob, Time: noon})) })
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unhex(text string) []byte { return must(hex.DecodeString(text)) }

func issue(a *Authority, user string, at time.Time) *KeySet {
	return must(a.Issue(user, a.Domain().PeriodAt(at)))
}

// countingKey has the secret 00 to 0f, and the RAND 10 to 1f.
func countingKey(id KeyID) Key {
	return must(KeyOf(id, unhex("000102030405060708090a0b0c0d0e0f"), unhex("101112131415161718191a1b1c1d1e1f")))
}

// fromAlice verifies a message of about noon.
func fromAlice(message []byte) (*Verified, error) {
	m, err := Parse(message, noon)
	if err != nil {
		return nil, err
	}
	return m.Verify(alice, authority().Domain())
}

// A draft is a message that a test may change before it is put together, in ways that Seal has not.
type draft struct {
	header   []byte
	payloads []payload
}

type payload struct {
	kind byte
	body []byte
}

// The places of a new draft's payloads.
const (
	atTime = iota
	atRand
	atSender
	atRecipient
	atSenderKMS
	atRecipientKMS
	atSealed
)

// newDraft is the message of pck, spelt out.
func newDraft() *draft {
	sealed := pck()
	return &draft{
		slices.Concat(unhex("011a0001"), sealed.Key.ID.Bytes(), unhex("0001")),
		[]payload{
			{5, unhex("00" + "ed5a8640" + "00000000")},
			{11, append([]byte{16}, sealed.Key.Rand()...)},
			identity(1, alice), identity(2, bob), identity(6, "kms.example.org"), identity(7, "kms.example.org"),
			{26, append(unhex("01020111"), must(Parse(sealed.Message, noon)).sealed...)},
		},
	}
}

func identity(role byte, value string) payload {
	return payload{14, appendCounted([]byte{role, 1}, []byte(value))}
}

func extension(kind byte, data []byte) payload { return payload{21, appendCounted([]byte{kind}, data)} }

func (d *draft) add(p ...payload) { d.payloads = append(d.payloads, p...) }
func (d *draft) drop(i int)       { d.payloads = slices.Delete(d.payloads, i, i+1) }

// signed is the message with Alice's signature.
func (d *draft) signed() []byte {
	w := writer{slices.Clone(d.header), 2}
	for _, p := range d.payloads {
		w.payload(p.kind, p.body)
	}
	return w.sign(alices().signer)
}
