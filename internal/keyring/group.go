package keyring

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// gmk is a GMK as one member may use it.
type gmk struct {
	key         mikey.Key
	from, until time.Time
	// rank says which of two active keys is the newer.
	rank time.Time
}

// Group returns a user's GMKs for a group, as a view that follows every change. It sends with the newest active key.
// It receives with any that has not expired, even before its activation, since clocks differ.
func (r *Ring) Group(user, group string) mikey.Keys {
	if r == nil {
		return mikey.Fixed(nil)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.holderOf(user)
	if h == nil {
		return mikey.Fixed(nil)
	}
	return groupView{h, r.groupKey(group), r.now}
}

// AwaitGroup runs done on the loop as soon as no GMK of the group is on its way to a user, or after 2 s. A call that
// finds no key at first should ask, since its user may have signed in a moment ago. It reports false, and does not run
// done, if there is nothing to wait for.
func (r *Ring) AwaitGroup(user, group string, urgent bool, done func()) bool {
	if !r.Enabled() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	h, key := r.holderOf(user), r.groupKey(group)
	if h == nil || len(h.waiters) >= maxAdmitted {
		return false
	}
	ready := func() bool {
		_, found := groupView{h, key, r.now}.Sending()
		return found || !r.groupOnItsWay(h, key)
	}
	if ready() {
		return false
	}
	l := callLane
	if urgent {
		l = urgentLane
	}
	r.hurry(h)
	r.openGrants(h, l)
	r.await(h, r.patience(urgent), ready, func() { r.post(done) })
	return true
}

// groupOnItsWay reports whether a GMK is being opened, or a server has yet to give its first answer.
func (r *Ring) groupOnItsWay(h *holder, group string) bool {
	return h.awaitsNotification(r.now()) && r.users.Group(group) != nil && r.users.Group(group).Protect ||
		slices.ContainsFunc(h.grants(), func(g *grant) bool {
			return r.groupKey(g.group) == group && (g.state < opened || g.state == failed && !g.needs.IsZero() && h.fetching && h.fetchFault == "")
		})
}

type groupView struct {
	holder *holder
	group  string
	now    func() time.Time
}

func (h *holder) keysOf(group string) []gmk {
	if all := h.groups.Load(); all != nil {
		return (*all)[group]
	}
	return nil
}

// Sending implements [mikey.Keys].
func (v groupView) Sending() (mikey.Key, bool) {
	now := v.now()
	for _, k := range slices.Backward(v.holder.keysOf(v.group)) {
		if !now.Before(k.from) && now.Before(k.until) {
			return k.key, true
		}
	}
	return mikey.Key{}, false
}

// Receiving implements [mikey.Keys].
func (v groupView) Receiving(id mikey.KeyID) (mikey.Key, bool) {
	for _, k := range slices.Backward(v.holder.keysOf(v.group)) {
		if k.key.ID == id && v.now().Before(k.until) {
			return k.key, true
		}
	}
	return mikey.Key{}, false
}

// publish shows calls what a holder's grants now give.
func (r *Ring) publish(h *holder) {
	byGroup := map[string][]*grant{}
	for _, g := range h.grants() {
		group := r.groupKey(g.group)
		byGroup[group] = append(byGroup[group], g)
	}
	groups := map[string][]gmk{}
	for group, grants := range byGroup {
		// While a file that has been written again is being opened, its keys must not blink out.
		if slices.ContainsFunc(grants, func(g *grant) bool { return g.state < opened && g.err == nil }) {
			groups[group] = h.keysOf(group)
		} else {
			groups[group] = r.keysIn(h, grants)
		}
	}
	h.groups.Store(&groups)
	r.knownStale = true
}

// keysIn lists the keys of one group's grants, the newest last.
func (r *Ring) keysIn(h *holder, grants []*grant) (keys []gmk) {
	successor := forever // When the first key that the server still lists becomes active.
	for _, g := range grants {
		if r.refusalOf(h, g, grants) == "" && g.retired.IsZero() {
			successor = earlier(successor, g.activeFrom())
		}
	}
	for _, g := range grants {
		if r.refusalOf(h, g, grants) != "" {
			continue
		}
		k := gmk{key: g.contents.Key, from: g.activeFrom(), rank: g.activeFrom()}
		k.until = earlier(endOf(g.contents.Parameters.Expiry), r.certificates.until(g.signer, r.now()))
		if k.rank.IsZero() {
			k.rank = g.message.Time
		}
		if !g.retired.IsZero() {
			k.rank = time.Time{}
			if successor.Equal(forever) {
				k.until = earlier(k.until, g.retired.Add(retiredFor))
			} else {
				k.until = earlier(k.until, later(g.retired, successor).Add(retiredFor))
			}
		}
		keys = append(keys, k)
	}
	slices.SortStableFunc(keys, func(a, b gmk) int { return a.rank.Compare(b.rank) })
	return keys
}

// activeFrom is zero for a key that is active from the time of its message, which a clock ahead of ours may have written.
func (g *grant) activeFrom() time.Time {
	if signed := g.contents.Parameters.Activation; !signed.IsZero() {
		return signed
	}
	return g.activation
}

// isRevoked reports whether any of a group's grants revokes the key of one of them.
func (r *Ring) isRevoked(g *grant, all []*grant) bool {
	return g.state == opened && !r.config.IgnoreRevocation && slices.ContainsFunc(all, func(other *grant) bool {
		return other.state == opened && other.contents.Parameters.Revoked && other.contents.Key.ID == g.contents.Key.ID
	})
}

// refusalOf says why one of a group's grants gives no key, or is empty.
func (r *Ring) refusalOf(h *holder, g *grant, all []*grant) string {
	switch {
	case g.err != nil:
		return g.err.Error()
	case g.state != opened:
		return "it has not been opened yet"
	case r.isRevoked(g, all):
		// A server that tells its live keys from its revoked ones means what it says.
		if slices.ContainsFunc(all, func(other *grant) bool { return other.state == opened && !other.contents.Parameters.Revoked }) {
			return g.contents.Key.String() + " is marked as revoked"
		}
		return g.contents.Key.String() + " is marked as revoked; if the server marks its live keys so, set keys.ignore_revocation"
	case r.certificates.until(g.signer, r.now()).IsZero():
		return r.certificates.whyNone(g.signer.KMS)
	case r.sealedForRevoked(h, g.message.Time):
		return "it was sealed for a key set that is revoked"
	}
	return ""
}
