package call

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// A server tells a user of an alert, and of its cancellation, only while it can reach them and they are
// affiliated. This file covers the gaps: from the ledger where that knows more, and otherwise by saying so.

// repeatWithin is how long after an affiliation a server may take to repeat the alerts that stand.
const repeatWithin = 10 * time.Second

// closeIfOutlived takes news of an alert that the user has. If the server did not repeat it when it had
// cause to, it was cancelled unheard, and this is a new one. The old acknowledgement must not cover that.
func (u *User) closeIfOutlived(a activeAlert) {
	if e := a.entry; a.unconfirmed && e != nil && !e.Waiting() && min(time.Since(a.doubted), time.Since(e.Heard)) > repeatWithin {
		u.m.watch.ledger.End(e, emergency.Ended)
	}
}

// catchUpAlerts prepares the user's alerts for a console that has just connected. It takes the entries that they may see.
func (u *User) catchUpAlerts(entries []*emergency.Entry) {
	consoles := 0
	for _, c := range u.clients {
		if _, ok := c.(Dispatcher); ok {
			consoles++
		}
	}
	if consoles <= 1 { // No other has been listening.
		u.doubtAlerts(func(activeAlert) bool { return true })
		u.dropStaleAlerts()
	}
	for _, e := range entries {
		if e.Kind == emergency.Alert && e.State == emergency.Active && len(u.alerts) < activeAlerts {
			u.borrowAlert(e)
		}
	}
}

// Dispatcher is a [Client] that passes each event to [User.NoteReach].
type Dispatcher interface {
	Client
	Dispatches()
}

// NoteReach marks alerts as unconfirmed if an event says that their server could not tell the user of a cancellation.
func (u *User) NoteReach(event Event) {
	var groups []string
	switch e := event.(type) {
	case AffiliationChanged:
		if e.Status == mcptt.Affiliating || e.Status == mcptt.AffiliationRefused {
			groups = []string{e.Group}
		}
	case NetworkChanged:
		if groups = e.Groups; e.Private {
			groups = append(slices.Clip(groups), "")
		}
	}
	if len(groups) == 0 || len(u.alerts) == 0 {
		return
	}
	// A console that is opening must first have been told how its alerts stand.
	u.m.base.Loop.Post(func() {
		u.notifyEach(u.doubtAlerts(func(a activeAlert) bool {
			return slices.ContainsFunc(groups, func(group string) bool { return u.m.sameGroup(a.Group, group) || u.StandsFor(a.Group, group) })
		}))
		u.notifyEach(u.dropStaleAlerts())
	})
}

// doubtAlerts spares those that the server has yet to take, since only this node can cancel them.
func (u *User) doubtAlerts(affected func(activeAlert) bool) (news []Event) {
	for i, a := range u.alerts {
		if !affected(a) || a.entry != nil && a.entry.Unsent {
			continue
		}
		if u.alerts[i].unconfirmed, u.alerts[i].doubted = true, time.Now(); !a.unconfirmed {
			news = append(news, u.alerts[i].event())
		}
	}
	return news
}

// borrowAlert gives the user an alert from the ledger, unless they have it.
func (u *User) borrowAlert(e *emergency.Entry) (news []Event) {
	view := u.viewOf(e)
	for i, a := range u.alerts {
		if a.entry == e || u.isAlertOf(e.Raiser, view.Group)(a) && u.m.sameUser(a.of, e.Raiser) {
			u.alerts[i].entry = e
			return nil
		}
	}
	a := activeAlert{
		Alert: mcptt.Alert{User: view.User, Group: view.Group, Active: true, Location: e.Position(), Alias: e.Alias, Organisation: e.Organisation},
		at:    e.Group, of: e.Raiser, since: e.Since, heard: e.Heard, entry: e, borrowed: true, unconfirmed: !e.Unsent, doubted: time.Now(),
	}
	u.keepAlert(a)
	return []Event{a.event()}
}

// dropStaleAlerts drops those that the server may never cancel for this user, if they are over or too old.
func (u *User) dropStaleAlerts() []Event {
	return u.dropAlerts(func(a activeAlert) bool {
		heard := a.heard
		if a.entry != nil && a.entry.Heard.After(heard) {
			heard = a.entry.Heard
		}
		over := a.entry != nil && a.entry.State != emergency.Active
		return (a.unconfirmed || a.borrowed) && (over || time.Since(heard) >= emergency.MaxAge)
	})
}

// giveUpAlerts drops the unconfirmed ones among those that the server would not cancel, for every user who has them so.
func (u *User) giveUpAlerts(matches func(activeAlert) bool) {
	doubted := func(a activeAlert) bool { return a.unconfirmed && matches(a) }
	for _, a := range slices.Clone(u.alerts) {
		if doubted(a) && a.entry != nil {
			u.m.watch.ledger.End(a.entry, emergency.Ended)
		}
	}
	u.notifyEach(u.dropAlerts(doubted))
}

func (u *User) dropAlerts(matches func(activeAlert) bool) (news []Event) {
	all := u.alerts
	u.alerts = slices.DeleteFunc(slices.Clone(all), matches)
	for _, a := range all {
		if matches(a) {
			news = append(news, u.afterCancelling(mcptt.Alert{User: a.User, Group: a.Group}))
		}
	}
	return news
}
