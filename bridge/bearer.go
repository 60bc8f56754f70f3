package bridge

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// bearerFormat is the one format that every radio has (TS 26.179 §4.1).
var bearerFormat = sdp.Formats(codec.AMRWB)[0]

// bearer is a configured MBMS bearer. Setting it up on the air is not our part.
type bearer struct {
	*gatewayconfig.Bearer
	tmgi           mbms.TMGI
	source         netip.Addr
	generalPurpose *media.Bearer
	subchannels    []*subchannel
	conversations  map[string]*conversation // By session identity.
}

// subchannel carries one conversation at a time.
type subchannel struct {
	mbms.Subchannel
	speech, floor *media.Bearer
	taken         bool
}

// openBearers opens every socket at the start, so that a wrong interface is told then. The engine closes them.
func openBearers(engine *media.Engine, config *gatewayconfig.Participating) (bearers []*bearer, err error) {
	source := slices.Concat(config.Media.Advertise, config.Media.Address)[0]
	for i := range config.MBMS.Bearers {
		b := &bearer{Bearer: &config.MBMS.Bearers[i], source: source, conversations: map[string]*conversation{}}
		if err := b.open(engine); err != nil {
			return nil, fmt.Errorf("MBMS bearer %q: %w", b.Name, err)
		}
		bearers = append(bearers, b)
	}
	return bearers, nil
}

func (b *bearer) open(engine *media.Engine) (failure error) {
	b.tmgi, failure = mbms.ParseTMGI(b.TMGI)
	open := func(to netip.AddrPort) *media.Bearer {
		socket, err := engine.OpenBearer(media.BearerConfig{
			Destination: to, Centre: b.SendTo, Source: b.source, Interface: b.Interface, TTL: uint8(b.TTL), Format: bearerFormat,
		})
		failure = cmp.Or(failure, err)
		return socket
	}
	b.generalPurpose = open(b.GeneralPurpose)
	for _, config := range b.Subchannels {
		s := &subchannel{Subchannel: mbms.Subchannel{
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

// announceBearers tells a radio of each bearer that its groups may use (TS 24.379 §14.2.2).
func (u *user) announceBearers(to address) {
	for _, b := range u.f.bearers {
		if !slices.ContainsFunc(u.Groups, b.serves) {
			continue
		}
		message := u.towardsRadio(to, append(b.announcement(), infoPart(mcpttinfo.Info{RequestURI: u.ID}))...)
		message.Method = "MESSAGE"
		u.f.ua.Send(message, func(response *sipua.Message) {
			if !response.OK() {
				u.f.log.Debug("a radio did not take a bearer announcement", "user", u.ID, "bearer", b.Name, "status", response.Status)
			}
		})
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

// takeListeningReport moves a radio's calls before it answers, so that a radio
// which has its 200 misses nothing afterwards (§14.2.3).
func (u *user) takeListeningReport(r request, body []byte) *refusal {
	usage, err := xmlbody.ParseMBMSUsage(body, u.f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	report := usage.Listening
	if report == nil {
		return badRequest("the document has no mbms-listening-status")
	}
	for _, radio := range u.radiosBehind(r.Incoming, report.Listening) {
		for _, b := range u.f.bearers {
			if slices.Contains(report.TMGIs, b.tmgi) {
				radio.takeReport(b, *report)
			}
		}
	}
	r.Respond(sipua.Response{})
	return nil
}

// radiosBehind finds the dialogs of the radio that sent a report. Of a user with
// several radios that cannot be told apart, none counts as listening, since the wrong
// one would go deaf.
func (u *user) radiosBehind(in *sipua.Incoming, listening bool) []*radio {
	found := u.radios()
	for _, same := range []func(*radio) bool{
		func(r *radio) bool { return r.source == in.Source },
		func(r *radio) bool { return r.dialog.RemoteContact() == in.Contact() },
	} {
		if slices.ContainsFunc(found, same) {
			found = slices.DeleteFunc(found, func(r *radio) bool { return !same(r) })
		}
	}
	several := slices.ContainsFunc(found, func(r *radio) bool { return r.dialog.RemoteContact() != found[0].dialog.RemoteContact() })
	if several && listening {
		return nil
	}
	return found
}

func (r *radio) takeReport(b *bearer, report xmlbody.ListeningStatus) {
	if report.GeneralPurpose {
		r.listening = with(r.listening, b, report.Listening)
	}
	c := r.owner.currentCall()
	switch {
	case c == nil:
		return
	case report.GeneralPurpose:
		delete(c.multicast.reported, b)
	case identity.Equal(report.SessionID, c.session) || report.SessionID == r.dialog.LocalContact():
		c.multicast.reported = with(c.multicast.reported, b, report.Listening)
	}
	c.guard(c.chooseBearer)
}

// with sets a key of a map that may be nil.
func with[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}
