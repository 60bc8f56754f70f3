package keyring

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/kms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

const (
	// linger is how long keys from a server stay after their user has signed out, or has last needed them.
	linger = 10 * time.Minute
	// refreshEvery is how often keys that are held are asked for again, to learn that they are revoked.
	refreshEvery = time.Hour
	// The pause after a failure doubles from firstRetry. It may grow longer while only the next period's keys are lacking.
	firstRetry, maxRetry, maxRenewalRetry = time.Second, 30 * time.Second, 10 * time.Minute
	// demandGap is the least time between two fetches that messages cause for one holder.
	demandGap = time.Second
	// maxOlder bounds the other periods that one fetch asks for.
	maxOlder = 4
)

// account is a holder's dealings with the KMS.
type account struct {
	atConsole bool
	signedIn  bool
	servedAt  time.Time // When the first fetch began.
	token     string
	keepUntil time.Time

	fetching bool
	hurry    chan struct{} // Closing it moves a fetch ahead of the routine ones.
	// asked are the times for which messages wait for a key set.
	asked      []time.Time
	demandedAt time.Time
	attempts   int
	retryAt    time.Time
	refreshAt  time.Time
	fetchFault string
	// tokenRefused says that this is the fault.
	tokenRefused bool
}

// SignIn has a user's keys fetched and kept up until [Ring.SignOut]. It may be repeated. The token is that of the
// user's sign-in; without one, client.access_token is used. Only a user at a console needs GMKs.
func (r *Ring) SignIn(user, token string, atConsole bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.holderOf(user)
	if h == nil || h.signedIn && h.token == token && h.atConsole == atConsole {
		return
	}
	h.signedIn, h.atConsole, h.token, h.attempts, h.retryAt = true, atConsole, token, 0, time.Time{}
	r.served[h] = struct{}{}
	r.attendTo(h)
	r.openGrants(h, consoleLane)
}

// SignOut forgets a user's token. The keys that servers gave go some minutes later.
func (r *Ring) SignOut(user string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if h := r.holders[identity.Key(user)]; h != nil && h.signedIn {
		h.signedIn, h.atConsole, h.token, h.keepUntil = false, false, "", r.now().Add(linger)
	}
}

// tokenOf is empty if the KMS cannot be asked for a holder's keys.
func (r *Ring) tokenOf(h *holder) string {
	if r.server == nil || r.offline {
		return ""
	}
	token := h.token
	if user := r.users.User(h.id); user != nil {
		token = cmp.Or(token, user.Client.AccessToken.Reveal())
	}
	if r.isIdentity(h) {
		return cmp.Or(r.server.config.AccessToken.Reveal(), token)
	}
	return token
}

func (r *Ring) isIdentity(h *holder) bool { return identity.Equal(h.id, r.config.Identity) }

// keptUp reports whether a holder's keys are renewed before anybody asks for them.
func (r *Ring) keptUp(h *holder) bool { return h.signedIn || r.isIdentity(h) }

func (r *Ring) attend() {
	for h := range r.served {
		r.attendTo(h)
	}
}

// attendTo starts a fetch that is due, and drops the keys from servers that a holder no longer needs.
func (r *Ring) attendTo(h *holder) {
	now := r.now()
	switch {
	case h.fetching:
	case len(h.asked) > 0 && r.tokenOf(h) != "":
		r.startFetch(h)
		r.hurry(h)
	case !r.keptUp(h) && now.After(h.keepUntil):
		h.fetchedSets, h.notifiedGrants, h.account = nil, nil, account{}
		delete(r.served, h)
		r.publish(h)
	case !r.keptUp(h) || r.tokenOf(h) == "" || now.Before(h.retryAt):
	case len(r.wanted(h, now)) > 0:
		r.startFetch(h)
	default:
		h.attempts, h.fetchFault = 0, ""
		h.fetchedSets = slices.DeleteFunc(h.fetchedSets, func(s *keySet) bool {
			valid := r.certificates.valid(s.KMS, now)
			return now.Sub(s.received) > linger && len(valid) > 0 && valid[0].domain.PeriodAt(now.Add(-maxSkew)) > s.Period
		})
	}
}

func (r *Ring) startFetch(h *holder) {
	if h.attempts == 0 {
		h.servedAt = r.now()
	}
	h.fetching, h.hurry = true, make(chan struct{})
	go r.fetch(r.server, h, h.hurry)
}

func (r *Ring) hurry(h *holder) {
	if h.hurry != nil {
		close(h.hurry)
		h.hurry = nil
	}
}

// wanted lists a time in each period whose key set should be asked for. The zero time, which comes first, is the present.
func (r *Ring) wanted(h *holder, now time.Time) (times []time.Time) {
	usable := r.usable(h, now)
	lacks := func(at time.Time) bool {
		return !slices.ContainsFunc(usable, func(k held) bool { return k.covers(at) })
	}
	if lacks(now) || now.After(h.refreshAt) {
		times = append(times, time.Time{})
	}
	own := r.server.own.valid("", now)
	if len(own) == 0 {
		return times
	}
	d := own[0].domain
	others := slices.Concat([]time.Time{d.PeriodStart(d.PeriodAt(now) + 1)}, h.asked)
	for _, g := range h.grants() {
		others = append(others, g.needs)
	}
	listed := []uint64{d.PeriodAt(now)}
	for _, at := range others {
		if !at.IsZero() && lacks(at) && !slices.Contains(listed, d.PeriodAt(at)) && len(listed) < 2+maxOlder {
			times, listed = append(times, at), append(listed, d.PeriodAt(at))
		}
	}
	return times
}

// fetched takes the end of a fetch. It sets a pause even after success, since the keys may yet fail their check.
func (r *Ring) fetched(h *holder, err error) {
	now, limit := r.now(), maxRetry
	if h.fetchFault, h.tokenRefused = "", errors.Is(err, kms.ErrToken); err != nil {
		h.fetchFault = err.Error()
	}
	if r.unneeded(h) && len(r.server.own) > 0 { // The KMS works, and may not know the identity.
		limit = maxRenewalRetry
	} else if err != nil {
		r.failed("kms")
	}
	for _, k := range r.usable(h, now) {
		if k.covers(now) {
			limit = min(max(k.until.Sub(now)/4, firstRetry), maxRenewalRetry)
		}
	}
	if slices.ContainsFunc(h.grants(), func(g *grant) bool { return !g.needs.IsZero() }) {
		limit = min(limit, maxRetry)
	}
	h.retryAt = now.Add(jitter(min(firstRetry<<min(h.attempts, 10), limit)))
	h.attempts++
}

func jitter(d time.Duration) time.Duration { return d/2 + rand.N(d/2) } //nolint:gosec // It only spreads the load.

// demand asks the KMS for what a message lacks, and reports whether a fetch is under way.
func (r *Ring) demand(h *holder, want lacking) bool {
	now := r.now()
	if r.tokenOf(h) == "" {
		return false
	}
	if want.at.IsZero() {
		if now.Sub(r.server.certifiedAt) < maxRetry { // Anybody can name an unknown KMS.
			return false
		}
		r.server.othersWanted = true
	}
	if !h.fetching && now.Sub(h.demandedAt) < demandGap {
		return false
	}
	if len(h.asked) < maxOlder {
		h.asked = append(h.asked, want.at)
	}
	h.demandedAt, h.keepUntil, r.served[h] = now, now.Add(linger), struct{}{}
	r.attendTo(h)
	r.hurry(h)
	return true
}
