package mikey

import "github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"

// LeadingZero is what [Sealed.LeadingZero] would be for a key that is sealed for a user in a period.
func (d Domain) LeadingZero(key Key, user string, period uint64) bool {
	return sakke.LeadingZero(d.id(user, period), [KeySize]byte(key.Secret()))
}
