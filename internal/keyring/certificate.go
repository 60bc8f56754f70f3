package keyring

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// forever is the end of what has none.
var forever = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// certificate is the public keys of one key domain. It never changes.
type certificate struct {
	forms.Certificate
	domain mikey.Domain
}

// validated remembers the certificates that have been checked, which costs milliseconds. Each user's file may have a copy.
type validated struct{ certificates }

func (v *validated) newCertificate(raw forms.Certificate) (*certificate, error) {
	c := &certificate{raw, mikey.Domain{KMS: raw.KMS, Period: raw.Period, Offset: raw.Offset, KPAK: raw.KPAK, Z: raw.Z}}
	if raw.Revoked || slices.ContainsFunc(v.certificates, c.sameAs) {
		return c, nil
	}
	if err := c.domain.Validate(); err != nil {
		return nil, fmt.Errorf("the certificate of %.80q: %w", raw.KMS, err)
	}
	v.certificates = append(v.certificates[max(len(v.certificates)-maxCertificates, 0):], c)
	return c, nil
}

func (c *certificate) sameAs(other *certificate) bool {
	return c.sameKeys(other) && c.Period == other.Period && c.Offset == other.Offset && c.External == other.External &&
		slices.Equal(c.Domains, other.Domains) && c.Revoked == other.Revoked && c.ValidFrom.Equal(other.ValidFrom) && c.ValidTo.Equal(other.ValidTo)
}

func (c *certificate) sameKeys(other *certificate) bool {
	return c.KMS == other.KMS && bytes.Equal(c.KPAK, other.KPAK) && bytes.Equal(c.Z, other.Z)
}

// lists reports whether the certificate names the domain of a user's ID as one that its KMS serves.
func (c *certificate) lists(user string) bool {
	return slices.ContainsFunc(c.Domains, func(domain string) bool { return strings.EqualFold(domain, hostOf(user)) })
}

func hostOf(uri string) string {
	host := uri[strings.IndexByte(uri, ':')+1:]
	host = host[strings.IndexByte(host, '@')+1:]
	if end := strings.IndexAny(host, ":;?"); end >= 0 {
		host = host[:end]
	}
	return strings.ToLower(host)
}

// certificates are all that are held. One KMS may have several, as when it changes its keys. The slice is never changed.
type certificates []*certificate

// until is when a certificate's keys stop being valid, by all that is held about them. It is zero if they are not valid now.
func (all certificates) until(c *certificate, now time.Time) (end time.Time) {
	for _, other := range all {
		switch to := endOf(other.ValidTo); {
		case !other.sameKeys(c):
		case other.Revoked:
			return time.Time{}
		case !now.Before(other.ValidFrom) && now.Before(to) && to.After(end):
			end = to
		}
	}
	return end
}

// valid lists the certificates of a KMS that are valid now, each once. An empty name takes every KMS.
func (all certificates) valid(kms string, now time.Time) (found certificates) {
	for _, c := range all {
		if (kms == "" || c.KMS == kms) && !all.until(c, now).IsZero() && !slices.ContainsFunc(found, c.sameKeys) {
			found = append(found, c)
		}
	}
	return found
}

// whyNone says why [certificates.valid] finds nothing for a KMS.
func (all certificates) whyNone(kms string) string {
	why := "there is no certificate of the KMS %.80q"
	for _, c := range all {
		if c.KMS == kms && c.Revoked {
			return fmt.Sprintf("the certificate of the KMS %.80q is revoked", kms)
		} else if c.KMS == kms {
			why = "the certificate of the KMS %.80q has expired, or is not valid yet"
		}
	}
	return fmt.Sprintf(why, kms)
}

func endOf(t time.Time) time.Time {
	if t.IsZero() {
		return forever
	}
	return t
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
