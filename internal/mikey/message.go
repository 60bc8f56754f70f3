package mikey

import (
	"crypto/sha256"
	"time"
)

// The payload types (RFC 3830 §6.1, RFC 6043 §6, RFC 6509 §4).
const (
	payloadNone      = 0
	payloadSignature = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadIdentity  = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

// The roles of an identity payload.
const (
	roleSender          = 1
	roleRecipient       = 2
	roleSenderKMS       = 6
	roleRecipientKMS    = 7
	roleHiddenSender    = 8
	roleHiddenRecipient = 9
)

// The types of the header's map of sessions.
const (
	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2
)

// The types of extension.
const (
	extensionToSelf     = 6
	extensionParameters = 7
)

// The values of the other fields.
const (
	version         = 1
	typeSAKKE       = 26
	prfSHA256       = 1
	timeUTC         = 0
	timeNTP         = 1
	identityURI     = 1
	parameterSet    = 1
	schemeHashedUID = 2
	signatureHeader = 0x2081 // ECCSI in four bits, and the length 129 in twelve.
	maxMessage      = 65535  // Octets. A usual message has 550 to 850.
)

// Message is an I_MESSAGE (annex E). Its fields are only claims until [Message.Verify] has passed.
type Message struct {
	// CSBID is the key's ID, or for a GMK the recipient's GUK-ID. Either way its tag is the key's purpose.
	CSBID                   KeyID
	Time                    time.Time // It decides the key period, for both parties.
	Rand                    []byte
	Sender, Recipient       Party
	SenderKMS, RecipientKMS string // Empty if the message does not say.

	sealed, sealedToSelf []byte
	parameters           []byte // As sent, and nil if there are none.
	signed, signature    []byte
}

// Party is a sender or a recipient, as a message names it: by URI, or, if that is hidden, by UID.
type Party struct {
	URI string
	UID UID
}

// Hidden reports whether there is only a UID.
func (p Party) Hidden() bool { return p.URI == "" }

func (p Party) String() string {
	if p.Hidden() {
		return "UID " + p.UID.String()
	}
	return p.URI
}

// IsFrom reports whether the message names this user of this domain as its sender.
func (m *Message) IsFrom(user string, d Domain) bool { return m.names(m.Sender, m.SenderKMS, user, d) }

// IsFor reports whether the message names this user of this domain as its recipient.
func (m *Message) IsFor(user string, d Domain) bool {
	return m.names(m.Recipient, m.RecipientKMS, user, d)
}

func (m *Message) names(party Party, kms, user string, d Domain) bool {
	switch {
	case kms != "" && kms != d.KMS:
		return false
	case party.Hidden():
		return party.UID == d.UID(user, d.PeriodAt(m.Time))
	default:
		return party.URI == user
	}
}

// Digest is the same for a message and its replays. It leaves out the signature, which anyone can alter so that it
// still verifies.
func (m *Message) Digest() [sha256.Size]byte { return sha256.Sum256(m.signed) }

// fromNTP reads a timestamp, whose seconds wrap in 2036, in the era nearest to a given time.
func fromNTP(stamp uint64, near time.Time) time.Time {
	ahead := int32(uint32(stamp>>32) - uint32(near.Unix()+unixEpoch))
	return time.Unix(near.Unix()+int64(ahead), int64(uint64(uint32(stamp))*1e9>>32)).UTC()
}

// toNTP rounds up, since fromNTP rounds down.
func toNTP(t time.Time) uint64 {
	return uint64(t.Unix()+unixEpoch)<<32 | (uint64(t.Nanosecond())<<32+1e9-1)/1e9
}
