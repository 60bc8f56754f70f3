package keyring

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// keySet is a user's secrets for one period. Checking them costs a pairing, so it is put off.
type keySet struct {
	forms.KeySet
	origin string

	// These are guarded by the ring's mu.
	checks   []check
	queued   bool
	received time.Time // From the KMS.
}

// check is the result of checking a key set against a certificate.
type check struct {
	against *certificate
	keys    *mikey.KeySet
	err     error
}

// held is a key set under a certificate that it may belong to.
type held struct {
	set         *keySet
	certificate *certificate
	from, until time.Time
	keys        *mikey.KeySet // Nil until it has been checked.
}

// maxChecks bounds the results that are kept for a key set whose KMS keeps changing its certificate.
const maxChecks = 8

func (s *keySet) checked(c *certificate) (result check, found bool) {
	if i := slices.IndexFunc(s.checks, func(each check) bool { return each.against.sameKeys(c) }); i >= 0 {
		return s.checks[i], true
	}
	return check{}, false
}

// revoked reports whether any source says that a holder's key set for a period is revoked.
func (h *holder) revoked(kms string, period uint64) bool {
	return slices.ContainsFunc(h.sets(), func(s *keySet) bool { return s.Revoked && s.KMS == kms && s.Period == period })
}

// sealedForRevoked reports whether a message of that time was sealed for a key set that is revoked.
func (r *Ring) sealedForRevoked(h *holder, at time.Time) bool {
	return slices.ContainsFunc(h.sets(), func(s *keySet) bool {
		return s.Revoked && slices.ContainsFunc(r.certificates, func(c *certificate) bool { return c.KMS == s.KMS && c.domain.PeriodAt(at) == s.Period })
	})
}

// usable lists a holder's key sets, of any period, against which nothing is known.
func (r *Ring) usable(h *holder, now time.Time) (list []held) {
	for _, s := range h.sets() {
		if h.revoked(s.KMS, s.Period) {
			continue
		}
		for _, c := range r.certificates.valid(s.KMS, now) {
			result, _ := s.checked(c)
			if result.err != nil {
				continue
			}
			from, until := later(c.domain.PeriodStart(s.Period), s.ValidFrom), c.domain.PeriodStart(s.Period+1)
			if !s.ValidTo.IsZero() && s.ValidTo.Add(time.Second).Before(until) { // A KMS may name the period's last second.
				until = s.ValidTo
			}
			list = append(list, held{s, c, from, earlier(until, r.certificates.until(c, now)), result.keys})
		}
	}
	return list
}

func (k held) covers(t time.Time) bool { return !t.Before(k.from) && t.Before(k.until) }

func (r *Ring) hasKeySet(h *holder, at time.Time) bool {
	return slices.ContainsFunc(r.usable(h, r.now()), func(k held) bool { return k.covers(at) })
}

// lacking is the want of a key that a KMS might give.
type lacking struct {
	error
	// at is a time in the period whose key set is wanted. It is zero if a certificate is wanted.
	at time.Time
}

func (e lacking) Unwrap() error { return e.error }

// keysAt returns a holder's checked key set for a time, of one KMS or of any. It runs on the pool.
func (r *Ring) keysAt(h *holder, kms string, at time.Time) (held, error) {
	for {
		r.mu.Lock()
		list := slices.DeleteFunc(r.usable(h, r.now()), func(k held) bool { return !k.covers(at) || kms != "" && k.set.KMS != kms })
		if len(list) == 0 {
			defer r.mu.Unlock()
			return held{}, lacking{r.noKeySetOf(h, at), at}
		}
		r.mu.Unlock()
		if list[0].keys != nil {
			return list[0], nil
		}
		r.check(list[0])
	}
}

// check runs on the pool.
func (r *Ring) check(k held) {
	s := k.set
	keys, err := mikey.NewKeySet(k.certificate.domain, s.User, s.Period, s.RSK, s.SSK, s.PVT)
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, twice := s.checked(k.certificate); twice {
		return
	}
	if err != nil {
		r.failed("bad_key_set")
	} else {
		r.forms[string(k.certificate.KPAK)] = keys.Domain().Form
	}
	s.checks = append(s.checks[max(len(s.checks)-maxChecks, 0):], check{k.certificate, keys, err})
}

// checkSoon has a holder's present and coming key sets checked when there is nothing else to do, so that
// a bad one is named before a call needs it.
func (r *Ring) checkSoon(h *holder) {
	now := r.now()
	for _, k := range r.usable(h, now) {
		if k.keys != nil || k.set.queued || !now.Before(k.until) || k.set.Period > k.certificate.domain.PeriodAt(now)+1 {
			continue
		}
		k.set.queued = true
		r.pool.add(checkLane, func() {
			r.mu.Lock()
			_, done := k.set.checked(k.certificate)
			k.set.queued = false
			r.mu.Unlock()
			if !done {
				r.check(k)
			}
		})
	}
}

// faultOf says what is known to be wrong with a key set, or nil.
func (r *Ring) faultOf(s *keySet, now time.Time) (fault error) {
	valid := r.certificates.valid(s.KMS, now)
	if len(valid) == 0 {
		return errors.New(r.certificates.whyNone(s.KMS))
	}
	for _, c := range valid {
		result, _ := s.checked(c)
		if result.err == nil {
			return nil
		}
		fault = fmt.Errorf("the key set for period %d does not fit the certificate of its KMS: %w", s.Period, result.err)
	}
	return fault
}

func (r *Ring) noKeySetOf(h *holder, at time.Time) error {
	why := r.whyNoKeySet(h, at)
	return explained{fmt.Errorf("%w for %s: %s", ErrNoKey, h.id, why.detail), why.plain}
}
