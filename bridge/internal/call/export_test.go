package call

// SlotGroups counts the groups for which address slots are kept.
func (m *Manager) SlotGroups() int { return len(m.slots) }
