package keyring

import (
	"slices"
	"time"
)

// Warning is about a user's key for a protected group, or without a group about the user's own keys.
type Warning struct {
	Group string
	// Gateway marks a warning about the keys of keys.identity, among those of a user.
	Gateway bool
	// Until is when the keys run out. It is zero if there is no valid key now.
	Until time.Time
	// Cause tells a dispatcher why no new key has come. Detail tells the operator, with the remedy.
	Cause, Detail string
}

func (w *Warning) blame(c cause) { w.Cause, w.Detail = c.plain, c.detail }

// supply is how long the keys of one kind last.
type supply struct {
	Warning
	// renewed means that a server is expected to give the next key in time.
	renewed bool
}

// Warnings lists the keys that a user lacks, or that run out within keys.warn_before with none to follow.
func (r *Ring) Warnings(user string) []Warning {
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.holderOf(user)
	if h == nil {
		return nil
	}
	return r.warningsOf(r.supplies(h))
}

// GatewayWarnings lists the warnings about the keys of keys.identity, without which no radio can upload a CSK.
func (r *Ring) GatewayWarnings() (list []Warning) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if h := r.holderOf(r.config.Identity); h != nil {
		if own, due := r.ownSupply(h); due {
			own.Gateway = true
			list = r.warningsOf([]supply{own})
		}
	}
	return list
}

func (r *Ring) warningsOf(supplies []supply) (list []Warning) {
	for _, s := range supplies {
		if s.Until.IsZero() || !s.renewed && s.Until.Sub(r.now()) <= r.config.WarnBefore {
			list = append(list, s.Warning)
		}
	}
	return list
}

// supplies lists the keys that a holder should have now. Those that a server is being asked for are left out.
func (r *Ring) supplies(h *holder) (list []supply) {
	if own, due := r.ownSupply(h); due {
		list = append(list, own)
	}
	if user := r.users.User(h.id); user != nil {
		for _, id := range user.Groups {
			if group := r.users.Group(id); group != nil && group.Protect {
				if s, due := r.groupSupply(h, group.ID); due {
					list = append(list, s)
				}
			}
		}
	}
	return list
}

func (r *Ring) ownSupply(h *holder) (s supply, due bool) {
	now, fetched := r.now(), r.tokenOf(h) != ""
	if r.offline && r.server != nil || r.unneeded(h) {
		return s, false
	}
	required := r.isIdentity(h) && r.users.Config().Radios.Protection.Required
	if !required && (!r.expects(h) || !r.keptUp(h) && (fetched || len(h.filedSets) == 0)) {
		return s, false
	}
	s.Until = unbroken(r.ownSpans(h), now)
	s.blame(r.whyNoKeySet(h, later(s.Until, now)))
	// A KMS whose periods are shorter than the warning gives no more than the next one.
	if own := r.domainsOf(""); fetched && h.fetchFault == "" && len(own) > 0 {
		d := own[0].domain
		s.renewed = h.fetching || !s.Until.Before(d.PeriodStart(d.PeriodAt(now.Add(-firstAnswer))+2))
	}
	return s, !s.Until.IsZero() || !h.fetching || h.fetchFault != "" || now.Sub(h.servedAt) > firstAnswer
}

func (r *Ring) groupSupply(h *holder, group string) (s supply, due bool) {
	now, key := r.now(), r.groupKey(group)
	grants := slices.DeleteFunc(h.grants(), func(g *grant) bool { return r.groupKey(g.group) != key })
	if !h.atConsole && !slices.ContainsFunc(grants, func(g *grant) bool { return g.origin != fromGMS && !r.awaitsSignIn(h, g) }) {
		return s, false
	}
	s.Group, s.Until = group, unbroken(h.groupSpans(key), now)
	if s.Until.Sub(now) <= r.config.WarnBefore+time.Minute { // Otherwise it is not shown, and a large site need not pay for it.
		s.blame(r.whyNoGMK(h, key, grants, s.Until))
	}
	s.renewed = r.groupOnItsWay(h, key)
	return s, !s.Until.IsZero() || !s.renewed
}

// awaitsSignIn reports whether a grant needs a key set that nobody misses yet. The KMS will be asked for it when its
// user signs in, and a user who has only a radio never has one here.
func (r *Ring) awaitsSignIn(h *holder, g *grant) bool {
	return !g.needs.IsZero() && !h.signedIn && (r.server != nil || !h.hadKeys)
}

// unneeded reports whether a holder is a keys.identity that the KMS need not know, since no radio uploads a CSK.
func (r *Ring) unneeded(h *holder) bool {
	return r.isIdentity(h) && !h.hadKeys && !h.signedIn && !r.users.Config().Radios.Protection.Required && r.now().Sub(h.demandedAt) > refreshEvery
}

type span struct{ from, until time.Time }

func (r *Ring) ownSpans(h *holder) (spans []span) {
	for _, k := range r.usable(h, r.now()) {
		spans = append(spans, span{k.from, k.until})
	}
	return spans
}

func (h *holder) groupSpans(group string) (spans []span) {
	for _, k := range h.keysOf(group) {
		spans = append(spans, span{k.from, k.until})
	}
	return spans
}

// unbroken is when the spans first leave a gap, or zero if they do now.
func unbroken(spans []span, now time.Time) (end time.Time) {
	slices.SortFunc(spans, func(a, b span) int { return a.from.Compare(b.from) })
	for _, s := range spans {
		if reached := later(end, now); !s.from.After(reached) && s.until.After(reached) {
			end = s.until
		}
	}
	return end
}
