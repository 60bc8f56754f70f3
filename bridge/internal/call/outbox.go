package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// This file sees a user's alert through to the server. A user has one in the outbox for each group, at most.

const (
	// The pause before an alert is sent again doubles from the first to the longest.
	firstResend   = 500 * time.Millisecond
	longestResend = 5 * time.Second
	// resendFor is how long an alert is sent again.
	resendFor = time.Hour
)

// raising is an alert that the server has not taken yet.
type raising struct {
	*ownAlert
	entry *emergency.Entry // Nil on a node without a ledger.
	// stood means that the server had the alert already, so that its refusal of this one ends nothing.
	stood bool
	until time.Time
	// pause is zero until the first attempt has failed.
	pause time.Duration
	timer *loop.Timer
}

// raise enters the alert in the ledger before the server is asked, so that dispatchers need not wait for it.
func (a *ownAlert) raise(done func(*mcptt.Refusal)) {
	u, w := a.user, a.user.m.watch
	r := &raising{ownAlert: a, until: time.Now().Add(resendFor)}
	if w.ledger != nil {
		w.ledger.Renew(u.alertFacts(u.ID, a.at))
	}
	began := time.Now()
	if r.entry = a.enter(); r.entry != nil {
		r.stood = r.entry.Since.Before(began) && !r.entry.Unsent
		w.ledger.SetUnsent(r.entry, !r.stood)
	}
	for _, old := range w.outbox {
		if old.user == u && u.m.sameGroup(old.group, a.group) {
			old.stop()
		}
	}
	w.outbox = append(w.outbox, r)
	a.send(func(refused *mcptt.Refusal) { done(r.takeAnswer(refused)) })
}

// enter tells only the ledger, if there is one.
func (a *ownAlert) enter() *emergency.Entry {
	return a.user.raiseInLedger(alertOf(a.shown(), a.group, a.Location), a.user.ID, a.at)
}

// takeAnswer returns what the sender is told.
func (r *raising) takeAnswer(refused *mcptt.Refusal) *mcptt.Refusal {
	m, first := r.user.m, r.pause == 0
	switch current := slices.Contains(m.watch.outbox, r); {
	case signalling.Delivered(refused) && (current || first):
		r.stop()
		r.note()
		r.setUnsent(false)
		r.user.watchGroup(r.at, r.shownUrgency(), r.user.ID, r.Location)
		if !first {
			m.base.Log.Info("the server has taken an alert", "user", r.user.ID, "group", r.group)
		}
	case !current:
	case mayPass(refused) && time.Now().Before(r.until):
		if first {
			m.base.Log.Warn("the server has not taken an alert, which will be sent again", r.logDetails(refused)...)
			r.showHere()
		}
		r.pause = min(max(2*r.pause, firstResend), longestResend)
		r.timer = m.base.Loop.After(r.pause, r.resend)
		return &mcptt.Refusal{
			Status: refused.Status, Code: refused.Code,
			Warning: cmp.Or(refused.Warning, "no answer") + "; the alert has not reached the server, and the gateway keeps sending it",
		}
	default:
		r.giveUp(refused)
	}
	return refused
}

// shownUrgency is any urgency that the alert raises too. Whoever raises an alert calls no emergency off.
func (r *raising) shownUrgency() mcpttinfo.Info {
	if info := r.shown(); mcptt.UrgencyOf(info).Urgent() {
		return info
	}
	return mcpttinfo.Info{}
}

// showHere does for this node's dispatchers what the server would have done. The sender's clients need it to cancel.
func (r *raising) showHere() {
	r.note()
	if r.entry != nil && r.entry.State == emergency.Active {
		r.user.m.watch.ledger.Delay(r.entry)
		r.user.m.watch.eachDispatcher(r.entry, func(u *User) { u.notifyEach(u.borrowAlert(r.entry)) })
	}
}

func (r *raising) resend() {
	u := r.user
	if u.removed || !u.Rights.Emergency || !u.mayUse(r.group) {
		r.giveUp(mcptt.NotAuthorised)
		return
	}
	r.at, r.own = u.addressOf(r.group, r.own) // A patch may have begun or ended since.
	r.attachments = signalling.WithLocation(r.Location)
	r.send(func(refused *mcptt.Refusal) { r.takeAnswer(refused) })
}

// giveUp leaves an alert that dispatchers have been shown with them, as unconfirmed.
func (r *raising) giveUp(refused *mcptt.Refusal) {
	m, w := r.user.m, r.user.m.watch
	r.stop()
	r.setUnsent(false)
	m.base.Log.Warn("the server has not taken an alert, which will not be sent again", r.logDetails(refused)...)
	m.base.Drop("alert_unsent")
	switch {
	case r.entry == nil || r.stood:
	case r.pause == 0:
		w.ledger.End(r.entry, emergency.Ended)
	default:
		w.eachDispatcher(r.entry, func(u *User) { u.notifyEach(u.doubtAlerts(func(a activeAlert) bool { return a.entry == r.entry })) })
	}
}

func (r *raising) stop() {
	w := r.user.m.watch
	r.timer.Stop()
	w.outbox = without(w.outbox, r)
}

func (r *raising) setUnsent(unsent bool) {
	if r.entry != nil {
		r.user.m.watch.ledger.SetUnsent(r.entry, unsent)
	}
}

func (r *raising) logDetails(refused *mcptt.Refusal) []any {
	return []any{"user", r.user.ID, "group", r.group, "cause", refused.Explain(), "status", refused.Status, "warning", refused.Warning}
}

// withdrawAlerts keeps an alert that is being cancelled from being sent again. It reports whether the server had yet to take one.
func (u *User) withdrawAlerts(subject, at string) (unsent bool) {
	m, w := u.m, u.m.watch
	withdrawn := func(a *ownAlert) bool {
		return m.sameUser(a.user.ID, subject) && (m.sameGroup(a.at, at) || a.user.StandsFor(at, a.group))
	}
	for _, r := range w.outbox {
		if withdrawn(r.ownAlert) {
			r.stop()
			unsent = unsent || !r.stood
		}
	}
	for c, carried := range w.carried {
		if withdrawn(carried.alert) {
			delete(w.carried, c)
			unsent = true
		}
	}
	return unsent
}

// resumeAlerts goes on sending those that the server had not taken when the last process ended.
func (m *Manager) resumeAlerts() {
	w := m.watch
	for _, e := range w.ledger.Entries() {
		u := m.UserOf(m.directory.User(e.Raiser))
		if !e.Unsent {
			continue
		}
		if u == nil || time.Since(e.Heard) > resendFor {
			w.ledger.SetUnsent(e, false)
			continue
		}
		a := u.newAlert(signalling.Content{Info: mcpttinfo.Info{RequestURI: u.viewOf(e).Group, Alert: mcpttinfo.True}, Location: e.Position()})
		a.hidden = e.Hidden()
		r := &raising{ownAlert: a, entry: e, until: e.Heard.Add(resendFor), pause: firstResend}
		r.timer, w.outbox = m.base.Loop.After(r.pause, r.resend), append(w.outbox, r)
	}
}
