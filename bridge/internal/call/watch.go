package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// This file shows the ledger of emergencies to the users who may see it.

// standingBudget is about how many octets of emergencies a client is told when it connects. With its
// alerts they must fit a console's backlog.
const standingBudget = 128 << 10

// watch is the node's emergencies. It is the [emergency.Owner].
type watch struct {
	m      *Manager
	ledger *emergency.Ledger // Nil on a node without consoles.
	// dispatchers are the users who have asked for [User.Standing], and may still be connected.
	dispatchers map[*User]struct{}
	overdue     *prometheus.CounterVec

	outbox []*raising
	// relay is shared by the users, since one may cancel the alert that another raises again.
	relay signalling.Relay
	// asking is the call request that is being served, and carried are those whose calls await their answer.
	asking  *callAlert
	carried map[*Call]*callAlert
}

func newWatch(r *metrics.Registry) *watch {
	return &watch{
		dispatchers: map[*User]struct{}{}, carried: map[*Call]*callAlert{},
		overdue: r.Counter("emergencies_overdue_total", "Emergencies that no dispatcher acknowledged in time.", "type"),
	}
}

// WatchEmergencies starts the ledger, from what an earlier process has stored. It follows the first [Manager.Configure].
func (m *Manager) WatchEmergencies(store emergency.Store, stored map[string]emergency.Entry) {
	w := m.watch
	w.m = m
	w.ledger = emergency.New(m.base.Loop, w, store, stored)
	for _, kind := range []emergency.Kind{emergency.Alert, emergency.Call, emergency.ImminentPeril} {
		w.overdue.WithLabelValues(string(kind))
	}
	m.resumeAlerts()
}

// Emergencies lists those that are active or unacknowledged, the oldest first.
func (m *Manager) Emergencies() (open []*emergency.Entry) {
	if ledger := m.watch.ledger; ledger != nil {
		open = slices.DeleteFunc(slices.Clone(ledger.Entries()), func(e *emergency.Entry) bool { return !e.Open() })
	}
	return open
}

// Standing lists the emergencies that a client must hear of when it has connected. From then on the user is told of each change.
func (u *User) Standing() (news []Event) {
	u.m.watch.dispatchers[u] = struct{}{}
	visible := slices.DeleteFunc(u.m.Emergencies(), func(e *emergency.Entry) bool { return !u.maySee(e) })
	u.catchUpAlerts(visible)
	for _, a := range u.alerts {
		news = append(news, a.event())
	}
	visible = withinBudget(visible)
	for _, e := range visible {
		news = append(news, u.viewOf(e))
	}
	return append(news, urgentGroups(visible)...)
}

// withinBudget leaves out the acknowledged first, and then the oldest.
func withinBudget(entries []*emergency.Entry) []*emergency.Entry {
	const fixed = 400 // Names of members, times and a position.
	kept, spent := map[*emergency.Entry]bool{}, 0
	for _, waiting := range []bool{true, false} {
		for _, e := range slices.Backward(entries) {
			if e.Waiting() != waiting {
				continue
			}
			spent += fixed + 2*(len(e.User)+len(e.Group)) + len(e.Alias)
			for _, id := range e.AcknowledgedBy {
				spent += len(id)
			}
			kept[e] = spent <= standingBudget
		}
	}
	return slices.DeleteFunc(entries, func(e *emergency.Entry) bool { return !kept[e] })
}

// urgentGroups gives each group the latest of its most urgent calls.
func urgentGroups(entries []*emergency.Entry) (news []Event) {
	told := map[string]bool{"": true}
	for _, urgency := range []mcptt.Urgency{mcptt.Emergency, mcptt.ImminentPeril} {
		for _, e := range slices.Backward(entries) {
			if e.Kind == kindOf(urgency) && e.State == emergency.Active && !told[e.Group] {
				told[e.Group] = true
				news = append(news, GroupUrgency{Group: e.Group, Urgency: urgency, User: e.User})
			}
		}
	}
	return news
}

// Acknowledge takes a dispatcher's word that they have seen an emergency. One that they may not see is as if unknown.
func (u *User) Acknowledge(id string) {
	ledger := u.m.watch.ledger
	if ledger == nil {
		return
	}
	if e := ledger.Find(id); e != nil && u.maySee(e) && ledger.Acknowledge(e, u.ID) {
		u.m.recordStep(e, "acknowledged", u.ID)
		u.m.base.Log.Info("an emergency is acknowledged", append(logDetails(e), "acknowledged_by", u.ID)...)
	}
}

