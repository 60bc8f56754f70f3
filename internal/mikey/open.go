package mikey

import (
	"errors"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
)

var (
	// ErrOtherKey says that a message does not hold the key that [Verified.OpenWith] was given.
	ErrOtherKey = errors.New("the key message holds another key")

	errUnverified = errors.New("the key message has not been verified")
)

// Verified is a message whose signature is good. Only this can be opened, so a stranger cannot cause a pairing.
type Verified struct {
	message *Message
}

// Contents is what a message holds.
type Contents struct {
	Key        Key // A GMK has its own ID, not the recipient's GUK-ID.
	Parameters Parameters
}

// Verify checks that the message names this sender, and that the sender signed it. The domain must come from a
// certificate that the caller trusts. It costs about a fiftieth of a pairing.
func (m *Message) Verify(sender string, d Domain) (*Verified, error) {
	if err := d.validateNames(); err != nil {
		return nil, err
	}
	if !m.IsFrom(sender, d) {
		return nil, mismatch("from", m.Sender, m.SenderKMS, sender, d)
	}
	return m.verify(sender, d.UID(sender, d.PeriodAt(m.Time)), d)
}

// VerifyAsNamed checks that whoever the message names has signed it. That says nothing of who a hidden sender is.
func (m *Message) VerifyAsNamed(d Domain) (*Verified, error) {
	if !m.Sender.Hidden() {
		return m.Verify(m.Sender.URI, d)
	}
	return m.verify(m.Sender.String(), m.Sender.UID, d)
}

func (m *Message) verify(sender string, uid UID, d Domain) (*Verified, error) {
	kpak, err := eccsi.NewPublicKey(d.KPAK)
	if err != nil {
		return nil, err
	}
	id := d.idOf(uid)
	err = kpak.Verify(id, m.signed, m.signature)
	if errors.Is(err, eccsi.ErrSignature) {
		// Some senders leave out the signature's own header, which has only one value.
		err = kpak.Verify(id, m.signed[:len(m.signed)-2], m.signature)
	}
	if err != nil {
		return nil, fmt.Errorf("the key message was altered, or not signed by %s: %w", sender, err)
	}
	verified := *m
	return &Verified{&verified}, nil
}

// mismatch quotes the message's words, and only so many, since they go to a log.
func mismatch(preposition string, party Party, kms, user string, d Domain) error {
	if kms != "" && kms != d.KMS {
		return fmt.Errorf("the key message is %s a user of the KMS %.100q, not of %q", preposition, kms, d.KMS)
	}
	return fmt.Errorf("the key message is %s %.100q, not %s %.100q", preposition, party, preposition, user)
}

// Open recovers the key with the recipient's key set for the period of the message's time. The sender's will do
// if the message has a copy for the sender (§E.5). It costs one pairing.
func (v *Verified) Open(own *KeySet) (Contents, error) {
	m := v.message
	if m == nil {
		return Contents{}, errUnverified
	}
	sealed, recipient := m.sealed, own.user
	if !m.IsFor(own.user, own.domain) {
		if m.sealedToSelf == nil || !m.IsFrom(own.user, own.domain) {
			return Contents{}, mismatch("for", m.Recipient, m.RecipientKMS, own.user, own.domain)
		}
		if m.CSBID.Purpose() == GMK && m.Recipient.Hidden() {
			return Contents{}, errors.New("the key message hides its recipient, without whom the GMK's ID cannot be known")
		}
		sealed, recipient = m.sealedToSelf, m.Recipient.URI
	}
	if period := own.domain.PeriodAt(m.Time); period != own.period {
		return Contents{}, fmt.Errorf("the key message is for key period %d, and the keys are for %d", period, own.period)
	}
	secret, err := own.receiver.Open(sealed)
	if err != nil {
		return Contents{}, fmt.Errorf("the key message does not open: %w", err)
	}
	return m.contents(secret[:], recipient)
}

// OpenWith reads a message that holds a GMK which is known already, from another member's message, and so needs no
// pairing. The GUK-ID, which depends on the GMK and the recipient, shows that it is that key: if not, the error is
// [ErrOtherKey].
func (v *Verified) OpenWith(known Key, recipient string) (Contents, error) {
	m := v.message
	if m == nil {
		return Contents{}, errUnverified
	}
	if known.IsZero() || known.ID.Purpose() != GMK || known.GUKID(recipient) != m.CSBID {
		return Contents{}, ErrOtherKey
	}
	return m.contents(known.Secret(), recipient)
}

func (m *Message) contents(secret []byte, recipient string) (Contents, error) {
	key, err := KeyOf(m.CSBID, secret, m.Rand)
	if err != nil {
		return Contents{}, err
	}
	key.ID = key.bundleID(recipient) // The step that makes a GUK-ID also undoes it.
	if m.parameters == nil {
		return Contents{Key: key}, nil
	}
	parameters, err := openParameters(m.parameters, key, m.CSBID)
	if err != nil {
		return Contents{}, fmt.Errorf("the key message's parameters %w", err)
	}
	return Contents{key, parameters}, nil
}

// bundleID is the CSB ID of a message that carries the key.
func (k Key) bundleID(recipient string) KeyID {
	if k.ID.Purpose() == GMK {
		return k.GUKID(recipient)
	}
	return k.ID
}
