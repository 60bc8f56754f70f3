package keyring

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
)

const (
	// retiredFor is how long a GMK serves once the server has put another in its place, for talkers who still use it.
	retiredFor = 5 * time.Minute
	// maxListed bounds the keys that are taken from one group's notification, and those that are retired.
	maxListed = 32
	// firstAnswer is how long a server may take after a sign-in before the want of a key is worth a warning.
	firstAnswer = 3 * time.Second
	fromGMS     = "the group management server"
)

// subscription is how a holder's subscription to GMKs stands.
type subscription struct {
	subscribedAt time.Time // Zero once it has had an answer.
	gmsFault     string
	notifyFault  string
}

func (s subscription) awaitsNotification(now time.Time) bool {
	return now.Sub(s.subscribedAt) < firstAnswer
}

// Subscribing says that a user's GMKs have been asked for, so that calls may wait for them.
func (r *Ring) Subscribing(user string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if h := r.holderOf(user); h != nil {
		h.subscription = subscription{subscribedAt: r.now()}
	}
}

// SubscriptionFault says why a user's subscription does not stand, or with "" that nothing is wrong with it.
func (r *Ring) SubscriptionFault(user, cause string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if h := r.holderOf(user); h != nil {
		if h.gmsFault = cause; cause != "" {
			h.subscribedAt = time.Time{}
			r.failed("gms")
			r.wake(h)
		}
	}
}

// Notified takes the body of a NOTIFY from the group management server, for the user's own groups.
func (r *Ring) Notified(user string, body []byte) {
	doc, err := forms.Read(body)
	doc.Certificates, doc.KeySets = nil, nil
	s := new(validated).stockOf(doc, fromGMS)
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.holderOf(user)
	if h == nil || r.users.User(user) == nil || !r.config.Enabled() {
		return
	}
	if h.notifyFault, h.subscribedAt = "", (time.Time{}); err != nil {
		s.faults = append(s.faults, err)
	}
	if len(s.faults) > 0 {
		h.notifyFault = "a notification cannot be read: " + s.faults[0].Error()
		r.failed("bad_group_key")
	}
	for _, group := range r.users.User(user).Groups {
		about := func(other string) bool { return r.groupKey(other) == r.groupKey(group) }
		listed := slices.DeleteFunc(slices.Clone(s.grants), func(g *grant) bool { return !about(g.document) })
		if len(listed) == 0 && !slices.ContainsFunc(doc.GroupsGone, about) && (!slices.ContainsFunc(doc.Groups, about) || len(s.faults) > 0) {
			continue
		}
		var earlier, others []*grant
		for _, g := range h.notifiedGrants {
			if about(g.document) {
				earlier = append(earlier, g)
			} else {
				others = append(others, g)
			}
		}
		h.notifiedGrants = append(others, succeed(earlier, listed[max(len(listed)-maxListed, 0):], r.now())...)
	}
	r.served[h] = struct{}{}
	r.openGrants(h, consoleLane)
	r.publish(h)
	r.wake(h)
}

// succeed returns a group's grants after a notification. One that lists none withdraws them all at once.
func succeed(earlier, listed []*grant, now time.Time) (next []*grant) {
	if len(listed) == 0 {
		return nil
	}
	for _, old := range earlier {
		same := slices.IndexFunc(listed, func(g *grant) bool {
			return g.message.Digest() == old.message.Digest() && g.group == old.group && g.activation.Equal(old.activation)
		})
		sameKey := func(g *grant) bool { return g.message.CSBID == old.message.CSBID && g.group == old.group }
		switch {
		case old.state != opened:
		case same >= 0:
			listed[same], old.retired = old, time.Time{}
		case !slices.ContainsFunc(listed, sameKey):
			if old.retired.IsZero() {
				old.retired = now
			}
			next = append(next, old)
		}
	}
	return append(next[max(len(next)-maxListed, 0):], listed...)
}
