// Package mbms moves the radios of a group call onto a shared multicast bearer
// (TS 24.379 clause 14, TS 24.380 clause 10). It belongs to the event loop.
package mbms

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

// bearerFormat is the one format that every radio has (TS 26.179 §4.1).
var bearerFormat = sdp.Formats(codec.AMRWB)[0]

// Service is the configured bearers.
type Service struct {
	base    *function.Base
	config  gatewayconfig.MBMS
	bearers []*bearer
}

// bearer is a configured MBMS bearer. Setting it up on the air is not our part.
type bearer struct {
	*gatewayconfig.Bearer
	tmgi           mcmc.TMGI
	source         netip.Addr
	generalPurpose *media.Bearer
	subchannels    []*subchannel
	conversations  map[string]*conversation // By session identity and group.
}

// subchannel carries one conversation at a time.
type subchannel struct {
	mcmc.Subchannel
	speech, floor *media.Bearer
	taken         bool
}

// Open opens every socket at the start, so that a wrong interface is told then. The media engine closes them.
func Open(base *function.Base, config *gatewayconfig.Participating) (*Service, error) {
	s := &Service{base: base, config: config.MBMS}
	source := slices.Concat(config.Media.Advertise, config.Media.Address)[0]
	for i := range config.MBMS.Bearers {
		b := &bearer{Bearer: &config.MBMS.Bearers[i], source: source, conversations: map[string]*conversation{}}
		if err := b.open(base.Media); err != nil {
			return nil, fmt.Errorf("MBMS bearer %q: %w", b.Name, err)
		}
		s.bearers = append(s.bearers, b)
	}
	return s, nil
}

// Configure applies a reload, which changes no bearer.
func (s *Service) Configure(config gatewayconfig.MBMS) { s.config = config }

func (b *bearer) open(engine *media.Engine) (failure error) {
	b.tmgi, failure = mcmc.ParseTMGI(b.TMGI)
	open := func(to netip.AddrPort) *media.Bearer {
		socket, err := engine.OpenBearer(media.BearerConfig{
			Destination: to, Centre: b.SendTo, Source: b.source, Interface: b.Interface, TTL: uint8(b.TTL), Format: bearerFormat,
		})
		failure = cmp.Or(failure, err)
		return socket
	}
	b.generalPurpose = open(b.GeneralPurpose)
	for _, config := range b.Subchannels {
		s := &subchannel{Subchannel: mcmc.Subchannel{
			AudioLine: sdp.BearerAudioLine, FloorLine: sdp.BearerFloorLine,
			Address: config.Address, AudioPort: uint16(config.SpeechPort), FloorPort: uint16(config.FloorPort),
		}}
		s.speech, s.floor = open(netip.AddrPortFrom(s.Address, s.AudioPort)), open(netip.AddrPortFrom(s.Address, s.FloorPort))
		b.subchannels = append(b.subchannels, s)
	}
	return failure
}

func (b *bearer) serves(groupID string) bool {
	return len(b.Groups) == 0 || slices.ContainsFunc(b.Groups, func(id string) bool { return identity.Same(id, groupID) })
}

// Announcements steps through the bearers that some groups may use, each by name and with
// the body that tells a radio of it (TS 24.379 §14.2.2).
func (s *Service) Announcements(groups []string) iter.Seq2[string, []multipart.Part] {
	return func(yield func(string, []multipart.Part) bool) {
		for _, b := range s.bearers {
			if slices.ContainsFunc(groups, b.serves) && !yield(b.Name, b.announcement()) {
				return
			}
		}
	}
}

// announcement shows the first subchannel in its SDP; each Map names the one that is really used.
func (b *bearer) announcement() []multipart.Part {
	areas := make([]uint16, len(b.ServiceAreas))
	for i, area := range b.ServiceAreas {
		areas[i] = uint16(area)
	}
	usage := xmlbody.MBMSUsage{Announcements: []xmlbody.Announcement{{
		TMGI: b.tmgi, QCI: b.QCI, Frequency: b.Frequency,
		ServiceAreas: xmlbody.ServiceAreas(areas...), GeneralPurposeLine: sdp.BearerGeneralPurposeLine,
	}}}
	first := b.subchannels[0]
	description := sdp.Bearer{
		Source: b.source, Formats: []codec.Format{bearerFormat}, GeneralPurpose: b.GeneralPurpose,
		Audio: netip.AddrPortFrom(first.Address, first.AudioPort), Floor: netip.AddrPortFrom(first.Address, first.FloorPort),
	}
	return []multipart.Part{
		{Type: sdp.ContentType, Disposition: "render", Content: description.Marshal()},
		{Type: xmlbody.MBMSUsageType, Content: usage.Marshal()},
	}
}
