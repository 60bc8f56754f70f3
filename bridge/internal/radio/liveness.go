package radio

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// A radio that loses power or restarts sends no BYE, and its dialogs would take calls until their session
// timers ran out. So a dialog is asked for a sign of life when there is ground to doubt it. Radios are
// asked at intervals only while a directory shows them, since that costs their batteries and the air interface.

// probe sends OPTIONS in the dialog, which ends if the radio does not know it or never answers.
// The radio counts as silent long before that: after T55, which by default is three lost transmissions.
func (p *peer) probe() {
	if p.dialog == nil || p.probing {
		return
	}
	p.probing = true
	overdue := p.base.Loop.Deadline(p.service.config.MCPC.T55, func() {
		p.owner.guard(func() {
			if p.silent = true; p.owner.currentCall() != nil {
				p.owner.currentCall().MoveFrom(p.owner)
			}
		})
	})
	p.dialog.Request(sipua.Request{Method: "OPTIONS"}, func(response *sipua.Message) {
		overdue.Stop()
		p.probing, p.silent = false, isAbsent(response)
	})
}

// isAbsent reports whether a response says that the request reached no radio, or one that has forgotten us.
// 477 is how Kamailio says that it could not send.
func isAbsent(response *sipua.Message) bool {
	return slices.Contains([]int{404, 408, 410, 430, 477, 481, 483, 502, 503, 504}, response.Status)
}

// reachedNoRadio adds the way in which a SIP core says that it cannot reach the radio.
func reachedNoRadio(response *sipua.Message) bool {
	return isAbsent(response) || response.Status == 480 && response.Warning() == ""
}

// takeRefusal takes the failure of the INVITE that presented a call. If that reached no
// radio, or one that has lost its session, the user's next device is tried.
func (p *peer) takeRefusal(c *call.Call, m *sipua.Message) {
	why := mcptt.EndCause{Reason: mcptt.EndDeclined, Refusal: signalling.RefusalIn(m)}
	switch {
	case !c.HasLeg(p.owner):
	case reachedNoRadio(m):
		p.owner.Overdue()
		c.Lose(p.owner, why)
	default:
		c.Drop(p.owner, why)
	}
}

// Overdue gives the user's other devices the next calls, until the radio has answered a probe.
func (p *peer) Overdue() {
	p.silent = true
	p.probe()
}

// Overdue doubts the session that the leg was to replace.
func (l *onDemand) Overdue() {
	if l.replaces != nil {
		l.replaces.Overdue()
	}
}

// probeCalls follows a new session or Contact, which may be that of a radio that has restarted in a call.
func (u *user) probeCalls() {
	for _, p := range u.peers() {
		switch c := p.owner.currentCall(); {
		case c == nil || p.owner.isReplaced():
		case p.silent:
			p.owner.guard(func() { c.MoveFrom(p.owner) })
		default:
			p.probe()
		}
	}
}

// evict ends the sessions that a new one has put past a limit. Those of a radio that keeps
// restarting would otherwise lock it out. The least useful goes, and of equals the oldest.
func (u *user) evict(kept *Session) {
	limits, others := u.service.config.Limits, slices.DeleteFunc(u.sessions(), func(s *Session) bool { return s == kept })
	if len(others) == 0 || len(others) < limits.SessionsPerUser && len(u.service.sessions) <= limits.Sessions {
		return
	}
	worth := func(s *Session) int {
		switch c := s.currentCall(); {
		case s.silent:
			return 0
		case c != nil:
			return 2 + int(c.Info().Urgency)
		case s.replaced:
			return 2
		}
		return 1
	}
	least := slices.MinFunc(others, func(a, b *Session) int { return cmp.Or(worth(a)-worth(b), a.since.Compare(b.since)) })
	u.base.Drop("session_evicted")
	least.guard(func() {
		least.closeFor(mcptt.Fault, "the session makes way for the user's new one; see limits.sessions_per_user and limits.sessions")
	})
}
