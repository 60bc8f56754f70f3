package gatewayconfig

import (
	"net/netip"
	"time"
)

// MBMS configures multicast bearers (TS 24.380 clause 10).
type MBMS struct {
	// How long a group stays on a bearer with nothing to send.
	T15 time.Duration `yaml:"t15" default:"30s" range:"10ms,1h"`
	// The time between transmissions of Map Group To Bearer.
	T16 time.Duration `yaml:"t16" default:"500ms" range:"10ms,1m"`
	// The time between transmissions of Unmap Group To Bearer.
	T17 time.Duration `yaml:"t17" default:"200ms" range:"10ms,1m"`
	// How many times Unmap Group To Bearer is sent, the first time included.
	C17 int `yaml:"c17" default:"3" range:"1,100"`
	// How many radios of a call must listen to a bearer before the call uses the bearer.
	MinListeners int `yaml:"min_listeners" default:"1" range:"1,100000"`
	// The bearers. Without any, MBMS is off.
	Bearers []Bearer `yaml:"bearers"`
}

// Bearer is an MBMS bearer that has been set up by other means.
type Bearer struct {
	// The name in logs. By default the TMGI.
	Name string `yaml:"name"`
	// The temporary mobile group identity in hex: 6 digits, or 12 with the PLMN.
	TMGI string `yaml:"tmgi" required:"true" format:"tmgi"`
	// The QoS class to announce. 0 leaves it out.
	QCI int `yaml:"qci" default:"0" range:"0,255"`
	// The carrier to announce, as an EARFCN. 0 leaves it out.
	Frequency int `yaml:"frequency" default:"0" range:"0,262143"`
	// The MBMS service area identities, in decimal.
	ServiceAreas []int `yaml:"service_areas" required:"true" range:"0,65535"`
	// The multicast address and port of the general purpose subchannel.
	GeneralPurpose netip.AddrPort `yaml:"general_purpose" required:"true"`
	// The subchannels, each of which carries one group at a time.
	Subchannels []Subchannel `yaml:"subchannels" required:"true"`
	// The UDP address of a broadcast centre. Without it packets are sent by IP multicast.
	SendTo netip.AddrPort `yaml:"send_to"`
	// The hop limit of multicast packets.
	TTL int `yaml:"ttl" default:"16" range:"1,255"`
	// The network interface for multicast. Without it the routing table decides.
	Interface string `yaml:"interface"`
	// The IDs of the groups that may use the bearer. By default all.
	Groups []string `yaml:"groups" format:"uri"`
}

// Subchannel is where one group's speech and floor messages go.
type Subchannel struct {
	// The multicast address.
	Address netip.Addr `yaml:"address" required:"true"`
	// The port for RTP.
	SpeechPort int `yaml:"speech_port" required:"true" range:"1,65535"`
	// The port for floor control.
	FloorPort int `yaml:"floor_port" required:"true" range:"1,65535"`
}

func (m *MBMS) check(d *decoder) {
	tmgis := d.unique("TMGI")
	for i := range m.Bearers {
		tmgis.add(&m.Bearers[i].TMGI, m.Bearers[i].TMGI)
	}
}

func (b *Bearer) check(d *decoder) {
	setDefault(&b.Name, b.TMGI)
	needMulticast := func(field any, address netip.Addr) {
		if address.IsValid() && !address.IsMulticast() {
			d.report(field, "%s is not a multicast address; use one in 224.0.0.0/4 or ff00::/8, and send_to for a broadcast centre", address)
		}
	}
	needMulticast(&b.GeneralPurpose, b.GeneralPurpose.Addr())
	used := d.unique("address and port")
	used.add(&b.GeneralPurpose, b.GeneralPurpose.String())
	for i := range b.Subchannels {
		s := &b.Subchannels[i]
		needMulticast(&s.Address, s.Address)
		if s.Address.IsValid() {
			used.add(&s.SpeechPort, netip.AddrPortFrom(s.Address, uint16(s.SpeechPort)).String())
			used.add(&s.FloorPort, netip.AddrPortFrom(s.Address, uint16(s.FloorPort)).String())
		}
	}
}