func (u *User) maySee(e *emergency.Entry) bool {
	switch {
	case u.removed:
		return false
	case e.Group != "":
		return u.mayUse(e.Group) || slices.ContainsFunc(e.Patched, u.Owns) || u.mayEnter(e.Group) && slices.Contains(e.Guests, u.ID)
	case e.Escalated && (u.sharesGroupWith(e.Raiser) || u.sharesGroupWith(e.Callee)):
		return true
	}
	return u.m.sameUser(e.Raiser, u.ID) || u.m.sameUser(e.Callee, u.ID) && (e.Kind == emergency.Alert || u.Rights.PrivateCalls)
}

func (u *User) sharesGroupWith(id string) bool {
	other := u.m.directory.User(id)
	return other != nil && slices.ContainsFunc(other.Groups, u.Owns)
}

// viewOf names the raiser and the group as the user's other events do.
func (u *User) viewOf(e *emergency.Entry) EmergencyChanged {
	view := EmergencyChanged{*e}
	view.Raiser, view.Guests = "", nil
	if u.m.sameUser(e.Raiser, u.ID) || u.m.sameUser(e.Callee, u.ID) {
		view.Callee = ""
	} else if e.CalleeHidden {
		view.Callee = mcpc.AnonymousUser
	}
	own := u.m.sameUser(e.Raiser, u.ID)
	if own {
		view.User = u.ID
	}
	if e.CalleeHidden && len(e.AcknowledgedBy) > 0 && !slices.Contains(e.AcknowledgedBy, u.ID) {
		view.AcknowledgedBy = []string{mcpc.AnonymousUser}
	}
	if i := slices.IndexFunc(e.Patched, u.Owns); i >= 0 && (!u.mayUse(e.Group) || own && e.Kind == emergency.Alert) {
		view.Group = e.Patched[i]
	}
	if i := slices.IndexFunc(u.alerts, func(a activeAlert) bool { return a.entry == e }); i >= 0 {
		view.User, view.Group = u.alerts[i].User, u.alerts[i].Group
	}
	return view
}

// factsIn starts the facts of an emergency in a group, as the user hears of it.
func (u *User) factsIn(kind emergency.Kind, group string) emergency.Facts {
	f := emergency.Facts{Kind: kind, Group: mcptt.Truncate(group), Patched: u.GroupsIn(group)}
	if _, dispatches := u.m.watch.dispatchers[u]; dispatches && u.guestOf(group) != notAGuest {
		f.Guests = []string{u.ID}
	}
	return f
}

func kindOf(urgency mcptt.Urgency) emergency.Kind { return emergency.Kind(urgency.String()) }

// eachDispatcher visits the connected dispatchers who may see an emergency.
func (w *watch) eachDispatcher(e *emergency.Entry, visit func(*User)) {
	for u := range w.dispatchers {
		if !u.Connected() {
			delete(w.dispatchers, u)
		} else if u.maySee(e) {
			visit(u)
		}
	}
}

func (w *watch) SameUser(a, b string) bool  { return a == b || w.m.sameUser(a, b) }
func (w *watch) SameGroup(a, b string) bool { return a == b || w.m.sameGroup(a, b) }

func (w *watch) AcknowledgeWithin() time.Duration { return w.m.config.Emergencies.AcknowledgeWithin }

func (w *watch) Changed(e *emergency.Entry) {
	w.eachDispatcher(e, func(u *User) {
		u.notify(u.viewOf(e))
		if e.Kind == emergency.Alert && e.State != emergency.Active {
			u.notifyEach(u.dropStaleAlerts())
		}
	})
}

func (w *watch) Overdue(e *emergency.Entry) {
	w.overdue.WithLabelValues(string(e.Kind)).Inc()
	w.m.recordStep(e, "overdue", "")
	w.m.base.Log.Warn("no dispatcher has acknowledged an emergency", append(logDetails(e), "state", e.State, "since", e.Since)...)
}

func logDetails(e *emergency.Entry) []any {
	return []any{"emergency", e.ID, "type", e.Kind, "by", e.User, "group", e.Group}
}

// stepRecord is a step in the watch on an emergency.
type stepRecord struct {
	records.Emergency
	ID       string `json:"emergency"`
	RaisedBy string `json:"raised_by"`
}

func (m *Manager) recordStep(e *emergency.Entry, action, dispatcher string) {
	step := records.Emergency{
		Type: string(e.Kind), Action: action, By: dispatcher, User: cmp.Or(dispatcher, e.Callee), Group: e.Group, Location: recordLocation(e.Position()),
	}
	if m.directory.User(step.User) == nil {
		step.User = "" // It is not served here, and may be hidden.
	}
	m.base.Records.Write(stepRecord{step, e.ID, e.User})
}

func (u *User) notifyEach(events []Event) {
	for _, event := range events {
		u.notify(event)
	}
}
