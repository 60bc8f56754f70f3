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

// WithImpliedUrgency adds the indicator that a server of the bare form leaves out of
// its INVITE. From any other server, a priority alone is no alarm.
func (s *Servers) WithImpliedUrgency(info mcpttinfo.Info, invite *sipua.Message) mcpttinfo.Info {
	if !s.bareIndicators() || mcptt.StatesUrgency(info) {
		return info
	}
	values := s.config.Upstream.ResourcePriority
	has := func(value string) bool {
		return !strings.EqualFold(value, values.Normal) && invite.Has("Resource-Priority", value)
	}
	switch {
	case has(values.Emergency):
		info.Emergency = mcpttinfo.True
	case has(values.ImminentPeril):
		info.ImminentPeril = mcpttinfo.True
	case has(bareEmergency):
		info.Emergency = mcpttinfo.True
	case has(bareImminentPeril):
		info.ImminentPeril = mcpttinfo.True
	}
	return info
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
