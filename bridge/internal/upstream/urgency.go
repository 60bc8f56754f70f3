package upstream

import (
	"cmp"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// VectorCore's values of Resource-Priority, in a namespace that RFC 8101 does not have.
const (
	bareEmergency     = "mcptt.0"
	bareImminentPeril = "mcptt.1"
)

func (s *Servers) bareIndicators() bool {
	return s.config.Upstream.Indicators == gatewayconfig.IndicatorsBare
}

// InfoPart writes mcptt-info in the form that the controlling function reads.
func (s *Servers) InfoPart(info mcpttinfo.Info) multipart.Part {
	if s.bareIndicators() {
		return multipart.Part{Type: mcpttinfo.ContentType, Content: info.MarshalBare()}
	}
	return signalling.InfoPart(info)
}

// WithImpliedUrgency adds the indicator that a server of the bare form leaves out of its INVITE. An
// indicator that is false speaks only for itself. From any other server, a priority alone is no alarm.
func (s *Servers) WithImpliedUrgency(info mcpttinfo.Info, invite *sipua.Message) mcpttinfo.Info {
	if !s.bareIndicators() || mcptt.UrgencyOf(info).Urgent() {
		return info
	}
	switch implied := s.impliedUrgency(invite); {
	case implied == mcptt.Emergency && info.Emergency == mcpttinfo.Absent:
		info.Emergency = mcpttinfo.True
	case implied == mcptt.ImminentPeril && info.ImminentPeril == mcpttinfo.Absent:
		info.ImminentPeril = mcpttinfo.True
	}
	return info
}

// impliedUrgency reads Resource-Priority. The configured values come before VectorCore's.
func (s *Servers) impliedUrgency(invite *sipua.Message) mcptt.Urgency {
	values := s.config.Upstream.ResourcePriority
	has := func(value string) bool {
		return !strings.EqualFold(value, values.Normal) && invite.Has("Resource-Priority", value)
	}
	switch {
	case has(values.Emergency):
		return mcptt.Emergency
	case has(values.ImminentPeril):
		return mcptt.ImminentPeril
	case has(bareEmergency):
		return mcptt.Emergency
	case has(bareImminentPeril):
		return mcptt.ImminentPeril
	}
	return mcptt.Normal
}

// ResourcePriority believes a client's own value only in an urgent call, which
// takes the right. Otherwise anyone could outrank an emergency.
func (s *Servers) ResourcePriority(urgency mcptt.Urgency, asked string) string {
	switch values := s.config.Upstream.ResourcePriority; urgency {
	case mcptt.Emergency:
		return cmp.Or(asked, values.Emergency)
	case mcptt.ImminentPeril:
		return cmp.Or(asked, values.ImminentPeril)
	default:
		return values.Normal
	}
}
