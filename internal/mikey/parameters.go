package mikey

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// Parameters say when and for what a key may be used (§E.6). A message without them gives the zero value.
type Parameters struct {
	Revoked           bool      // Some servers mark their live keys so.
	SharedWithGateway bool      // A security gateway holds the key too.
	Activation        time.Time // Whole seconds. If zero, the message's time.
	Expiry            time.Time // Whole seconds. If zero, never.
	Text              string
	Groups            []string // For a GMK. Some servers name none.
}

// The fields of the parameters.
const (
	statusLive    = 1 << 0
	statusGateway = 1 << 1
	timeSize      = 5
	tagGroup      = 0x7b
	tagParameters = 0x79 // One implementation puts it, and a length, before them all.
)

// The fields of the protected payload around them (§8.5.4).
const (
	protectedType   = 0x40 // Senders differ, so it is not tested.
	algorithmGCM    = 1
	algorithmOffset = 11
	ivSize          = 16
	protectedHeader = algorithmOffset + 1 + ivSize + 4 // It ends with the IV and the CSB ID.
)

func (p Parameters) isZero() bool {
	return !p.Revoked && !p.SharedWithGateway && p.Activation.IsZero() && p.Expiry.IsZero() && p.Text == "" && len(p.Groups) == 0
}

func (p Parameters) validate() error {
	for _, t := range []time.Time{p.Activation, p.Expiry} {
		if !t.IsZero() && (t.Unix() <= 0 || t.Unix() >= 1<<(8*timeSize)) {
			return fmt.Errorf("a key cannot begin or end in the year %d", t.Year())
		}
	}
	if len(p.Groups) > math.MaxUint8 {
		return fmt.Errorf("a key is for at most %d groups, not %d", math.MaxUint8, len(p.Groups))
	}
	return nil
}

func (p Parameters) encode(purpose Purpose) []byte {
	var status uint32
	if !p.Revoked {
		status |= statusLive
	}
	if p.SharedWithGateway {
		status |= statusGateway
	}
	b := binary.BigEndian.AppendUint32([]byte{byte(purpose)}, status)
	b = appendCounted(appendTime(appendTime(b, p.Activation), p.Expiry), []byte(p.Text))
	if purpose != GMK {
		return b
	}
	groups := []byte{byte(len(p.Groups))}
	for _, group := range p.Groups {
		groups = appendCounted(append(groups, tagGroup), []byte(group))
	}
	return appendCounted(b, groups)
}

func decodeParameters(plain []byte, purpose Purpose) (Parameters, error) {
	r := reader{rest: plain}
	if r.octet() == tagParameters { // Otherwise that was the key's type, which the CSB ID has given.
		r = reader{rest: r.counted(2)}
		r.octet()
	}
	status := r.number(4)
	p := Parameters{Revoked: status&statusLive == 0, SharedWithGateway: status&statusGateway != 0}
	p.Activation, p.Expiry, p.Text = readTime(&r), readTime(&r), string(r.counted(2))
	if purpose == GMK && len(r.rest) > 0 {
		if list := r.counted(2); len(list) > 0 {
			r = reader{rest: list}
			for range r.octet() {
				r.octet() // tagGroup.
				p.Groups = append(p.Groups, string(r.counted(2)))
			}
		}
	}
	if r.short {
		return Parameters{}, errors.New("are cut short")
	}
	return p, nil
}

func appendTime(b []byte, t time.Time) []byte {
	var seconds uint64
	if !t.IsZero() {
		seconds = uint64(t.Unix())
	}
	return append(b, binary.BigEndian.AppendUint64(nil, seconds)[8-timeSize:]...)
}

func readTime(r *reader) time.Time {
	if seconds := r.number(timeSize); seconds != 0 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}

// sealParameters makes the data of the extension. The IV is random.
func sealParameters(plain []byte, key Key, bundle KeyID, at time.Time) []byte {
	iv := make([]byte, ivSize)
	_, _ = rand.Read(iv) // It never fails.
	// The zeros are the payload's ID and sequence number.
	header := slices.Concat(appendTime([]byte{protectedType}, at), []byte{0, 0, 0, 0, 0, algorithmGCM}, iv, bundle.Bytes())
	return appendCounted(append(header, 0), key.parametersCipher(bundle).Seal(nil, iv, plain, header))
}

// openParameters reads the data of the extension.
func openParameters(data []byte, key Key, bundle KeyID) (Parameters, error) {
	purpose := bundle.Purpose()
	// A second algorithm may follow the first, with no flag to say so. The place of the CSB ID shows it.
	for _, size := range []int{protectedHeader, protectedHeader + 1} {
		r := reader{rest: data}
		header, _, sealed := r.take(size), r.octet(), r.counted(2)
		if r.short || !bytes.HasSuffix(header, bundle.Bytes()) {
			continue
		}
		if algorithm := header[algorithmOffset]; algorithm != algorithmGCM {
			return Parameters{}, fmt.Errorf("are encrypted by algorithm %d, not by AES-128-GCM", algorithm)
		}
		plain, err := key.parametersCipher(bundle).Open(nil, header[size-4-ivSize:size-4], sealed, header)
		if err != nil {
			return Parameters{}, errors.New("do not decrypt with its key")
		}
		return decodeParameters(plain, purpose)
	}
	// Older senders sign the parameters but do not encrypt them, and count the types of key from 1.
	if len(data) > 0 && data[0] == byte(purpose)+1 {
		return decodeParameters(data, purpose)
	}
	return Parameters{}, errors.New("are in an unknown form")
}

// parametersCipher is AES-GCM under the DPCK (§F.1.5). Neither step fails with these sizes.
func (k Key) parametersCipher(bundle KeyID) cipher.AEAD {
	block, _ := aes.NewCipher(k.derive(fcParameters, bundle.Bytes()))
	gcm, _ := cipher.NewGCMWithNonceSize(block, ivSize)
	return gcm
}
