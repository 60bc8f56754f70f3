package site

import (
	"fmt"
	"strings"
	"time"
)

// maxListed is how many users' folders the report names.
const maxListed = 20

// Report says what a run did, and what the operator must do next.
type Report struct {
	site    Site
	options Options
	kms     string
	created bool
	until   time.Time
	groups  []groupReport
	changed []string
	removed int
}

type groupReport struct {
	*group
	id    string
	why   string // Empty unless the key is new, or was brought forward.
	zeros []string
}

func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

// String holds no secret.
func (r Report) String() string {
	var b strings.Builder
	say := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	if r.created {
		say("Made the key domain %s.", r.kms)
	} else {
		say("Kept the key domain %s.", r.kms)
	}
	say("Its secrets are in %s. Whoever has that file can read all protected traffic,", r.options.Secrets)
	say("and without it no key can be renewed. Back it up, and keep it off the gateway.\n")

	consoles, until := 0, r.until
	for _, u := range r.site.Users {
		if u.Console {
			consoles++
		}
	}
	say("The gateway's keys are in %s, for %s and %s.", r.site.Dir, r.site.Identity, count(consoles, "console user"))
	say("Each user's own keys are in a folder in %s. Keep those off the gateway too.", r.options.UsersDir)
	switch n := len(r.changed); {
	case n == 0:
		say("No user's folder has changed.")
	case n == len(r.site.Users):
		say("Every user's folder has changed. Load each radio with its user's folder.")
	default:
		say("Load the radios of %s again:\n  %s", count(n, "user"), strings.Join(r.changed[:min(n, maxListed)], "\n  "))
		if n > maxListed {
			say("  and the others whose files are new")
		}
	}
	if r.removed > 0 {
		say("Removed the folders of %s. Copies of their keys stay valid until they run out.", count(r.removed, "former user"))
	}

	if len(r.groups) == 0 {
		say("\nNo group has protect: true, so there are no group keys.")
	} else {
		say("")
	}
	switched := false
	for _, g := range r.groups {
		until, switched = earlier(until, g.newest().Expiry), switched || g.why != "" && g.newest().Early
		g.describe(say, r.options.Now)
	}
	if r.options.Hasten && !switched {
		say("--switch-after had no effect on this run. To replace a group's key, add --rekey GROUP.")
	}
	say("\nThe keys last until %s. Run this command again well before then.", formatTime(until))
	return b.String()
}

func (g groupReport) describe(say func(string, ...any), now time.Time) {
	news, newest, soon := "", g.newest(), now.Add(time.Minute)
	if g.why == broughtForward {
		news = " It was brought forward."
	} else if g.why != "" {
		news = " It is new, because " + g.why + "."
	}
	say("%s has %s and the GMK %s.%s", g.id, count(len(g.Members), "member"), newest.Key.ID, news)
	if len(g.Members) == 0 {
		say("  Add the group to its users' groups, and if it is hosted here, add them to its members.")
	}
	if newest.Activation.After(soon) {
		say("  It takes over on %s. Until then the old key is in use. Load the members' radios by then.", formatTime(newest.Activation))
	} else if end := g.oldUntil(); !end.IsZero() {
		say("  It is in use now. Speech under the old key is still accepted until %s.", formatTime(end))
	}
	if g.switchesAfter(soon) {
		say("  A former member who has the old key can listen until the switch. To switch at once, run this again with --switch-after 0s.")
	}
	if n := len(g.zeros); n > 0 {
		say("  Radios built on Streamwide's library cannot open the GMK of %s:\n    %s", count(n, "member"), strings.Join(g.zeros, "\n    "))
		if len(g.Members) <= maxScreened {
			say("  If they have such radios, run this again with --rekey %s.", g.id)
		} else {
			say("  If they have such radios, try --rekey %s. In a group this large, that may affect other members instead.", g.id)
		}
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
