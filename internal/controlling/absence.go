package controlling

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
)

// cause is why a member is not in a group call.
type cause string

const (
	// With these the member is not left out: they are in the call, chose not to be, or are not there.
	causeNone cause = ""
	causeAway cause = "away"

	causeParticipants cause = "participants"
	causePorts        cause = "ports"
	causeCodec        cause = "codec"
	causeProtection   cause = "protection"
	causeLimit        cause = "limit" // Of the participating function.
	causeBusy         cause = "busy"
	causeUnavailable  cause = "unavailable"
	causeRefused      cause = "refused"
	causeLost         cause = "lost"
)

var leftOutCauses = []cause{
	causeParticipants, causePorts, causeCodec, causeProtection, causeLimit, causeBusy, causeUnavailable, causeRefused, causeLost,
}

func (why cause) leftOut() bool { return slices.Contains(leftOutCauses, why) }

// passing reports whether a later invitation may succeed with no news from the member.
func (why cause) passing() bool {
	return slices.Contains([]cause{causePorts, causeLimit, causeBusy, causeUnavailable}, why)
}

// causeOfRefusal reads the failure of an invitation. Once that has rung, the refusal is the user's own.
func causeOfRefusal(status int, warning string, rang bool) cause {
	switch number := mcptt.WarningNumber(warning); {
	case mcptt.AboutKeys(warning):
		return causeProtection
	case status == 488 || status == 606:
		return causeCodec
	case status >= 600, number == mcptt.UserDeclined.Number(), status == 486 && rang:
		return causeNone
	case number == mcptt.TooManyCalls.Number(), status == 503 && strings.HasPrefix(warning, mcptt.PastLimit("").Warning):
		return causeLimit
	case status == 486:
		return causeBusy
	case status >= 500, status == 408 && !rang:
		return causeUnavailable
	case slices.Contains([]int{404, 408, 410, 480, 487}, status):
		return causeAway
	default:
		return causeRefused
	}
}

// causeOfBye reads the cause in a BYE's Reason. A participating function that answers for
// its client at once can pass on the client's refusal, or its silence, in no other way.
func causeOfBye(status int) cause {
	switch status {
	case 503, 480, 408:
		return causeLost
	case 486:
		return causeBusy
	case 488:
		return causeCodec
	default:
		return causeNone
	}
}

// absence is what a call knows of a member who has been out of it.
type absence struct {
	cause   cause
	counted []cause // Each is reported once, however often the member is tried.
	retries int
	retry   *loop.Timer
}

func (a *absence) wanted() bool { return a != nil && a.cause != causeNone }

// missed notes why a member is not in the call, and invites them again later if that may help.
func (c *call) missed(user string, why cause) {
	a := c.leaveOut(user, why)
	if a == nil || !why.passing() {
		return
	}
	a.retry = c.after(backOff(a.retries), func() { c.inviteAgain(user) })
	a.retries++
}

// leaveOut notes why a member is not in the call. It returns nil if there is nothing to note.
func (c *call) leaveOut(user string, why cause) *absence {
	key := identity.Key(user)
	a := c.absences[key]
	if c.hasEntered(user) && c.hasLive(user) {
		why = causeNone
	}
	if c.group.member(user) == nil || a == nil && why == causeNone {
		return nil
	}
	if a == nil {
		a = &absence{}
		c.absences[key] = a
	}
	a.retry.Stop()
	if a.cause = why; why.leftOut() && !slices.Contains(a.counted, why) {
		a.counted = append(a.counted, why)
		c.f.meters.leftOut.WithLabelValues(string(why)).Inc()
		c.reportSoon(user, why)
		c.listLeftOut(user, why)
	}
	if why == causeNone {
		return nil
	}
	return a
}

// leftOut counts those who are left out now, by cause.
func (c *call) leftOut() map[cause]int {
	counts := map[cause]int{}
	for user, a := range c.absences {
		if a.cause.leftOut() && c.group.member(user) != nil {
			counts[a.cause]++
		}
	}
	return counts
}

// summarise returns a total, and its parts as in "busy 1, ports 20".
func summarise(counts map[cause]int) (total int, causes string) {
	var parts []string
	for _, why := range slices.Sorted(maps.Keys(counts)) {
		total += counts[why]
		parts = append(parts, fmt.Sprint(why, " ", counts[why]))
	}
	return total, strings.Join(parts, ", ")
}

const (
	// reportDelay gathers those who are left out at about the same time into one report.
	reportDelay = 250 * time.Millisecond
	// reportWithin bounds the wait for the invitations that are under way.
	reportWithin = 5 * time.Second
	// usersPerRecord keeps a record's line short.
	usersPerRecord = 500
	// usersNamed is how many the log names for each cause.
	usersNamed = 3
)

// omissions are the members who have been left out since the last report.
type omissions struct {
	users  map[cause][]string
	latest map[string]cause // By identity.Key. A member may be in users under several causes.
	since  time.Time
	timer  *loop.Timer
}

func (c *call) reportSoon(user string, why cause) {
	o := &c.omissions
	if o.users == nil {
		o.users, o.latest, o.since = map[cause][]string{}, map[string]cause{}, time.Now()
		o.timer = c.after(reportDelay, c.reportWhenSettled)
	}
	o.users[why] = append(o.users[why], user)
	o.latest[identity.Key(user)] = why
}

func (c *call) reportWhenSettled() {
	if c.out.unanswered > 0 && time.Since(c.omissions.since) < reportWithin {
		c.omissions.timer = c.after(reportDelay, c.reportWhenSettled)
	} else {
		c.report()
	}
}

// report writes the records, and one warning for them all.
func (c *call) report() {
	o, counts := &c.omissions, map[cause]int{}
	for _, why := range o.latest {
		counts[why]++
	}
	var named []string
	for why, all := range o.users {
		named = append(named, all[:min(len(all), usersNamed)]...)
		for users := range slices.Chunk(all, usersPerRecord) {
			c.f.Records.Write(records.LeftOut{Call: c.id, Group: c.groupID(), Cause: string(why), Users: users})
		}
	}
	o.users, o.latest = nil, nil
	o.timer.Stop()
	if total, causes := summarise(counts); total > 0 {
		var words []string
		for _, why := range slices.Sorted(maps.Keys(counts)) {
			words = append(words, absenceWords[why])
		}
		slices.Sort(named)
		event := logonce.Event{Message: "members were left out of a call", Class: c.urgency.String(), Cause: strings.Join(words, ". Also, ")}
		c.f.Once.Warn(event, "call", c.id, "group", c.groupID(), "count", total, "causes", causes, "first_users", strings.Join(slices.Compact(named), " "))
	}
}

// closeAbsences reports what is left to report when the call ends.
func (c *call) closeAbsences() {
	if c.group != nil && c.full(c.places()) {
		c.noteQueued()
	}
	for _, a := range c.absences {
		a.retry.Stop()
	}
	c.report()
}
