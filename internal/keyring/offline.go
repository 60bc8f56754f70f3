package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Folder is a folder of keys as a command reads it: once, with the keys of every user and period.
type Folder struct {
	// Faults names the files that cannot be read.
	Faults []Fault
	stock
}

// ReadDir reads a folder. It fails only if the folder itself cannot be read.
func ReadDir(dir string) (*Folder, error) {
	d := &folder{path: dir, files: map[string]*file{}}
	if d.scan(time.Now(), true); d.fault != nil {
		return nil, fmt.Errorf("cannot read the folder %s: %w", dir, d.fault)
	}
	return &Folder{d.faults(), d.stock()}, nil
}

// Found is what [Folder.Open] found in a message.
type Found struct {
	mikey.Contents
	// Sender is empty if it is hidden, and the folder has no key set or GMK that names them.
	Sender, Recipient string
	// Verified is set, with Sender, even if the message then does not open.
	Verified bool
}

// Open verifies and opens a message of any age and from any sender, with the certificates that were valid at its time.
// It blocks.
func (f *Folder) Open(m *mikey.Message) (Found, error) {
	verified, sender, err := f.verify(m)
	if err != nil {
		return Found{}, err
	}
	var failure error
	for _, s := range f.sets {
		for _, c := range certificates(f.certificates).valid(s.KMS, m.Time) {
			if s.Revoked || s.Period != c.domain.PeriodAt(m.Time) || !m.IsFor(s.User, c.domain) {
				continue
			}
			own, err := mikey.NewKeySet(c.domain, s.User, s.Period, s.RSK, s.SSK, s.PVT)
			if err != nil {
				failure = cmp.Or(failure, fmt.Errorf("%s: %w", s.origin, err))
				continue
			}
			contents, err := verified.Open(own)
			if err == nil {
				return Found{contents, sender, s.User, true}, nil
			}
			failure = cmp.Or(failure, err)
		}
	}
	return Found{Sender: sender, Verified: true}, cmp.Or(failure, fmt.Errorf("the folder has no key set of %.100q for %s", m.Recipient, m.Time.Format(time.DateOnly)))
}

func (f *Folder) verify(m *mikey.Message) (_ *mikey.Verified, sender string, failure error) {
	all := certificates(f.certificates)
	for _, c := range all.valid(m.SenderKMS, m.Time) {
		d := c.domain
		for _, d.Form = range idForms {
			verified, err := m.VerifyAsNamed(d)
			if failure = cmp.Or(failure, err); err != nil {
				continue
			}
			sender = m.Sender.URI
			for _, s := range f.sets {
				if m.IsFrom(s.User, d) {
					sender = s.User
				}
			}
			for _, g := range f.grants {
				if gms := g.message.Sender.URI; gms != "" && m.IsFrom(gms, d) {
					sender = gms
				}
			}
			return verified, sender, nil
		}
	}
	return nil, "", cmp.Or(failure, errors.New(all.whyNone(m.SenderKMS)))
}
