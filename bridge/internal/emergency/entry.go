package emergency

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Kind is what was raised. The words are those of the records.
type Kind string

// The kinds of emergency.
const (
	Alert         Kind = "alert"
	Call          Kind = "emergency"
	ImminentPeril Kind = "imminent_peril"
)

// State is whether an emergency stands.
type State string

// The states of an emergency.
const (
	Active State = "active"
	// Ended means that the node no longer has it, and has seen no cancellation.
	Ended     State = "ended"
	Cancelled State = "cancelled"
)

// Facts are what the node knows of an emergency.
type Facts struct {
	Kind Kind `json:"kind"`
	// Raiser is the true ID of who raised it, if the server gave that. Only User may be shown.
	Raiser string `json:"raiser"`
	User   string `json:"user"`

	Group string `json:"group,omitempty"`
	// Patched are the configured groups that Group stood for, if it is a patch.
	Patched []string `json:"patched,omitempty"`
	// Guests are users whom the network had put in Group, if it is not configured.
	Guests []string `json:"guests,omitempty"`
	// Callee is the other party of an emergency that has no group.
	Callee string `json:"callee,omitempty"`
	// CalleeHidden means that the raiser must not learn who that is.
	CalleeHidden bool `json:"callee_hidden,omitempty"`
	// Session is the identity of the call that carries it, once that is known.
	Session string `json:"session,omitempty"`
	// Unread means that a request of the raiser could not be read. It may have been any emergency, or a cancellation.
	Unread bool `json:"unread,omitempty"`
	// Joined means that the news comes from a user of this node who has entered that call, and not raised it.
	Joined bool `json:"-"`

	Alias        string    `json:"alias,omitempty"`
	Organisation string    `json:"organisation,omitempty"`
	Location     *Location `json:"location,omitempty"`
}

// Location is [mcptt.Location] as it is stored.
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	Emergency bool    `json:"emergency,omitempty"`
}

// Entry is the watch on one emergency. Only the ledger may change it. Its JSON is the stored format.
type Entry struct {
	ID string `json:"-"`
	Facts
	State State     `json:"state"`
	Since time.Time `json:"since"`
	// Heard is the latest news of it. The disk's copy may lag by heardStep.
	Heard          time.Time `json:"heard"`
	Overdue        bool      `json:"overdue,omitempty"`
	AcknowledgedBy []string  `json:"acknowledged_by,omitempty"`
	// Unsent means that a user of this node raised the alert, and the server has yet to take it.
	Unsent bool `json:"unsent,omitempty"`
	// Delayed means that an attempt to send it has failed.
	Delayed bool `json:"delayed,omitempty"`
	// Answered means that the called radio took a private emergency, which then needs no dispatcher.
	Answered    bool   `json:"answered,omitempty"`
	CancelledBy string `json:"cancelled_by,omitempty"`
	// Escalated means that a private emergency has not reached its callee, and is shown to other dispatchers.
	Escalated bool `json:"escalated,omitempty"`

	calls map[string]struct{} // The IDs of the node's calls that carry it.
	saved time.Time           // Heard, as the disk has it.
	timer *loop.Timer
	// interrupted is when a fault took its last call from this node.
	interrupted time.Time
	callLost    bool // That fault took the call itself.
}

// Hidden reports whether the raiser must not be named.
func (f Facts) Hidden() bool { return identity.IsAnonymous(f.User) }

// Position is where the raiser was, or nil.
func (f Facts) Position() *mcptt.Location { return (*mcptt.Location)(f.Location) }

// Waiting reports whether the emergency has yet to reach somebody.
func (e *Entry) Waiting() bool { return len(e.AcknowledgedBy) == 0 && !e.Answered }

// Open reports whether a dispatcher who connects must be told of the emergency.
func (e *Entry) Open() bool { return e.State == Active || e.Waiting() }

// learn adds later news, and reports whether that changed anything. Whoever was hidden stays so.
func (e *Entry) learn(f Facts) (changed bool) {
	if identity.IsAnonymous(e.Raiser) && !identity.IsAnonymous(f.Raiser) {
		e.Raiser, changed = f.Raiser, true
	}
	if f.CalleeHidden && !e.CalleeHidden {
		e.CalleeHidden, changed = true, true
	}
	if !e.Hidden() {
		alias, organisation := cmp.Or(f.Alias, e.Alias), cmp.Or(f.Organisation, e.Organisation)
		changed = changed || alias != e.Alias || organisation != e.Organisation
		e.Alias, e.Organisation = alias, organisation
	}
	if f.Location != nil && (e.Location == nil || *f.Location != *e.Location) {
		e.Location, changed = f.Location, true
	}
	e.Session = cmp.Or(f.Session, e.Session) // Some servers give each member another, so it is no news.
	before := len(e.Patched) + len(e.Guests)
	e.Patched, e.Guests = union(e.Patched, f.Patched), union(e.Guests, f.Guests)
	return changed || len(e.Patched)+len(e.Guests) > before
}

func union(list, more []string) []string {
	for _, id := range more {
		if len(list) < maxListed && !slices.Contains(list, id) {
			list = append(list, id)
		}
	}
	return list
}
