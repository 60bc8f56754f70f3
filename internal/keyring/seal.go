package keyring

import (
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Sealing asks for a key in an I_MESSAGE.
type Sealing struct {
	Purpose           mikey.Purpose
	Sender, Recipient string
	// Key is sent again under a new timestamp, if it is set. Otherwise a new key is drawn.
	Key mikey.Key
	// Urgent work passes the rate limit, and goes first.
	Urgent bool
}

// Seal makes a message beside the loop, and hides its parties if keys.hide_identities says so. It waits for a KMS,
// and runs done, as [Ring.Open] does.
func (r *Ring) Seal(s Sealing, done func(key mikey.Key, message []byte, err error)) {
	var sealed mikey.Sealed
	finish := func(err error) {
		r.count(err)
		r.post(func() { done(sealed.Key, sealed.Message, err) })
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	from := r.holderOf(s.Sender)
	if from == nil || !r.expects(from) {
		finish(fmt.Errorf("%w for %.100s", ErrNoKey, s.Sender))
		return
	}
	r.start(job{holder: from, payer: identity.Key(from.id), urgent: s.Urgent, finish: finish, work: func() (err error) {
		sealed, err = r.seal(s, from)
		return err
	}})
}

func (r *Ring) seal(s Sealing, from *holder) (mikey.Sealed, error) {
	now := r.now()
	own, err := r.keysAt(from, "", now)
	if err != nil {
		return mikey.Sealed{}, err
	}
	sealing := mikey.Sealing{Key: s.Key, Purpose: s.Purpose, From: own.keys, Time: now}
	r.mu.Lock()
	sealing.Hide = r.config.HideIdentities != nil && *r.config.HideIdentities
	sealing.To, sealing.ToDomain, err = r.addressOf(s.Recipient, own)
	r.mu.Unlock()
	if err != nil {
		return mikey.Sealed{}, err
	}
	return mikey.Seal(sealing)
}

// addressOf finds a recipient's key domain: that of their key set if we hold one, else the one whose certificate lists
// their DNS domain, else the sender's own.
func (r *Ring) addressOf(recipient string, own held) (string, mikey.Domain, error) {
	now, in := r.now(), own.certificate
	var theirs []held
	if to := r.holderOf(recipient); to != nil {
		recipient, theirs = to.name(), slices.DeleteFunc(r.usable(to, now), func(k held) bool { return !k.covers(now) })
		if r.sealedForRevoked(to, now) {
			return "", mikey.Domain{}, r.noKeySetOf(to, now)
		}
	}
	if i := slices.IndexFunc(r.certificates, func(c *certificate) bool { return c.lists(recipient) }); len(theirs) > 0 {
		if !slices.ContainsFunc(theirs, func(k held) bool { return k.certificate == in }) {
			in = theirs[0].certificate
		}
	} else if i >= 0 && !in.lists(recipient) {
		kms := r.certificates[i].KMS
		valid := r.certificates.valid(kms, now)
		if len(valid) == 0 {
			return "", mikey.Domain{}, fmt.Errorf("%w for %.100s: %s", ErrNoKey, recipient, r.certificates.whyNone(kms))
		}
		in = valid[0]
	}
	d := in.domain
	d.Form = r.formsOf(in)[0]
	return recipient, d, nil
}
