package forms

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

const (
	uidSize      = 32
	hashedUID    = 2 // The UserIdFormat of TS 33.180 §F.2.1.
	parameterSet = 1 // RFC 6509 appendix A.
)

func (d *Document) readResponse(response *safexml.Element) error {
	if refusal := response.Find("KmsError"); refusal != nil {
		return &KMSError{Code: refusal.Value("ErrorCode"), Message: refusal.Value("ErrorMsg")}
	}
	message := response.Find("KmsMessage")
	if message == nil {
		return errors.New("the KMS response has neither KmsMessage nor KmsError")
	}
	d.User = response.Value("UserUri")
	for _, body := range message.Children {
		if body.Is("KmsCertCache") {
			d.CacheNumber, _ = parseNumber(body.Attr("CacheNum")) // Without it, the whole list is fetched again.
		}
		for _, entry := range body.Children {
			d.readEntry(entry, response.Value("KmsUri"), body.Is("KmsCertCache"))
		}
	}
	return nil
}

func (d *Document) readEntry(entry *safexml.Element, kms string, cached bool) {
	if entry.Is("SignedKmsCertificate") {
		entry = entry.Find("KmsCertificate")
	}
	switch {
	case entry.Is("KmsCertificate"):
		if c, err := readCertificate(entry, cached); err != nil {
			d.skip(fmt.Errorf("the certificate of %.80q: %w", c.KMS, err))
		} else {
			d.Certificates = append(d.Certificates, c)
		}
	case entry.Is("KmsKeySet"):
		if k, err := readKeySet(entry, kms); err != nil {
			d.skip(fmt.Errorf("the key set of %.80q: %w", k.User, err))
		} else {
			d.KeySets = append(d.KeySets, k)
		}
	}
}

func readCertificate(e *safexml.Element, cached bool) (Certificate, error) {
	f := fields{of: e}
	role := e.Attr("Role")
	c := Certificate{
		KMS: f.text("KmsUri"), Period: f.number("UserKeyPeriod"), Offset: f.number("UserKeyOffset"),
		Z: f.octets("PubEncKey"), KPAK: f.octets("PubAuthKey"), Validity: f.validity(),
		External: strings.EqualFold(role, "External") || cached && !strings.EqualFold(role, "Root"),
	}
	f.only("UserIdFormat", hashedUID)
	f.only("ParameterSet", parameterSet)
	if c.Period == 0 {
		f.fail("UserKeyPeriod is 0")
	}
	for _, domain := range e.Find("KmsDomainList").All("KmsDomain") {
		if domain.Text != "" {
			c.Domains = append(c.Domains, domain.Text)
		}
	}
	return c, f.err
}

func readKeySet(e *safexml.Element, kms string) (KeySet, error) {
	f := fields{of: e}
	if kms == "" || e.Value("KmsUri") != "" {
		kms = f.text("KmsUri")
	}
	k := KeySet{
		KMS: kms, User: f.text("UserUri"), UID: parseUID(e.Value("UserID")), Period: f.number("KeyPeriodNo"),
		Validity: f.validity(),
	}
	// A revocation counts even if its secrets cannot be read.
	described := f.err == nil
	k.RSK, k.SSK, k.PVT = f.octets("UserDecryptKey"), f.octets("UserSigningKeySSK"), f.octets("UserPubTokenPVT")
	if described && k.Revoked {
		return k, nil
	}
	return k, f.err
}

// parseUID takes hex or base64, since KMSs differ.
func parseUID(text string) []byte {
	if uid, ok := parseHex(text); ok && len(uid) == uidSize {
		return uid
	}
	if uid, err := base64.StdEncoding.DecodeString(text); err == nil && len(uid) == uidSize {
		return uid
	}
	return nil
}
