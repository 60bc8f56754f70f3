package upstream

// Faults gives, by each controlling function's URI, why it is out of reach, or "" if it is not.
func (s *Servers) Faults() map[string]string {
	faults := map[string]string{}
	for _, c := range s.routing.controllers {
		faults[c.uri] = max(faults[c.uri], s.faultOf(c)) // One that has several routes is down if any finds it so.
	}
	return faults
}
