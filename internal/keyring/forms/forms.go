// Package forms reads and writes the XML in which keys travel: a KMS's responses (TS 33.180 annex D) and a group
// management server's notifications (TS 24.481 §6.3.13, §7.7). It does no I/O and no cryptography, so nothing that it
// returns has been checked. None of its errors quotes a key.
package forms

import (
	"encoding/xml"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// Errors that callers can match.
var (
	// ErrTransportKey is for secrets that the KMS wrapped under a TrK (TS 33.180 §D.1).
	ErrTransportKey = errors.New("the keys are encrypted under a transport key (TrK), which is not supported; " +
		"have the KMS send this client's keys without one")
	// ErrOtherXML is for well-formed XML that is neither form.
	ErrOtherXML = errors.New("the XML is neither a KMS response nor a GKTP notification")
)

// Document is what one response or notification holds.
type Document struct {
	// User is the one to whom a KMS sent its response.
	User         string
	Certificates []Certificate
	// CacheNumber is the version of a KMS's list of other domains' certificates.
	CacheNumber uint64
	KeySets     []KeySet

	// Groups are those whose keys a notification lists in full, even if there are none.
	Groups    []string
	GroupKeys []GroupKey
	// GroupsGone are those whose keys the server has removed.
	GroupsGone []string

	// Skipped says why some entries were left out, so that one bad entry does not cost the others. It is bounded.
	Skipped []error
}

const maxSkipped = 16

func (d *Document) skip(err error) {
	if len(d.Skipped) < maxSkipped {
		d.Skipped = append(d.Skipped, err)
	}
}

// Read reads a KMS response or a GKTP notification. A KMS's refusal is a [*KMSError]. A document none of whose entries
// can be read gives the fault of the first. The signature of a Signed wrapper needs a transport key, and is not checked.
func Read(data []byte) (Document, error) {
	root, err := safexml.Parse(data, "", 0)
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		// The parser's own words may quote the text around the fault.
		return Document{}, fmt.Errorf("the XML is broken or cut short at line %d", syntax.Line)
	} else if err != nil {
		return Document{}, err
	}
	var d Document
	switch {
	case root.Is("KmsResponse"):
		err = d.readResponse(root)
	case root.Is("SignedKmsResponse"):
		err = d.readResponse(root.Find("KmsResponse"))
	case root.Is("xcap-diff"):
		d.readNotification(root)
	default:
		err = fmt.Errorf("%w: its root is <%.24s>", ErrOtherXML, root.Name.Local)
	}
	if err == nil && len(d.Skipped) > 0 && len(d.Certificates)+len(d.KeySets)+len(d.Groups)+len(d.GroupsGone)+len(d.GroupKeys) == 0 {
		err = d.Skipped[0]
	}
	if err != nil {
		return Document{}, err
	}
	return d, nil
}

// Validity is what a KMS may say of a certificate or key set besides its keys. A zero time sets no limit.
type Validity struct {
	ValidFrom, ValidTo time.Time
	Revoked            bool
}

// Certificate is a KMS's public keys (TS 33.180 §D.3.2).
type Certificate struct {
	KMS string
	// The length of a key period, and its offset from 1900, in seconds.
	Period, Offset uint64
	KPAK, Z        []byte
	// External is set for another domain's KMS.
	External bool
	// Domains are the DNS domains whose users the KMS serves, if it lists them.
	Domains []string
	Validity
}

// KeySet is a user's secrets for one period (TS 33.180 §D.3.3). One that is revoked may have none.
type KeySet struct {
	KMS, User string
	// UID is the UserID as the KMS gives it, or nil if that is missing or unreadable. Compute it rather than trust it.
	UID           []byte
	Period        uint64
	RSK, SSK, PVT []byte
	Validity
}

func (k KeySet) String() string { return fmt.Sprintf("key set of %s for period %d", k.User, k.Period) }

// Format keeps every verb from showing the secrets.
func (k KeySet) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(k.String())) }

// MarshalText keeps a log in JSON from showing them.
func (k KeySet) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// GroupKey is one GKTP: a GMK, sealed for one member.
type GroupKey struct {
	// Group is the group that the key is for. For a regrouped group that is the temporary group.
	Group string
	// Constituent is set for a temporary group's key. It is the group whose document carried it.
	Constituent string
	// ID tells a group's GKTPs apart. It need not be the GMK-ID.
	ID string
	// Message is the I_MESSAGE.
	Message []byte
	// Activation is zero unless the server gives it. Unlike the time in the message, it is not signed.
	Activation time.Time
}

// KMSError is a KMS's refusal.
type KMSError struct{ Code, Message string }

func (e *KMSError) Error() string {
	return fmt.Sprintf("the KMS answered with error %.16q: %.200q", e.Code, e.Message)
}
