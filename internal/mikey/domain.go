package mikey

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

const (
	unixEpoch  = 2208988800               // In seconds since 1900.
	lastSecond = 253402300799 + unixEpoch // The end of the year 9999.
)

// Domain is what a KMS publishes in its certificate (§D.3.2).
type Domain struct {
	KMS            string // The KMS's URI, an opaque string.
	Period, Offset uint64 // The length of a key period, and the start of period 0 after 1900, in seconds.
	KPAK, Z        []byte // The public keys for signatures and for encryption.
	// No certificate states the form. [NewKeySet] detects it, so prefer the domain that a key set returns.
	Form IDForm
}

// Validate checks every field. It costs some milliseconds.
func (d Domain) Validate() error {
	if err := d.validateNames(); err != nil {
		return err
	}
	if _, err := eccsi.NewPublicKey(d.KPAK); err != nil {
		return err
	}
	_, err := sakke.NewPublicKey(d.Z)
	return err
}

// validateNames checks what UIDs are made of.
func (d Domain) validateNames() error {
	switch {
	case d.Period == 0 || d.Period > lastSecond:
		return fmt.Errorf("a key period of %d seconds is out of range", d.Period)
	case d.Offset > lastSecond:
		return fmt.Errorf("a key period's offset of %d seconds is out of range", d.Offset)
	case d.Form > HexID:
		return errors.New("the form of the domain's identities is unknown")
	}
	return validateURI("the KMS's URI", d.KMS)
}

// maxURI is far below the 65,535 that a length field holds, so that several fit in a message.
const maxURI = 4096

func validateURI(what, uri string) error {
	if uri == "" || len(uri) > maxURI {
		return fmt.Errorf("%s has %d octets, not 1 to %d", what, len(uri), maxURI)
	}
	return nil
}

// PeriodAt is the number of the key period in which a time falls. Periods go on counting after 2036, when NTP's
// seconds wrap.
func (d Domain) PeriodAt(t time.Time) uint64 {
	seconds := uint64(max(t.Unix()+unixEpoch, 0))
	if d.Period == 0 || seconds < d.Offset {
		return 0
	}
	return (seconds - d.Offset) / d.Period
}

// PeriodStart is when a key period begins and the one before ends, or the end of the year 9999 if that is sooner.
func (d Domain) PeriodStart(period uint64) time.Time {
	high, seconds := bits.Mul64(period, d.Period)
	seconds, carry := bits.Add64(seconds, d.Offset, 0)
	if high != 0 || carry != 0 || seconds > lastSecond {
		seconds = lastSecond
	}
	return time.Unix(int64(seconds)-unixEpoch, 0).UTC()
}

// UID stands for a user in one domain and one key period. It is no secret.
type UID [sha256.Size]byte

func (u UID) String() string { return hex.EncodeToString(u[:]) }

// UID computes a user's UID (§F.2.1). The URI counts as it is written, case and all.
func (d Domain) UID(user string, period uint64) UID {
	return sha256.Sum256(parameters(fcUID, []byte("MIKEY-SAKKE-UID"), []byte(user), []byte(d.KMS),
		fewestOctets(d.Period), fewestOctets(d.Offset), fewestOctets(period)))
}

func fewestOctets(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[min(bits.LeadingZeros64(n)/8, 7):]
}

// IDForm is the form in which a KMS gives a UID to ECCSI and SAKKE.
type IDForm uint8

// The forms. Only the first is the standard's.
const (
	RawID    IDForm = iota // The 32 octets.
	Base64ID               // Their 44 characters of base64.
	HexID                  // Their 64 hex digits, in lower case.
)

func (f IDForm) String() string {
	if names := [...]string{"raw", "base64", "hex"}; int(f) < len(names) {
		return names[f]
	}
	return fmt.Sprintf("form %d", uint8(f))
}

// id is a user's identity for ECCSI and SAKKE.
func (d Domain) id(user string, period uint64) []byte { return d.idOf(d.UID(user, period)) }

func (d Domain) idOf(uid UID) []byte {
	switch d.Form {
	case Base64ID:
		return base64.StdEncoding.AppendEncode(nil, uid[:])
	case HexID:
		return hex.AppendEncode(nil, uid[:])
	default:
		return uid[:]
	}
}

func (d Domain) clone() Domain {
	d.KPAK, d.Z = bytes.Clone(d.KPAK), bytes.Clone(d.Z)
	return d
}
