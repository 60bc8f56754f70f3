package gatewayconfig

const (
	// portsPerLeg are one for speech and one for floor control.
	portsPerLeg = 2
	// legsPerRadio are one towards the controlling function and, in an urgent call, a new one towards the radio.
	legsPerRadio = 2
)

func (p *Participating) checkReserve(d *decoder) {
	members, largest := map[string]int{}, 0
	for i := range p.Users {
		for _, group := range p.Users[i].Groups {
			members[group]++
			largest = max(largest, members[group])
		}
	}
	p.Media.checkReserve(d, largest*legsPerRadio)
}

func (c *Controlling) checkReserve(d *decoder) {
	largest := 0
	for _, g := range c.Groups {
		largest = max(largest, len(g.Members))
	}
	c.Media.checkReserve(d, largest)
}

// checkReserve takes the legs of an emergency in the largest group.
func (m *Media) checkReserve(d *decoder, legs int) {
	all := m.Ports.Last - m.Ports.First + 1
	switch {
	case m.Reserve == nil:
		room := all / portsPerLeg
		m.Reserve = new(min(max(legs, room/10), room/3) * portsPerLeg)
	case *m.Reserve > all-2*portsPerLeg && !d.faulty(&m.Ports):
		d.report(&m.Reserve, "%d leaves no ports for an ordinary call; use at most %d, or widen media.ports", *m.Reserve, all-2*portsPerLeg)
	}
}
