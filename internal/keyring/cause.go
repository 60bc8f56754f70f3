package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// cause says twice why a key is lacking: in plain words for a dispatcher, and with its remedy for the operator.
type cause struct{ plain, detail string }

// explained is an error for the operator, with its words for a dispatcher.
type explained struct {
	error
	plain string
}

func (e explained) Unwrap() error { return e.error }

// Plain words an error of the ring for a dispatcher.
func Plain(err error) string {
	if e, ok := errors.AsType[explained](err); ok {
		return e.plain
	}
	return err.Error()
}

const (
	plainUnusable  = "the gateway cannot use the key that it was given"
	plainWithdrawn = "the key has been withdrawn"
	plainNoServer  = "the key server is not supplying keys"
	plainNoNext    = "no new key has been supplied yet"
	plainExpired   = "the key has expired"
	plainEarly     = "the key is not valid yet"

	// renewal is the remedy where there is no KMS. The folder's files may be the site's own, or a network's.
	renewal = "run `mcptt-gateway keys`, or put the network's key files in keys.dir"
)

var noSource = cause{
	"the gateway is not set up for encrypted calls",
	"the gateway has no source of keys; set keys.dir and keys.gms and run `mcptt-gateway keys`, or set keys.kms and keys.subscribe",
}

func timeText(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" }

// unreadable is the cause if the folder is at fault, and otherwise zero.
func (r *Ring) unreadable() cause {
	if len(r.folderFaults) == 0 || r.folderFaults[0].Source != folderSource(r.config.Dir) {
		return cause{}
	}
	return cause{"the gateway cannot read its keys", "keys.dir cannot be read; restore it, or " + Remedy(r.config)}
}

// Remedy says how the keys that the folder lacks get into it.
func Remedy(config gatewayconfig.Keys) string {
	if config.KMS == nil {
		return renewal
	}
	return "set keys.subscribe, or put the group management server's notification in keys.dir"
}

// outOfTime is the cause if keys are held, but none is valid now. It is zero if none is held.
func outOfTime(spans []span, now time.Time, remedy string) cause {
	ended, begins := time.Time{}, forever
	for _, s := range spans {
		if !s.until.After(now) {
			ended = later(ended, s.until)
		} else if s.from.After(now) {
			begins = earlier(begins, s.from)
		}
	}
	switch {
	case !ended.IsZero():
		return cause{plainExpired, fmt.Sprintf("the last one expired at %s; %s", timeText(ended), remedy)}
	case begins.Before(forever):
		return cause{plainEarly, fmt.Sprintf("the first one is valid from %s; check this machine's clock", timeText(begins))}
	}
	return cause{}
}

// whyNoKeySet says why a holder has no key set for a time.
func (r *Ring) whyNoKeySet(h *holder, at time.Time) cause {
	now := r.now()
	for _, s := range h.sets() {
		valid := r.certificates.valid(s.KMS, now)
		if len(valid) > 0 && valid[0].domain.PeriodAt(at) != s.Period {
			continue
		}
		if s.Revoked {
			return cause{plainWithdrawn, "the key set is revoked; get a new one from the KMS"}
		}
		if fault := r.faultOf(s, now); fault != nil {
			return cause{plainUnusable, fault.Error()}
		}
	}
	switch {
	case r.server == nil || r.offline:
		return r.whyNotFiled(h, at)
	case r.tokenOf(h) == "" && r.isIdentity(h):
		return cause{plainNoServer, "there is no access token with which to ask the KMS; set keys.kms.access_token"}
	case r.tokenOf(h) == "":
		return cause{"your sign-in gives no access to the key server",
			"there is no access token with which to ask the KMS; use OpenID Connect, or set the user's client.access_token"}
	case h.tokenRefused && h.fetchFault != "" && h.token != "":
		return cause{"the key server does not accept your sign-in; sign out and in again", h.fetchFault}
	}
	return cause{plainNoServer, cmp.Or(h.fetchFault, "the KMS has not given a key set for that key period")}
}

func (r *Ring) whyNotFiled(h *holder, at time.Time) cause {
	now, spans := r.now(), r.ownSpans(h)
	switch end := unbroken(spans, now); {
	case !end.IsZero() && at.Before(now):
		return cause{plainUnusable, "keys.dir has no key set for the earlier key period in which the message was made"}
	case !end.IsZero():
		return cmp.Or(r.unreadable(), cause{plainNoNext, "keys.dir has no key set for the next key period; " + renewal})
	}
	none := cause{"you have not been given keys", "keys.dir has no key set for the user; " + renewal}
	if r.isIdentity(h) {
		none = cause{"the gateway has not been given keys of its own", "keys.dir has no key set for keys.identity; " + renewal}
	}
	return cmp.Or(r.unreadable(), outOfTime(spans, now, renewal), none)
}

// whyNoGMK says why a member's keys of a group end at until, or with a zero time why there is none now.
func (r *Ring) whyNoGMK(h *holder, group string, grants []*grant, until time.Time) cause {
	var refused, revoked cause
	for _, g := range grants {
		switch why := r.refusalOf(h, g, grants); {
		case why == "":
		case r.isRevoked(g, grants):
			revoked = cause{plainWithdrawn, why}
		default:
			refused = cause{plainUnusable, why}
		}
	}
	source, remedy := "keys.dir", Remedy(r.config)
	if r.config.Subscribe != nil {
		source, remedy = fromGMS, "ask the network's operator for a new key"
	}
	switch fault := cmp.Or(h.gmsFault, h.notifyFault); {
	case !r.config.Enabled():
		return noSource
	case r.config.Subscribe != nil && fault != "":
		return cause{plainNoServer, fault}
	case refused != cause{}:
		return refused
	case r.config.Subscribe == nil && r.unreadable() != cause{}:
		return r.unreadable()
	case !until.IsZero():
		return cause{plainNoNext, source + " has none to follow it; " + remedy}
	}
	return cmp.Or(outOfTime(h.groupSpans(group), r.now(), remedy), revoked, r.whyNoGrant(group))
}

// whyNoGrant says why nothing has come for a member of a group.
func (r *Ring) whyNoGrant(group string) cause {
	const notGiven = "you have not been given this group's key"
	switch {
	case r.config.Subscribe != nil:
		return cause{notGiven, "the group management server has sent none; check that the user is a member there"}
	case slices.ContainsFunc(r.filed.grants, func(g *grant) bool { return r.groupKey(g.group) == group }):
		return cause{notGiven, "keys.dir has it only for other users; check that the user is a member where the group is hosted, then " + Remedy(r.config)}
	}
	return r.whyNoGroup()
}

// whyNoGroup says why the folder gives a group's key to none of its users.
func (r *Ring) whyNoGroup() cause {
	const notMade = "the gateway has not been given this group's key"
	switch {
	case !r.config.Enabled():
		return noSource
	case r.config.Dir == "":
		return cause{notMade, "a KMS gives no group keys; " + Remedy(r.config)}
	}
	return cmp.Or(r.unreadable(), cause{notMade, "keys.dir has none for any of its users; " + Remedy(r.config)})
}
