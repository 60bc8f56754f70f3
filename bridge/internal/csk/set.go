package csk

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// PerUser bounds a user's radios, and also those that have just gone.
const PerUser = 8

// Owner is the user whose radios a [Set] holds.
type Owner interface {
	// InUse reports whether a radio has a dialog.
	InUse(*Radio) bool
}

// Set is one user's radios. So a key can serve no other user.
type Set struct {
	owner  Owner
	radios []*Radio // In the order of their uploads.
	gone   []*Radio // Their keys are still accepted by name.
	// changed is set until [Set.Changed] has reported it.
	changed bool
}

// Count is how many of the radios have a CSK.
func (s *Set) Count() (keyed int) {
	for _, r := range s.radios {
		if r.Keyed() && !r.aside {
			keyed++
		}
	}
	return keyed
}

// All visits the radios that have not gone.
func (s *Set) All() iter.Seq[*Radio] { return slices.Values(s.radios) }

// Changed reports whether a key or a mark has changed since the last call.
func (s *Set) Changed() (changed bool) {
	changed, s.changed = s.changed, false
	return changed
}

// Holds reports whether a radio is one of the user's, and has not gone.
func (s *Set) Holds(r *Radio) bool { return slices.Contains(s.radios, r) }

// Named returns the radio that has a key, or nil.
func (s *Set) Named(id mikey.KeyID) *Radio {
	return first(slices.Concat(s.radios, s.gone), func(r *Radio) bool { return r.has(id) })
}

// Uploader returns the radio that has sent this very I_MESSAGE before, as in each refresh of a registration, or nil.
func (s *Set) Uploader(message []byte) *Radio {
	return first(slices.Concat(s.radios, s.gone), func(r *Radio) bool {
		return r.Keyed() && bytes.Equal(r.message, message) || r.earlier != nil && bytes.Equal(r.earlier, message)
	})
}

func first(radios []*Radio, match func(*Radio) bool) *Radio {
	if i := slices.IndexFunc(radios, match); i >= 0 {
		return radios[i]
	}
	return nil
}

// Find returns the radio that the marks suit best, or nil. In doubt that is the one with the newest key, since a
// wrong key gives nothing away. A dialog stays with its present radio, which may be nil, unless another suits it better.
func (s *Set) Find(marks Marks, present *Radio) (found *Radio, sure bool) {
	return s.find(marks, elsewhere, present)
}

// FindClear is Find for a request whose XML is in the clear. That is a radio of its own if it comes from elsewhere.
func (s *Set) FindClear(marks Marks) (found *Radio, sure bool) { return s.find(marks, unknown, nil) }

func (s *Set) find(marks Marks, least likeness, present *Radio) (found *Radio, sure bool) {
	best := another
	yields := func(to *Radio) bool { return !found.Keyed() || to.Keyed() && found != present }
	for _, r := range s.radios {
		like := r.marks.likeness(marks)
		if r.aside || like < least || !r.Keyed() && like < sameSource {
			continue
		}
		if like = max(like, unknown); like > best || like == best && yields(r) {
			found, best = r, like
		}
	}
	return found, best.sure()
}

// Adopt takes a [NewRadio] whose request has passed its checks. If the user has that radio already, it gets the
// new key and is returned.
func (s *Set) Adopt(fresh *Radio, marks Marks, now time.Time) *Radio {
	key, _ := fresh.Sending()
	r := s.Named(key.ID)
	if r.Aside() {
		s.Forget(r)
		r, fresh.aside = nil, false
	}
	if r != nil {
		if held, _ := r.Receiving(key.ID); !held.Equal(key) { // One ID must not stand for two keys.
			s.Forget(r)
			marks, r = marks.over(r.marks), nil
		}
	}
	for _, other := range slices.Backward(slices.Clone(s.radios)) {
		switch like := other.marks.likeness(marks); {
		case !other.Keyed() && (like.sure() || like == sameSource && !differ(other.marks.Contact, marks.Contact)):
			s.Forget(other)
			marks = marks.over(other.marks)
		// A radio that may be another keeps its key, or its next alert could not be read.
		case r == nil && like.sure() && (like == sameInstance || !differ(other.marks.Client, marks.Client)):
			r = other
		}
	}
	r = cmp.Or(r, fresh)
	r.take(Upload{key, fresh.message}, now)
	s.Forget(r)
	s.Hear(r, marks, now)
	return r
}

// SetAside takes a [NewRadio] whose key came in a SUBSCRIBE, from a radio that has one already. That key is found only
// by name, so it serves its subscription and nothing else, unless it is adopted later.
func (s *Set) SetAside(fresh *Radio, now time.Time) *Radio {
	fresh.aside, fresh.heard = true, now
	s.add(fresh)
	return fresh
}

// Hear takes a request that is known to be a radio's. With a nil radio it adds one that has no key.
func (s *Set) Hear(r *Radio, marks Marks, now time.Time) {
	if r == nil {
		r = cmp.Or(first(s.radios, func(r *Radio) bool { return !r.Keyed() && r.marks == marks }), &Radio{})
	}
	if !s.Holds(r) {
		s.add(r)
	}
	if r.aside {
		marks = Marks{}
	}
	if marks = marks.over(r.marks); marks != r.marks || now.Sub(r.heard) > heardStep {
		r.marks, r.heard, s.changed = marks, now, true
	}
	r.leaving = false
	for _, other := range s.radios {
		if other != r && other.marks.hasContact(marks.Contact) {
			other.marks.Contact, s.changed = "", true
		}
	}
}

// add makes room if it must. A radio without a dialog goes first, then one without a key of its own, then the longest silent.
func (s *Set) add(r *Radio) {
	s.Forget(r)
	if len(s.radios) >= PerUser {
		worth := func(r *Radio) (worth int) {
			if s.owner.InUse(r) {
				worth += 2
			}
			if r.Keyed() && !r.aside {
				worth++
			}
			return worth
		}
		least := slices.MinFunc(s.radios, func(a, b *Radio) int { return cmp.Or(worth(a)-worth(b), a.heard.Compare(b.heard)) })
		if least.Keyed() && !least.aside && !r.Keyed() {
			return
		}
		s.Forget(least)
	}
	r.gone, s.radios, s.changed = time.Time{}, append(s.radios, r), true
}

// Forget takes a radio out at once.
func (s *Set) Forget(r *Radio) {
	is := func(other *Radio) bool { return other == r }
	s.changed = s.changed || s.Holds(r)
	s.radios, s.gone = slices.DeleteFunc(s.radios, is), slices.DeleteFunc(s.gone, is)
}

// ForgetAll empties the set.
func (s *Set) ForgetAll() {
	s.radios, s.gone, s.changed = nil, nil, s.changed || len(s.radios) > 0
}
