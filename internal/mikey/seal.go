package mikey

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

// Sealing says what to put in an I_MESSAGE.
type Sealing struct {
	Key        Key     // If there is none, a new one is drawn.
	Purpose    Purpose // Of that new key.
	From       *KeySet // For the period in which Time falls.
	To         string
	ToDomain   Domain // If it names no KMS, the sender's.
	Time       time.Time
	Parameters Parameters // Sent with every GMK, and with another key if any is set.

	// Some receivers refuse a message with either of these.
	Hide   bool // Name both parties by UID.
	ToSelf bool // Add a copy of the key that the sender can open.
}

// Sealed is an I_MESSAGE and the key in it.
type Sealed struct {
	Key     Key
	Message []byte
	// LeadingZero says that some vendors' receivers cannot open the message, though it follows the standard: they
	// drop a leading zero octet of the pairing value. It is so for about 1 in 150 pairs of key and recipient in
	// each period, and only another key avoids it. It is never so for a key that Seal drew.
	LeadingZero bool
}

// Seal makes an I_MESSAGE, in the plainest form: no map of sessions and no policy. It costs less than a pairing.
func Seal(s Sealing) (Sealed, error) {
	if s.From == nil {
		return Sealed{}, errors.New("the sender has no keys")
	}
	if s.ToDomain.KMS == "" {
		s.ToDomain = s.From.domain
	}
	if err := errors.Join(s.ToDomain.validateNames(), validateURI("the recipient's URI", s.To), s.Parameters.validate()); err != nil {
		return Sealed{}, err
	}
	if period := s.From.domain.PeriodAt(s.Time); period != s.From.period {
		return Sealed{}, fmt.Errorf("the time is in key period %d, and the sender's keys are for %d", period, s.From.period)
	}
	kms := s.From.receiver.KMS()
	if !bytes.Equal(s.ToDomain.Z, s.From.domain.Z) {
		var err error
		if kms, err = sakke.NewPublicKey(s.ToDomain.Z); err != nil {
			return Sealed{}, err
		}
	}
	if !s.Key.IsZero() {
		return s.seal(kms, s.Key)
	}
	return s.sealNew(kms, NewKey)
}

func (s Sealing) sealNew(kms *sakke.PublicKey, draw func(Purpose) Key) (Sealed, error) {
	for {
		if sealed, err := s.seal(kms, draw(s.Purpose)); err != nil || !sealed.LeadingZero {
			return sealed, err
		}
	}
}

func (s Sealing) seal(kms *sakke.PublicKey, key Key) (Sealed, error) {
	from, bundle := s.From, key.bundleID(s.To)
	toPeriod := s.ToDomain.PeriodAt(s.Time)
	sealed, leadingZero, err := sealKey(kms, s.ToDomain.id(s.To, toPeriod), key)
	if err != nil {
		return Sealed{}, err
	}

	w := newWriter(bundle)
	w.payload(payloadTime, binary.BigEndian.AppendUint64([]byte{timeUTC}, toNTP(s.Time)))
	w.payload(payloadRand, append([]byte{byte(len(key.Rand()))}, key.Rand()...))
	if s.Hide {
		sender, recipient := from.domain.UID(from.user, from.period), s.ToDomain.UID(s.To, toPeriod)
		w.identity(roleHiddenSender, sender[:])
		w.identity(roleHiddenRecipient, recipient[:])
	} else {
		w.identity(roleSender, []byte(from.user))
		w.identity(roleRecipient, []byte(s.To))
	}
	w.identity(roleSenderKMS, []byte(from.domain.KMS))
	w.identity(roleRecipientKMS, []byte(s.ToDomain.KMS))
	w.payload(payloadSAKKE, sealed)
	if s.ToSelf {
		own, ownLeadingZero, err := sealKey(from.receiver.KMS(), from.domain.id(from.user, from.period), key)
		if err != nil {
			return Sealed{}, err
		}
		leadingZero = leadingZero || ownLeadingZero
		w.extension(extensionToSelf, append([]byte{payloadNone}, own...))
	}
	if key.ID.Purpose() == GMK || !s.Parameters.isZero() {
		w.extension(extensionParameters, sealParameters(s.Parameters.encode(key.ID.Purpose()), key, bundle, s.Time))
	}
	message := w.sign(from.signer)
	if len(message) > maxMessage {
		return Sealed{}, fmt.Errorf("the key message would have %d octets, more than %d", len(message), maxMessage)
	}
	return Sealed{key, message, leadingZero}, nil
}

// sealKey makes the body of a SAKKE payload.
func sealKey(kms *sakke.PublicKey, id []byte, key Key) (body []byte, leadingZero bool, err error) {
	sealed, leadingZero, err := kms.Seal(id, [KeySize]byte(key.Secret()))
	return appendCounted([]byte{parameterSet, schemeHashedUID}, sealed), leadingZero, err
}

// writer chains payloads, each of which holds the type of the next.
type writer struct {
	octets []byte
	next   int // Where the next payload's type goes.
}

func newWriter(bundle KeyID) *writer {
	return &writer{slices.Concat([]byte{version, typeSAKKE, payloadNone, prfSHA256}, bundle.Bytes(), []byte{0, mapEmpty}), 2}
}

func (w *writer) payload(kind byte, body []byte) {
	w.octets[w.next], w.next = kind, len(w.octets)
	w.octets = append(append(w.octets, payloadNone), body...)
}

func (w *writer) identity(role byte, value []byte) {
	w.payload(payloadIdentity, appendCounted([]byte{role, identityURI}, value))
}

func (w *writer) extension(kind byte, data []byte) {
	w.payload(payloadExtension, appendCounted([]byte{kind}, data))
}

func (w *writer) sign(signer *eccsi.Signer) []byte {
	w.octets[w.next] = payloadSignature
	signed := binary.BigEndian.AppendUint16(w.octets, signatureHeader)
	return append(signed, signer.Sign(signed)...)
}
