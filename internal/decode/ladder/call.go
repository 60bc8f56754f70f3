package ladder

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Call is one call of a trace. Its texts are fit to print, and its JSON form is described in docs/decode.md.
type Call struct {
	Number  int       `json:"number"`
	Started time.Time `json:"started"`
	// Seconds run from the first message to the last.
	Seconds float64  `json:"seconds"`
	Type    string   `json:"type,omitempty"`
	Urgency string   `json:"urgency,omitempty"`
	Caller  string   `json:"caller,omitempty"`
	Target  string   `json:"target,omitempty"`
	Users   []string `json:"users"`
	IDs     []string `json:"ids"`
	Outcome string   `json:"outcome"`

	call *call
}

// nameUsers puts an MCPTT ID on each client's leg where it can, in place of a public user identity or of nothing.
func (s *sorter) nameUsers(c *call) {
	served, unclaimed := map[string]string{}, map[string]bool{}
	for _, l := range c.legs {
		if !l.hop.hasClient() && l.user != "" {
			served[shortName(l.user)] = l.user
			unclaimed[l.user] = unclaimed[l.user] || l.refusal == ""
		}
	}
	var unnamed []*leg
	for _, l := range c.legs {
		if !l.hop.hasClient() {
			continue
		}
		l.user = cmp.Or(s.userIDs[identity.Key(l.user)], l.user)
		if _, exact := unclaimed[l.user]; !exact && served[shortName(l.user)] != "" {
			l.user = served[shortName(l.user)]
		} else if !exact {
			unnamed = append(unnamed, l)
			continue
		}
		unclaimed[l.user] = false
	}
	var left []string
	for user, is := range unclaimed {
		if is {
			left = append(left, user)
		}
	}
	if len(left) == 1 && len(unnamed) == 1 {
		c.names = append(c.names, unnamed[0].user)
		unnamed[0].user = left[0]
	}
}

func summarise(c *call, number int) *Call {
	first := c.messages[0]
	summary := &Call{Number: number, Started: first.time, Seconds: c.last.Sub(first.time).Seconds(), Users: []string{}, IDs: []string{}, call: c}
	slices.SortStableFunc(c.legs, func(a, b *leg) int { return a.began.Compare(b.began) })
	var f facts
	seen := map[string]bool{"": true}
	for _, l := range c.legs {
		if l.hop == fromClient {
			l.caller = l.user
		}
		f = facts{kind: cmp.Or(f.kind, l.kind), urgency: cmp.Or(f.urgency, l.urgency), caller: cmp.Or(f.caller, l.caller), target: cmp.Or(f.target, l.target)}
		if !seen[l.user] {
			seen[l.user], summary.Users = true, append(summary.Users, clean(l.user))
		}
	}
	for _, id := range c.ids {
		summary.IDs = append(summary.IDs, clean(id))
	}
	summary.Type, summary.Urgency, summary.Caller, summary.Target, summary.Outcome = clean(f.kind), f.urgency, clean(f.caller), clean(f.target), c.outcome()
	return summary
}

// outcome goes by the caller's legs if the trace has them, and otherwise by any user's.
func (c *call) outcome() string {
	refusals, connected := map[string]string{}, map[string]bool{}
	var refused []string
	for _, l := range c.legs {
		if l.refusal != "" && refusals[l.user] == "" {
			refusals[l.user], refused = l.refusal, append(refused, l.user)
		}
	}
	for _, l := range c.legs { // A server's leg is answered before the client can refuse.
		connected[l.user] = connected[l.user] || l.connected && (l.hop.hasClient() || refusals[l.user] == "")
	}
	refused = slices.DeleteFunc(refused, func(user string) bool { return connected[user] })
	first := c.legs[0]
	anyone := slices.ContainsFunc(c.legs, func(l *leg) bool { return connected[l.user] })
	switch {
	case len(refused) > 0 && !anyone:
		return "failed: " + cmp.Or(refusals[first.user], refusals[refused[0]])
	case !anyone && c.open():
		return "no answer in the trace"
	case !anyone:
		return "ended unanswered"
	}
	outcome := "ended"
	if c.open() {
		outcome = "still up"
	}
	if len(refused) > 0 {
		outcome += fmt.Sprintf("; not reached: %s (%s)", some(refused), refusals[refused[0]])
	}
	return outcome
}

// some names the first few users, and counts the rest.
func some(users []string) string {
	const named = 3
	var names []string
	for _, user := range users[:min(len(users), named)] {
		names = append(names, clean(cmp.Or(shortName(user), "a user")))
	}
	if len(users) > named {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(users)-named)
	}
	return strings.Join(names, ", ")
}

// isNamed reports whether a choice is an identity, with or without its scheme, or its user part.
func isNamed(uri, choice string) bool {
	return uri != "" && (identity.Equal(uri, choice) || identity.Equal(uri, "sip:"+choice) || strings.EqualFold(shortName(uri), choice))
}

func (c *Call) matches(choice string) bool {
	return slices.Contains(c.call.names, choice) || slices.Contains(c.call.ids, choice) ||
		slices.ContainsFunc(c.call.legs, func(l *leg) bool {
			return isNamed(l.user, choice) || isNamed(l.target, choice) || isNamed(l.caller, choice)
		})
}

// Filter returns the calls that match every choice: a number in the list, a Call-ID, an ID, a user or a group.
func Filter(calls []*Call, choices []string) []*Call {
	matching := slices.Clone(calls)
	for _, choice := range choices {
		number, err := strconv.Atoi(choice)
		isNumber := err == nil && choice == strconv.Itoa(number) && number >= 1 && number <= len(calls)
		matching = slices.DeleteFunc(matching, func(c *Call) bool {
			return isNumber && c.Number != number || !isNumber && !c.matches(choice)
		})
	}
	return matching
}
