package floorparticipant

import "github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"

func (m *Machine) received(message floor.Message) bool {
	if message.AckRequired { // Also a repeat, whose first Floor Ack may have been lost.
		m.out.Emit(Send{Message: floor.Message{
			Type: floor.Ack, SSRC: m.config.SSRC, Source: new(floor.SourceParticipant), AckedType: &message.Type,
		}})
	}
	switch message.Type {
	case floor.Granted:
		m.granted(message)
	case floor.Taken:
		return m.taken(message)
	case floor.Idle:
		m.idle()
	case floor.Deny:
		return m.deny(Denied{Cause: message.DenyCause, Text: message.CauseText})
	case floor.Revoke:
		return m.revoke(message)
	case floor.QueuePositionInfo:
		return m.position(message.Queue)
	case floor.QueuedRequests: // §6.2.4.9.15
		cancelled := message.QueuePurpose != nil && *message.QueuePurpose == floor.CancelNotification
		return cancelled && m.state == Queued && m.deny(Denied{})
	default:
		return false
	}
	return true
}

func (m *Machine) granted(message floor.Message) {
	switch {
	case m.state == PendingRequest: // §6.2.4.4.2
		m.talk(message)
	case m.state == Queued && !m.out.Running(T132): // §6.2.4.9.4
		m.offer = message
		m.out.Stop(T104)
		m.out.Start(T132, m.config.T132)
		m.out.Emit(Offered{})
	case m.state == NoPermission:
		m.release()
	}
}

func (m *Machine) taken(message floor.Message) bool {
	// On an MBMS bearer the talker hears its own Floor Taken.
	own := message.GrantedParty != "" && message.GrantedParty == m.config.UserID
	if own && m.state != NoPermission && m.state != PendingRelease {
		return false
	}
	switch {
	case m.state == HasPermission && message.Indicator&(floor.DualFloor|floor.MultiTalker) == 0:
		m.release()
		m.out.Emit(Revoked{})
	case m.state == PendingRelease: // §6.2.4.6.5
		m.enter(NoPermission)
	case m.state == PendingRequest && !m.override && !m.config.Queueing: // §6.2.4.4.11
		m.deny(Denied{Cause: floor.DenyAnotherHasFloor})
	}
	m.out.Start(T103, m.config.T103) // §6.2.4.3.3, §6.2.4.9.3
	m.out.Emit(Taken{
		User:       message.GrantedParty,
		Alias:      message.FunctionalAlias,
		MayRequest: message.MayRequest == nil || *message.MayRequest,
	})
	return true
}

func (m *Machine) idle() {
	switch m.state {
	case HasPermission:
		m.release()
		m.out.Emit(Revoked{})
	case PendingRelease: // §6.2.4.6.4
		m.enter(NoPermission)
	case Queued:
		m.askPosition()
	default:
	}
	m.out.Stop(T103) // §6.2.4.3.2
	m.out.Emit(Idle{})
}

// deny is §6.2.4.4.4 and §6.2.4.9.5.
func (m *Machine) deny(denied Denied) bool {
	if m.state != PendingRequest && m.state != Queued {
		return false
	}
	m.enter(NoPermission)
	m.out.Emit(denied)
	return true
}

func (m *Machine) revoke(message floor.Message) bool {
	switch {
	case m.state == HasPermission, m.out.Running(T132): // §6.2.4.5.4
		m.release()
		m.out.Emit(Revoked{Cause: message.RevokeCause, Text: message.CauseText})
	case m.state == NoPermission: // The server repeats it until it gets a release.
		m.release()
	default: // §6.2.4.6.7
		return m.state == PendingRelease
	}
	return true
}

// position is §6.2.4.4.9 and §6.2.4.9.7.
func (m *Machine) position(info *floor.QueueInfo) bool {
	position := uint8(floor.PositionUndisclosed)
	if info != nil {
		position = info.Position
	}
	switch {
	case m.out.Running(T132):
		return false
	case position == floor.NotQueued:
		return m.state == Queued && m.deny(Denied{})
	case m.state != PendingRequest && m.state != Queued:
		return false
	}
	m.enter(Queued)
	m.out.Emit(InQueue{Position: position})
	return true
}
