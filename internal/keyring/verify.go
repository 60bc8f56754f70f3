package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// uidScope is what a UID depends on, besides the user.
type uidScope struct {
	certificate *certificate
	period      uint64
}

// maxUIDScopes bounds the tables of UIDs, since a message chooses its period.
const maxUIDScopes = 32

// domainsOf lists the valid certificates of the KMS that a message names. If it names none, they are our own domain's.
func (r *Ring) domainsOf(kms string) certificates {
	if kms != "" {
		return r.certificates.valid(kms, r.now())
	}
	return slices.DeleteFunc(slices.Clone(r.certificates), func(c *certificate) bool { return c.External || r.certificates.until(c, r.now()).IsZero() })
}

// holderNamed finds one of a message's parties among the holders, or gives nil.
func (r *Ring) holderNamed(m *mikey.Message, party mikey.Party, kms string) *holder {
	if !party.Hidden() {
		return r.holderOf(party.URI)
	}
	for _, c := range r.domainsOf(kms) {
		scope := uidScope{c, c.domain.PeriodAt(m.Time)}
		if r.uids[scope] == nil {
			if r.uids == nil || len(r.uids) >= maxUIDScopes {
				r.uids = map[uidScope]map[mikey.UID]string{}
			}
			r.uids[scope] = r.uidsIn(scope)
		}
		if id, found := r.uids[scope][party.UID]; found {
			return r.holderOf(id)
		}
	}
	return nil
}

func (r *Ring) uidsIn(scope uidScope) map[mikey.UID]string {
	uids := map[mikey.UID]string{}
	add := func(id string) {
		if h := r.holders[identity.Key(id)]; h != nil {
			id = h.name()
		}
		uids[scope.certificate.domain.UID(id, scope.period)] = id
	}
	add(r.config.Identity)
	users := r.users.Config().Users
	for i := range users {
		add(users[i].ID)
	}
	return uids
}

// spellingIn returns the text for a user that a message has, or has hashed.
func spellingIn(m *mikey.Message, party mikey.Party, d mikey.Domain, spellings ...string) (string, bool) {
	if !party.Hidden() {
		return party.URI, identity.Equal(party.URI, spellings[0])
	}
	for _, each := range spellings {
		if d.UID(each, d.PeriodAt(m.Time)) == party.UID {
			return each, true
		}
	}
	return spellings[0], false
}

var idForms = []mikey.IDForm{mikey.RawID, mikey.Base64ID, mikey.HexID}

// formsOf lists the forms of identity that a domain may use. Its first key set or message shows which.
func (r *Ring) formsOf(c *certificate) []mikey.IDForm {
	if form, known := r.forms[string(c.KPAK)]; known {
		return []mikey.IDForm{form}
	}
	return idForms
}

// verify checks that a message is a sender's, under the certificate that it names. It runs on the pool.
func (r *Ring) verify(m *mikey.Message, sender string, to *holder) (*mikey.Verified, *certificate, error) {
	type attempt struct {
		*certificate
		form mikey.IDForm
	}
	var attempts []attempt
	r.mu.Lock()
	named, spellings := r.domainsOf(m.SenderKMS), []string{sender, identity.Key(sender)}
	if from := r.holderOf(sender); from != nil {
		spellings = append(spellings, from.name(), from.id)
	}
	for _, c := range named {
		if r.speaksFor(c, sender, to) {
			for _, form := range r.formsOf(c) {
				attempts = append(attempts, attempt{c, form})
			}
		}
	}
	var failure error
	switch {
	case len(r.domainsOf("")) == 0 && len(named) == 0:
		failure = lacking{r.noKeySetOf(to, m.Time), m.Time}
	case len(named) == 0:
		failure = lacking{error: reasoned{errors.New(r.certificates.whyNone(m.SenderKMS)), "unknown_domain"}}
	case len(attempts) == 0:
		failure = reasoned{fmt.Errorf("the KMS %.80q does not serve %.100q", m.SenderKMS, sender), "unknown_domain"}
	}
	r.mu.Unlock()

	for _, a := range attempts {
		d := a.domain
		d.Form = a.form
		spelling, same := spellingIn(m, m.Sender, d, spellings...)
		if !same {
			spelling = sender
		}
		verified, err := m.Verify(spelling, d)
		if err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.forms[string(a.KPAK)] = a.form
			return verified, a.certificate, nil
		}
		failure = cmp.Or(failure, err)
	}
	return nil, nil, failure
}

// speaksFor keeps another domain's KMS from vouching for a user, or a GMS, that is not its own.
func (r *Ring) speaksFor(c *certificate, sender string, to *holder) bool {
	if !c.External || c.lists(sender) {
		return true
	}
	if len(c.Domains) > 0 || slices.ContainsFunc(r.certificates, func(other *certificate) bool { return other.lists(sender) }) {
		return false
	}
	if from := r.holderOf(sender); from != nil && from.hadKeys {
		return slices.ContainsFunc(from.sets(), func(s *keySet) bool { return s.KMS == c.KMS })
	}
	return !identity.Equal(sender, r.config.GMS) || hostOf(sender) != hostOf(to.id)
}

// nameIn returns the text by which a message names a holder as its recipient.
func (r *Ring) nameIn(m *mikey.Message, to *holder) (string, error) {
	for _, c := range r.domainsOf(m.RecipientKMS) {
		if name, same := spellingIn(m, m.Recipient, c.domain, to.name(), to.id); same {
			return name, nil
		}
	}
	if len(to.sets()) == 0 { // Only a key set would show the holder's domain, and how it spells them.
		return "", lacking{r.noKeySetOf(to, m.Time), m.Time}
	}
	return "", fmt.Errorf("the key message is for %.100q of the KMS %.80q, not for %s", m.Recipient, m.RecipientKMS, to.id)
}

// unseal costs a pairing. It runs on the pool.
func (r *Ring) unseal(m *mikey.Message, verified *mikey.Verified, to *holder) (mikey.Contents, error) {
	own, err := r.keysAt(to, m.RecipientKMS, m.Time)
	if err != nil {
		return mikey.Contents{}, err
	}
	return verified.Open(own.keys)
}
