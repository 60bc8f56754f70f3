package sipua

import "strings"

const chargingVector = "P-Charging-Vector"

// chargingParams returns the named parameters of a message's P-Charging-Vector
// (RFC 7315 §4.6) as they were written, or "" if it has no icid-value.
func chargingParams(m *Message, names ...string) string {
	vector := m.Header(chargingVector)
	if param(";"+vector, "icid-value") == "" {
		return ""
	}
	var kept []string
	for _, name := range names {
		for _, p := range split(vector, ';') {
			if key, _, _ := strings.Cut(p, "="); strings.EqualFold(strings.TrimSpace(key), name) {
				kept = append(kept, p)
				break
			}
		}
	}
	return strings.Join(kept, ";")
}

// returnCharging gives a response its request's charging identifier and
// originating operator (TS 24.229 §5.7.1.2).
func returnCharging(request, response *Message) {
	if vector := chargingParams(request, "icid-value", "orig-ioi"); vector != "" {
		response.setDefault(chargingVector, vector)
	}
}

// keepCharging notes the first identifier seen, which every request of the
// dialog then carries (TS 32.260 §5.1.2.2).
func (s *dialogState) keepCharging(m *Message) {
	if s.Charging == "" {
		s.Charging = chargingParams(m, "icid-value")
	}
}
