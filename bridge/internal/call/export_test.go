package call

import "time"

// SlotGroups counts the groups for which address slots are kept.
func (m *Manager) SlotGroups() int { return len(m.slots) }

// AgeAlerts moves the latest news of the user's alerts into the past.
func (u *User) AgeAlerts(by time.Duration) {
	for i, a := range u.alerts {
		u.alerts[i].doubted, a.entry.Heard = a.doubted.Add(-by), a.entry.Heard.Add(-by)
	}
}
