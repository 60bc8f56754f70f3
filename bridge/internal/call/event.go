package call

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// Event is news for a user's clients. Each client words it in its own protocol, or ignores it.
type Event interface{ event() }

// AlertChanged says that an alert was raised or cancelled.
type AlertChanged struct {
	mcptt.Alert
	// Since is when the node first heard of an active alert.
	Since time.Time
	// Unconfirmed means that its cancellation may have been missed.
	Unconfirmed bool
}

// EmergencyChanged is an entry of the ledger, as the user may see it.
type EmergencyChanged struct{ emergency.Entry }

// GroupUrgency says how urgent a group is, and who made it so.
type GroupUrgency struct {
	Group   string
	Urgency mcptt.Urgency
	User    string
	// FromCall means that a client with a call in the group learns it from that call.
	FromCall bool
}

// AffiliationChanged gives a group's new status.
type AffiliationChanged struct {
	Group  string
	Status mcptt.AffiliationStatus
}

// NetworkChanged is all that the user cannot reach at present. The zero value means that all is well.
type NetworkChanged struct {
	Groups  []string
	Private bool
	Cause   string
}

// Missed says that the gateway had no line, port, codec or key with which to give a client a call.
type Missed struct {
	Group, Peer string
	Why         *mcptt.Refusal
}

// PatchesChanged says that [User.Patches] may have changed.
type PatchesChanged struct{}

// Draining says that the node is on its way down.
type Draining struct{}

func (AlertChanged) event()       {}
func (EmergencyChanged) event()   {}
func (GroupUrgency) event()       {}
func (AffiliationChanged) event() {}
func (NetworkChanged) event()     {}
func (Missed) event()             {}
func (PatchesChanged) event()     {}
func (Draining) event()           {}
