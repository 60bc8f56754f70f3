package keyring

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// maxSkew is how far a message's timestamp may be from our clock.
	maxSkew = 300 * time.Second
	// refreshWithin is how long a CSK's message is known after it last came. It outlasts any registration.
	refreshWithin = 25 * time.Hour
	// These bound what is remembered.
	maxPerSender  = 64
	maxRemembered = 1 << 17
	sweepEvery    = time.Minute
)

var (
	errStale  = reasoned{ErrStale, "stale"}
	errReplay = reasoned{errors.New("it has been used before"), "replay"}
)

type digest = [sha256.Size]byte

// accepted is a message that has been opened.
type accepted struct {
	digest    digest
	sender    string
	recipient *holder
	signer    *certificate
	key       mikey.Key
	stamp     time.Time
	use       string
	// returned means that its use came to nothing, so another may have it.
	returned bool
	// replaced means that a later message has come for the same use.
	replaced bool
	expires  time.Time
}

// history is what one sender has had accepted, the least recently used first.
type history struct {
	messages []*accepted
	// floor is the latest timestamp that has been pushed out. Nothing so old can be shown to be new.
	floor time.Time
}

// replays remembers the PCK and CSK messages that have been accepted.
type replays struct {
	byDigest map[digest]*accepted
	bySender map[string]*history
	swept    time.Time
}

func fresh(stamp, now time.Time) bool { return now.Sub(stamp).Abs() <= maxSkew }

// repeat judges a message that has been accepted before, for a use that may be another.
func (c *replays) repeat(a *accepted, use string, now time.Time) error {
	csk := a.key.ID.Purpose() == mikey.CSK
	same := use == a.use && (use != "" || csk)
	refreshed := same && csk && now.Before(a.expires)
	switch {
	case a.replaced, !same && !a.returned:
		return errReplay
	case !fresh(a.stamp, now) && !refreshed:
		return errStale
	}
	a.use, a.returned = use, false
	if csk {
		a.expires = now.Add(refreshWithin)
	}
	h := c.bySender[a.sender]
	h.messages = append(slices.DeleteFunc(h.messages, func(other *accepted) bool { return other == a }), a)
	return nil
}

// accept judges a message that has just been opened. It returns the entry that stands for it.
func (c *replays) accept(a *accepted, now time.Time) (*accepted, error) {
	if c.byDigest == nil {
		c.byDigest, c.bySender = map[digest]*accepted{}, map[string]*history{}
	}
	h := c.bySender[a.sender]
	if h == nil {
		h = &history{}
	}
	// Anybody can change an ECCSI signature into another that verifies, so a new digest proves nothing.
	for _, old := range h.messages {
		if old.recipient == a.recipient && old.key.Equal(a.key) && old.stamp.Equal(a.stamp) {
			return old, c.repeat(old, a.use, now)
		}
	}
	switch {
	case !a.stamp.After(h.floor):
		return nil, errReplay
	case len(c.byDigest) >= maxRemembered && len(h.messages) == 0:
		return nil, ErrBusy
	case len(c.byDigest) >= maxRemembered || len(h.messages) >= maxPerSender:
		h.floor = later(h.floor, h.messages[0].stamp)
		delete(c.byDigest, h.messages[0].digest)
		h.messages = slices.Delete(h.messages, 0, 1)
	}
	if a.expires = a.stamp.Add(maxSkew); a.key.ID.Purpose() == mikey.CSK {
		a.expires = now.Add(refreshWithin)
		for _, old := range h.messages {
			if a.use != "" && old.use == a.use && !old.key.Equal(a.key) {
				old.replaced, old.expires = true, old.stamp.Add(maxSkew)
			}
		}
	}
	h.messages = append(h.messages, a)
	c.byDigest[a.digest], c.bySender[a.sender] = a, h
	return a, nil
}

// sweep forgets the messages that their age now refuses.
func (c *replays) sweep(now time.Time) {
	if now.Sub(c.swept).Abs() < sweepEvery {
		return
	}
	c.swept = now
	for sender, h := range c.bySender {
		h.messages = slices.DeleteFunc(h.messages, func(a *accepted) bool {
			if now.After(a.expires) {
				delete(c.byDigest, a.digest)
			}
			return now.After(a.expires)
		})
		if len(h.messages) == 0 && now.After(h.floor.Add(maxSkew)) {
			delete(c.bySender, sender)
		}
	}
}
