package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// activeAlerts bounds the alerts kept for one user. The oldest gives way.
const activeAlerts = 256

// activeAlert is an alert as clients see it, and the ID at which the network has it: its group's, or a patch's.
type activeAlert struct {
	mcptt.Alert
	at string
	// of is the true ID of whom it is about. Clients see all hidden users as one.
	of string
	// since and heard are the first and the latest news of it.
	since, heard time.Time
	entry        *emergency.Entry // Nil on a node without a ledger.
	// borrowed means that the user has it from the ledger, and not from the server.
	borrowed    bool
	unconfirmed bool
	// doubted is when the server last had cause to repeat an unconfirmed alert.
	doubted time.Time
}

func (a activeAlert) event() AlertChanged { return AlertChanged{a.Alert, a.since, a.unconfirmed} }

// alertSubject returns whose alert an mcptt-info raises or cancels. It takes the info as it came, with no sender hidden.
func alertSubject(info mcpttinfo.Info) string {
	if isTrue(info.Alert) {
		info.OriginatedBy = ""
	}
	return mcptt.Truncate(cmp.Or(info.OriginatedBy, info.CallingUserID, mcpc.AnonymousUser))
}

func alertOf(info mcpttinfo.Info, group string, location *mcptt.Location) mcptt.Alert {
	return mcptt.Alert{
		User: mcptt.Truncate(cmp.Or(info.CallingUserID, mcpc.AnonymousUser)), Group: group, Active: isTrue(info.Alert),
		Location: location, Alias: mcptt.Truncate(info.FunctionalAlias), Organisation: mcptt.Truncate(info.Organization),
	}
}

// Alerts lists the active alerts that the user has been told of, the oldest first.
func (u *User) Alerts() (alerts []mcptt.Alert) {
	for _, a := range u.alerts {
		alerts = append(alerts, a.Alert)
	}
	return alerts
}

// hasAlertIn lets an alert be cancelled that has outlasted its temporary group.
func (u *User) hasAlertIn(group string) bool {
	return group != "" && slices.ContainsFunc(u.alerts, func(a activeAlert) bool { return u.m.sameGroup(a.Group, group) || u.m.sameGroup(a.at, group) })
}

// isAlertOf matches somebody's alert in a group, by the group's own ID or by that of its patch.
func (u *User) isAlertOf(user string, groups ...string) func(activeAlert) bool {
	m := u.m
	return func(a activeAlert) bool {
		return (m.sameUser(a.of, user) || m.sameUser(a.User, user)) && slices.ContainsFunc(groups, func(id string) bool {
			return m.sameGroup(id, a.Group) || m.sameGroup(id, a.at) || id != "" && m.sameGroup(id, u.PatchOf(a.Group))
		})
	}
}

// noteAlertInCall takes an alert that rides on a call's signalling. There alert-ind is
// false also in an ordinary call, so that cancels only along with the call's emergency.
func (u *User) noteAlertInCall(c *Call, info mcpttinfo.Info, subject string, location *mcptt.Location) {
	if isTrue(info.Alert) || c.info.Urgency == mcptt.Emergency && info.Emergency == mcpttinfo.False {
		u.noteAlert(info, subject, c.info.Group, c.info.Group, location)
	}
}

// noteAlert tells the user's clients, and keeps the alert for those that connect later.
func (u *User) noteAlert(info mcpttinfo.Info, subject, group, at string, location *mcptt.Location) {
	if info.Alert == mcpttinfo.Absent {
		return
	}
	alert := alertOf(info, group, location)
	action := "raised"
	if !alert.Active {
		action, alert.User, alert.Alias = "cancelled", cmp.Or(mcptt.Truncate(info.OriginatedBy), alert.User), ""
	}
	var known []activeAlert
	// One who stays unnamed must not take the place of a hidden user.
	matches := func(a activeAlert) bool { return u.isAlertOf(subject, group)(a) && u.m.sameUser(a.of, subject) }
	if !alert.Active {
		matches = u.isAlertOf(subject, group, at)
	}
	for _, a := range u.alerts {
		if matches(a) {
			known = append(known, a)
		}
	}
	u.alerts = slices.DeleteFunc(u.alerts, matches)
	// An emergency's alert-ind is false when there is no alert at all.
	if !alert.Active && (len(known) > 0 || !mcptt.UrgencyOf(info).Urgent()) {
		u.cancelInLedger(subject, at, known)
	}
	switch {
	case len(known) > 0:
	case !alert.Active && mcptt.StatesUrgency(info):
		return
	default:
		known = []activeAlert{{Alert: alert, since: time.Now()}}
	}
	for _, a := range known {
		alert.User, alert.Group = a.User, a.Group // Clients know an alert by these, as they were first told.
		if !alert.Active {
			u.notify(u.afterCancelling(alert))
			continue
		}
		u.closeIfOutlived(a)
		kept := activeAlert{Alert: alert, at: at, of: subject, since: a.since, heard: time.Now()}
		if kept.entry = u.raiseInLedger(alert, subject, at); kept.entry != nil {
			kept.since = kept.entry.Since
		}
		u.keepAlert(kept)
		u.notify(kept.event())
	}
	u.m.recordEmergency(u.m.base.Log, records.Emergency{
		Type: "alert", Action: action, By: info.CallingUserID, User: u.ID, Group: group, Location: recordLocation(location),
	})
}

func (u *User) keepAlert(a activeAlert) {
	u.alerts = append(u.alerts[max(len(u.alerts)+1-activeAlerts, 0):], a)
}

// afterCancelling is what clients are told of an alert that the user no longer has.
func (u *User) afterCancelling(alert mcptt.Alert) AlertChanged {
	for _, other := range u.alerts {
		if other.User == alert.User && other.Group == alert.Group {
			return other.event() // Another hidden user's alert is still active.
		}
	}
	return AlertChanged{Alert: alert}
}

// alertFacts says whose alert it is, and where.
func (u *User) alertFacts(subject, at string) emergency.Facts {
	f := u.factsIn(emergency.Alert, at)
	if f.Raiser = subject; at == "" {
		f.Callee = u.ID
	}
	return f
}

// raiseInLedger returns nil on a node without one.
func (u *User) raiseInLedger(alert mcptt.Alert, subject, at string) *emergency.Entry {
	ledger := u.m.watch.ledger
	if ledger == nil {
		return nil
	}
	f := u.alertFacts(subject, at)
	f.User, f.Alias, f.Organisation, f.Location = alert.User, alert.Alias, alert.Organisation, (*emergency.Location)(alert.Location)
	if u.Owns(alert.Group) && !u.m.sameGroup(alert.Group, at) {
		f.Patched = []string{alert.Group}
	}
	return ledger.Raise(f)
}

// cancelInLedger takes the user's own copies too, which a cancellation may name in more ways than the ledger knows.
func (u *User) cancelInLedger(subject, at string, known []activeAlert) {
	u.withdrawAlerts(subject, at)
	ledger := u.m.watch.ledger
	if ledger == nil {
		return
	}
	ledger.Cancel(u.alertFacts(subject, at), "")
	for _, a := range known {
		if a.entry != nil {
			ledger.End(a.entry, emergency.Cancelled)
		}
	}
}
