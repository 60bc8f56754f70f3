package bridge

import (
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// VectorCore's values of Resource-Priority, in a namespace that RFC 8101 does not have.
const (
	bareEmergency     = "mcptt.0"
	bareImminentPeril = "mcptt.1"
)

func (s *settings) bareIndicators() bool {
	return s.Upstream.Indicators == gatewayconfig.IndicatorsBare
}

// upstreamInfo writes mcptt-info in the form that the controlling function reads.
func (s *settings) upstreamInfo(info mcpttinfo.Info) multipart.Part {
	if s.bareIndicators() {
		return multipart.Part{Type: mcpttinfo.ContentType, Content: info.MarshalBare()}
	}
	return infoPart(info)
}

// withImpliedUrgency adds the indicator that a server of the bare form leaves out of
// its INVITE. From any other server, a priority alone is no alarm.
func (s *settings) withImpliedUrgency(info mcpttinfo.Info, invite *sipua.Message) mcpttinfo.Info {
	if !s.bareIndicators() || statesUrgency(info) {
		return info
	}
	values := s.Upstream.ResourcePriority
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

// floorToClient sends a floor message in the user's dialect. A console knows every field.
func (c *call) floorToClient(packet []byte) {
	if c.user.dialect() == mcpc.Rel13 && radioOf(c.leg) != nil {
		packet = floor.ForRelease13(packet)
	}
	c.leg.sendControl(packet)
}

// presumeQueueing lets a member queue at a server that offers its clients no floor
// parameters at all, yet reads those of the answer. Any other denies the request.
func (c *call) presumeQueueing() {
	if control := c.incoming.SDP.Control; c.f.settings.clientMode() && control != nil && control.Floor == (sdp.Floor{}) {
		control.Floor.Queueing = true
	}
}
