package mikey

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

var errCutShort = errors.New("is cut short")

// Parse reads an I_MESSAGE from a copy of its octets. It does no cryptography, and does not judge the message's age:
// now only says in which of NTP's eras of 136 years the timestamp lies.
func Parse(data []byte, now time.Time) (*Message, error) {
	if len(data) > maxMessage {
		return nil, fmt.Errorf("the key message has %d octets, more than %d", len(data), maxMessage)
	}
	data = bytes.Clone(data)
	p := parser{reader: reader{rest: data}, now: now, seen: map[string]bool{}}
	err := p.message()
	if p.short { // Whatever else seemed wrong came of that.
		err = errCutShort
	}
	if err != nil {
		return nil, fmt.Errorf("the key message %w", err)
	}
	m := p.Message
	m.signed = data[:len(data)-eccsi.SignatureSize]
	return &m, nil
}

type parser struct {
	reader
	Message
	now  time.Time
	seen map[string]bool
}

// The parts that a message has exactly once.
const (
	partTime      = "timestamp"
	partRand      = "RAND"
	partSender    = "sender"
	partRecipient = "recipient"
	partSealed    = "sealed key"
)

func (p *parser) once(part string) error {
	if p.seen[part] {
		return fmt.Errorf("has more than one %s", part)
	}
	p.seen[part] = true
	return nil
}

// message follows the chain of payloads, whose order differs between senders.
func (p *parser) message() error {
	next, err := p.header()
	for err == nil && next != payloadSignature {
		if next == payloadNone {
			return errors.New("is not signed")
		}
		kind := next
		next = p.octet()
		err = p.payload(kind)
	}
	if err != nil {
		return err
	}
	if p.number(2) != signatureHeader {
		return errors.New("has a signature that is not ECCSI's")
	}
	if p.signature = p.take(eccsi.SignatureSize); len(p.rest) > 0 {
		return errors.New("goes on after its signature")
	}
	for _, part := range []string{partTime, partRand, partSender, partRecipient, partSealed} {
		if !p.seen[part] {
			return fmt.Errorf("has no %s", part)
		}
	}
	return nil
}

func (p *parser) header() (next byte, err error) {
	if p.octet() != version || p.octet() != typeSAKKE {
		return 0, errors.New("is not a MIKEY-SAKKE I_MESSAGE")
	}
	next = p.octet()
	if prf := p.octet() & 0x7f; prf != prfSHA256 {
		return 0, fmt.Errorf("derives keys by function %d, not by HMAC-SHA-256", prf)
	}
	p.CSBID = KeyID(p.number(4))
	// The key's purpose fixes the sessions and their policy (§7.4, §7.5), so the map is skipped.
	sessions := int(p.octet())
	switch kind := p.octet(); kind {
	case mapEmpty:
	case mapSRTP:
		p.take(9 * sessions)
	case mapGeneric:
		for range sessions {
			p.take(2)                     // CS-ID and protocol.
			p.take(int(p.octet() & 0x7f)) // Policies.
			p.counted(2)                  // Session data.
			p.counted(1)                  // SPI.
		}
	default:
		return 0, fmt.Errorf("has a map of sessions of unknown type %d", kind)
	}
	return next, nil
}

// payload reads what follows a payload's first octet.
func (p *parser) payload(kind byte) (err error) {
	switch kind {
	case payloadTime:
		if form := p.octet(); form != timeUTC && form != timeNTP {
			return fmt.Errorf("has a timestamp of type %d, not NTP's", form)
		}
		p.Time = fromNTP(p.number(8), p.now)
		return p.once(partTime)
	case payloadRand:
		if p.Rand = p.counted(1); len(p.Rand) < KeySize {
			return fmt.Errorf("has a RAND of %d octets, fewer than %d", len(p.Rand), KeySize)
		}
		return p.once(partRand)
	case payloadIdentity:
		return p.identity()
	case payloadPolicy:
		p.take(2) // Number and protocol.
		p.counted(2)
		return nil
	case payloadSAKKE:
		if p.sealed, err = readSealed(&p.reader); err != nil {
			return err
		}
		return p.once(partSealed)
	case payloadExtension:
		return p.extension()
	default: // Its length cannot be known.
		return fmt.Errorf("has a payload of unknown type %d", kind)
	}
}

func (p *parser) identity() error {
	role, _, value := p.octet(), p.octet(), p.counted(2)
	switch role {
	case roleSender, roleHiddenSender:
		return p.party(&p.Sender, partSender, role == roleHiddenSender, value)
	case roleRecipient, roleHiddenRecipient:
		return p.party(&p.Recipient, partRecipient, role == roleHiddenRecipient, value)
	case roleSenderKMS:
		p.SenderKMS = string(value)
		return p.once("KMS for its sender")
	case roleRecipientKMS:
		p.RecipientKMS = string(value)
		return p.once("KMS for its recipient")
	}
	return nil
}

func (p *parser) party(party *Party, part string, hidden bool, value []byte) error {
	switch {
	case hidden && len(value) == len(UID{}):
		party.UID = UID(value)
	case !hidden && len(value) > 0 && len(value) <= maxURI:
		party.URI = string(value)
	default:
		return fmt.Errorf("names its %s with %d octets", part, len(value))
	}
	return p.once(part)
}

func (p *parser) extension() (err error) {
	switch kind, data := p.octet(), p.counted(2); kind {
	case extensionToSelf:
		inner := reader{rest: data}
		inner.octet() // It is a whole payload, with none after it.
		if p.sealedToSelf, err = readSealed(&inner); err != nil {
			return err
		}
		return p.once("key sealed for its sender")
	case extensionParameters:
		p.parameters = data
		return p.once("set of key parameters")
	}
	return nil
}

func readSealed(r *reader) ([]byte, error) {
	switch set, scheme, sealed := r.octet(), r.octet(), r.counted(2); {
	case set != parameterSet:
		return nil, fmt.Errorf("uses SAKKE parameter set %d, not %d", set, parameterSet)
	case scheme != schemeHashedUID:
		return nil, fmt.Errorf("uses identity scheme %d, not 3GPP's hashed UID", scheme)
	case len(sealed) != sakke.SealedSize:
		return nil, fmt.Errorf("has a sealed key of %d octets, not %d", len(sealed), sakke.SealedSize)
	default:
		return sealed, nil
	}
}
