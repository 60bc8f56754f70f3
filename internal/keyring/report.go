package keyring

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"
)

// Kind is a kind of key, as status and the metrics name it.
type Kind string

// The kinds.
const (
	Certificate Kind = "certificate"
	UserKeys    Kind = "user"
	GroupKeys   Kind = "group"
)

// Fault is something wrong with a source of keys: a file, the folder or a server.
type Fault struct{ Source, Cause string }

// Held names a key, and says until when it serves.
type Held struct {
	Kind Kind
	// Of is the KMS or the group. ID is a GMK's ID, or the number of a key period.
	Of, ID string
	// A zero time sets no limit.
	From, Until time.Time
}

// Report is how the ring stands. It has no secret.
type Report struct {
	// Held says how many users have each key.
	Held map[Held]int
	// Ends says when the first user runs out of each kind of key. A kind that has no end is left out.
	Ends map[Kind]time.Time
	// Warnings are those of each user who has any, and of keys.identity. Under "" are the protected groups that the
	// folder should have a key of, and has none for anybody.
	Warnings map[string][]Warning
	Faults   []Fault
}

// Report takes a step for each user who has keys, so it belongs off the loop.
func (r *Ring) Report() Report {
	report := Report{Held: map[Held]int{}, Ends: map[Kind]time.Time{}, Warnings: map[string][]Warning{}}
	faults, supplied := map[Fault]bool{}, map[string]bool{}
	r.mu.Lock()
	holders := slices.Collect(maps.Values(r.holders))
	report.Faults = slices.Clone(r.folderFaults)
	r.mu.Unlock()
	for _, h := range holders {
		r.mu.Lock()
		r.reportHeld(&report, h)
		supplies := r.supplies(h)
		for _, s := range supplies {
			report.note(s, r.now())
			supplied[r.groupKey(s.Group)] = true
		}
		for _, g := range h.filedGrants {
			if r.awaitsSignIn(h, g) {
				supplied[r.groupKey(g.group)] = true
			}
		}
		if warnings := r.warningsOf(supplies); len(warnings) > 0 {
			report.Warnings[h.id] = warnings
		}
		for _, fault := range r.faultsOf(h) {
			faults[fault] = true
		}
		r.mu.Unlock()
	}
	report.Faults = append(report.Faults, slices.SortedFunc(maps.Keys(faults), func(a, b Fault) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Cause, b.Cause))
	})...)
	r.reportSite(&report, supplied)
	return report
}

func (report *Report) note(s supply, now time.Time) {
	kind := UserKeys
	if s.Group != "" {
		kind = GroupKeys
	}
	report.end(kind, later(s.Until, now))
}

func (report *Report) end(kind Kind, at time.Time) {
	if at.Before(endOf(report.Ends[kind])) {
		report.Ends[kind] = at
	}
}

func limitOf(t time.Time) time.Time {
	if !t.Before(forever) {
		return time.Time{}
	}
	return t.UTC()
}

func (r *Ring) reportHeld(report *Report, h *holder) {
	held := map[Held]bool{}
	for _, k := range r.usable(h, r.now()) {
		held[Held{UserKeys, k.set.KMS, strconv.FormatUint(k.set.Period, 10), k.from.UTC(), limitOf(k.until)}] = r.now().Before(k.until)
	}
	if groups := h.groups.Load(); groups != nil {
		for group, keys := range *groups {
			for _, k := range keys {
				held[Held{GroupKeys, group, k.key.ID.String(), k.from.UTC(), limitOf(k.until)}] = r.now().Before(k.until)
			}
		}
	}
	for each, serves := range held {
		if serves {
			report.Held[each]++
		}
	}
}

func (r *Ring) reportSite(report *Report, supplied map[string]bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.certificates.valid("", r.now()) {
		until := r.certificates.until(c, r.now())
		report.Held[Held{Kind: Certificate, Of: c.KMS, From: c.ValidFrom.UTC(), Until: limitOf(until)}] = 0
		report.end(Certificate, until)
	}
	// Radios have their own GMKs, and a subscription begins only at a sign-in.
	if r.users == nil || !r.users.Config().Console.Enabled() || r.config.Subscribe != nil {
		return
	}
	filed := map[string]bool{}
	for _, g := range r.filed.grants {
		filed[r.groupKey(g.group)] = r.server != nil
	}
	for _, group := range r.users.Config().Groups {
		if group.Protect && !supplied[r.groupKey(group.ID)] && !filed[r.groupKey(group.ID)] && r.pool.idle(consoleLane, storedLane) {
			why := r.whyNoGroup()
			report.Warnings[""] = append(report.Warnings[""], Warning{Group: group.ID, Cause: why.plain, Detail: why.detail})
			report.end(GroupKeys, r.now())
		}
	}
}

// faultsOf words each fault alike for all users, so that one outage is one fault.
func (r *Ring) faultsOf(h *holder) (list []Fault) {
	add := func(source, cause string) {
		if cause != "" {
			list = append(list, Fault{source, cause})
		}
	}
	if r.keptUp(h) && (!r.unneeded(h) || r.server != nil && len(r.server.own) == 0) {
		add(fromKMS, h.fetchFault)
		add(fromGMS, h.gmsFault)
		add(fromGMS, h.notifyFault)
	}
	for _, s := range h.sets() {
		// The KMS is asked for its certificate when it is needed.
		if fault := r.faultOf(s, r.now()); fault != nil && !s.Revoked && (r.server == nil || len(r.server.own) > 0 || len(s.checks) > 0) {
			add(s.origin, fault.Error())
		}
	}
	byGroup := map[string][]*grant{}
	for _, g := range h.grants() {
		byGroup[r.groupKey(g.group)] = append(byGroup[r.groupKey(g.group)], g)
	}
	for group, grants := range byGroup {
		// To revoke a key and give another is no fault.
		_, served := groupView{h, group, r.now}.Sending()
		replaced := served || slices.ContainsFunc(grants, func(g *grant) bool { return g.state < opened })
		for _, g := range grants {
			if g.state < opened || replaced && r.isRevoked(g, grants) || r.awaitsSignIn(h, g) || !g.needs.IsZero() && h.fetching && h.fetchFault == "" {
				continue
			}
			if why := r.refusalOf(h, g, grants); why != "" {
				add(g.origin, fmt.Sprintf("a key of %.100s is not used: %s", group, why))
			}
		}
	}
	return list
}
