package decode

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Keys are what a folder holds. Unlike the gateway, they judge no age, and serve any user.
type Keys struct {
	domains []mikey.Domain
	sets    []heldSet
	// names are those that the files mention, by which a UID can be recognised.
	names map[string]bool
	// fault is that of the first XML file that could not be read.
	fault error
}

type heldSet struct {
	forms.KeySet
	check func() (*mikey.KeySet, error)
}

// ReadKeys reads a folder of KMS responses and GKTP notifications.
func ReadKeys(dir string) (*Keys, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot read the folder of keys: %w", err)
	}
	k := &Keys{names: map[string]bool{}}
	for _, entry := range entries {
		if err := k.readFile(filepath.Join(dir, entry.Name())); err != nil && k.fault == nil {
			k.fault = fmt.Errorf("%s could not be read in full: %w", entry.Name(), err)
		}
	}
	if len(k.domains) == 0 {
		return nil, k.explain(fmt.Errorf("%s holds no KMS certificate; add the KMS's response to /init", dir))
	}
	return k, nil
}

func (k *Keys) readFile(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxText {
		return nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	d, err := forms.Read(data)
	if err != nil && !strings.EqualFold(filepath.Ext(path), ".xml") && !errors.Is(err, forms.ErrTransportKey) {
		return nil // It may be anything, such as the message itself.
	}
	k.names[d.User] = true
	for _, c := range d.Certificates {
		k.domains = append(k.domains, mikey.Domain{KMS: c.KMS, Period: c.Period, Offset: c.Offset, KPAK: c.KPAK, Z: c.Z})
	}
	for _, set := range d.KeySets {
		k.names[set.User] = true
		k.sets = append(k.sets, heldSet{set, sync.OnceValues(func() (*mikey.KeySet, error) { return k.check(set) })})
	}
	for _, gktp := range d.GroupKeys {
		if m, err := mikey.Parse(gktp.Message, time.Now()); err == nil {
			k.names[m.Sender.URI], k.names[m.Recipient.URI] = true, true
		}
	}
	delete(k.names, "")
	return cmp.Or(append(d.Skipped, err)...)
}

func (k *Keys) check(set forms.KeySet) (checked *mikey.KeySet, err error) {
	for _, d := range k.domainsOf(set.KMS) {
		if checked, err = mikey.NewKeySet(d, set.User, set.Period, set.RSK, set.SSK, set.PVT); err == nil {
			return checked, nil
		}
	}
	return nil, fmt.Errorf("the folder's %v does not match the certificate: %w", set, err)
}

// explain adds a file's fault to an error that says that something is missing.
func (k *Keys) explain(missing error) error {
	if k.fault == nil {
		return missing
	}
	return fmt.Errorf("%w (%w)", missing, k.fault)
}

// domainsOf gives all domains for a message that names no KMS.
func (k *Keys) domainsOf(kms string) []mikey.Domain {
	return slices.DeleteFunc(slices.Clone(k.domains), func(d mikey.Domain) bool { return kms != "" && d.KMS != kms })
}

// reveal gives a hidden party its URI, if the folder knows it.
func (k *Keys) reveal(p mikey.Party, kms string, at time.Time) mikey.Party {
	if k == nil || !p.Hidden() {
		return p
	}
	for _, d := range k.domainsOf(kms) {
		for name := range k.names {
			if d.UID(name, d.PeriodAt(at)) == p.UID {
				return mikey.Party{URI: name}
			}
		}
	}
	return p
}

// verify tries each form of identity, since no certificate states it.
func (k *Keys) verify(m *mikey.Message) (verified *mikey.Verified, err error) {
	err = k.explain(fmt.Errorf("the folder has no certificate of the sender's KMS, %.100q", m.SenderKMS))
	for _, d := range k.domainsOf(m.SenderKMS) {
		for _, d.Form = range []mikey.IDForm{mikey.RawID, mikey.Base64ID, mikey.HexID} {
			if verified, err = m.VerifyAsNamed(d); err == nil {
				return verified, nil
			}
		}
	}
	return nil, err
}

// open uses the recipient's key set, or else the sender's, for a message that has a copy for its sender.
func (k *Keys) open(m *mikey.Message, verified *mikey.Verified) (mikey.Contents, error) {
	openAs := func(is func(string, mikey.Domain) bool) (contents mikey.Contents, held bool, err error) {
		for _, set := range k.sets {
			if !slices.ContainsFunc(k.domainsOf(set.KMS), func(d mikey.Domain) bool { return set.Period == d.PeriodAt(m.Time) && is(set.User, d) }) {
				continue
			}
			var own *mikey.KeySet
			if own, err = set.check(); err == nil {
				contents, err = verified.Open(own)
			}
			if held = true; err == nil {
				break
			}
		}
		return contents, held, err
	}
	if contents, held, err := openAs(m.IsFor); held {
		return contents, err
	}
	if contents, held, err := openAs(m.IsFrom); held && err == nil {
		return contents, nil
	}
	domains := k.domainsOf(m.RecipientKMS)
	if len(domains) == 0 {
		return mikey.Contents{}, k.explain(fmt.Errorf("the folder has no certificate of the recipient's KMS, %.100q", m.RecipientKMS))
	}
	return mikey.Contents{}, k.explain(fmt.Errorf("the folder has no key set of the recipient for key period %d", domains[0].PeriodAt(m.Time)))
}
