package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Owns reports whether the configuration gives the user a group.
func (u *User) Owns(group string) bool { return u.m.directory.IsMember(u.User, group) }

// mayUse reports whether a group is the user's own, or one that the network has put them in.
func (u *User) mayUse(group string) bool {
	return u.Owns(group) || u.mayEnter(group) && (len(u.GroupsIn(group)) > 0 || u.guestOf(group) != notAGuest)
}

// mayEnter is false for a configured group that is not the user's, which nothing temporary opens to them.
func (u *User) mayEnter(group string) bool { return !u.m.directory.IsGroup(group) || u.Owns(group) }

// mayBeIn reports whether the user has the right to a call. One that names no
// group and is not typed as a group call counts as private.
func (u *User) mayBeIn(c *Call) bool {
	if c.info.InGroup() {
		return u.mayUse(c.info.Group)
	}
	return c.info.Kind.IsGroup() || u.Rights.PrivateCalls
}

// mayIndicate checks the indicators of a call request (TS 24.379 §6.3.3.1.17).
func (u *User) mayIndicate(info mcpttinfo.Info) *mcptt.Refusal {
	switch {
	case mcptt.Contradicts(info):
		return mcptt.InvalidIndicators
	case !u.Rights.Emergency && (mcptt.UrgencyOf(info).Urgent() || isTrue(info.Alert)):
		return mcptt.NotAuthorised
	}
	return nil
}

// highestPriority is the most that the user may ask for the floor with.
func (u *User) highestPriority() uint8 {
	if u.Rights.Preempt {
		return uint8(max(u.Rights.Priority, u.m.config.Floor.PreemptivePriority))
	}
	return uint8(u.Rights.Priority)
}

// FloorLimits are the most that the user's client may have, in any call.
func (u *User) FloorLimits() sdp.Floor {
	if u.Rights.ReceiveOnly {
		return sdp.Floor{Queueing: true}
	}
	return sdp.Floor{Queueing: true, ImplicitRequest: true, Priority: new(u.highestPriority())}
}

// maySend excludes the floor messages that only a floor server sends, and those
// that act on other users unless this one may pre-empt.
func (u *User) maySend(m floor.Message) bool {
	switch m.Type {
	case floor.Request, floor.Release, floor.QueuePositionRequest, floor.Ack, floor.MediaFlowControl:
		return true
	case floor.RevokeRequest, floor.QueuedRequests:
		return u.Rights.Preempt
	default:
		return false
	}
}

// withinRights makes a floor message say no more of the user than the gateway knows.
func (u *User) withinRights(m floor.Message, negotiated uint8, urgency mcptt.Urgency) floor.Message {
	if highest := min(negotiated, u.highestPriority()); m.Priority != nil && *m.Priority > highest {
		m.Priority = &highest
	}
	if m.UserID != "" {
		m.UserID = u.ID
	}
	if m.Type == floor.Request || m.FunctionalAlias != "" {
		m.FunctionalAlias = u.Alias
	}
	m.TrackInfo = nil // It speaks for participants behind a non-controlling function.
	claimed := m.Indicator
	if urgency != mcptt.Emergency || !u.Rights.Emergency {
		m.Indicator &^= floor.EmergencyCall
	}
	if !urgency.Urgent() || !u.Rights.Emergency {
		m.Indicator &^= floor.ImminentPerilCall
	}
	if m.Indicator != claimed {
		m.Indicator |= floor.NormalCall
	}
	return m
}

func isTrue(indicator mcpttinfo.Indicator) bool { return indicator == mcpttinfo.True }
