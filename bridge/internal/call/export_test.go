package call

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// SlotGroups counts the groups for which address slots are kept.
func (m *Manager) SlotGroups() int { return len(m.slots) }

// HideUsers makes any visit to a user by way of the plan panic.
func (p *Plan) HideUsers() {
	for key := range p.users {
		p.users[key] = nil
	}
	for key := range p.byContact {
		p.byContact[key] = nil
	}
	clear(p.sorted)
	clear(p.removed)
	clear(p.edited)
	clear(p.kept)
}

// AgeAlerts moves the latest news of the user's alerts into the past.
func (u *User) AgeAlerts(by time.Duration) {
	for i, a := range u.alerts {
		u.alerts[i].doubted, a.entry.Heard = a.doubted.Add(-by), a.entry.Heard.Add(-by)
	}
}

func (c *Call) SetUrgency(urgency mcptt.Urgency) { c.info.Urgency = urgency }
