package upstream

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const bare = serverMode + "  indicators: bare\n"

func TestResourcePriority(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		for _, c := range []struct {
			urgency     mcptt.Urgency
			asked, want string
		}{
			{mcptt.Normal, "", "mcpttp.0"},
			{mcptt.Normal, "mcpttp.15", "mcpttp.0"},
			{mcptt.ImminentPeril, "", "mcpttp.10"},
			{mcptt.ImminentPeril, "mcpttq.9", "mcpttq.9"},
			{mcptt.Emergency, "", "mcpttp.15"},
			{mcptt.Emergency, "mcpttq.14", "mcpttq.14"},
		} {
			require.Equal(b, c.want, b.servers.ResourcePriority(c.urgency, c.asked), c)
		}
	})
}

func TestFormOfTheIndicators(t *testing.T) {
	for config, isBare := range map[string]bool{serverMode: false, bare: true} {
		onBench(t, config, func(b *bench) {
			written := string(b.servers.InfoPart(mcpttinfo.Info{Emergency: mcpttinfo.True}).Content)
			require.Equal(b, isBare, strings.Contains(written, "<emergency-ind>true</emergency-ind>"), written)
		})
	}
}

func TestUrgencyThatAPriorityImplies(t *testing.T) {
	type indicators struct{ emergency, peril mcpttinfo.Indicator }
	const yes, no, absent = mcpttinfo.True, mcpttinfo.False, mcpttinfo.Absent
	for name, c := range map[string]struct {
		config, priority string
		given, want      indicators
	}{
		"none from a standard server":  {serverMode, "mcpttp.15", indicators{}, indicators{}},
		"the normal value":             {bare, "mcpttp.0", indicators{}, indicators{}},
		"the emergency value":          {bare, "mcpttp.15", indicators{}, indicators{yes, absent}},
		"the imminent peril value":     {bare, "mcpttp.10", indicators{}, indicators{absent, yes}},
		"mcptt.0":                      {bare, "mcptt.0", indicators{}, indicators{yes, absent}},
		"mcptt.1":                      {bare, "mcptt.1", indicators{}, indicators{absent, yes}},
		"mcptt.0 configured as normal": {bare + "  resource_priority: {normal: mcptt.0}", "mcptt.0", indicators{}, indicators{}},
		"mcptt.0 configured as peril":  {bare + "  resource_priority: {imminent_peril: mcptt.0}", "mcptt.0", indicators{}, indicators{absent, yes}},
		"an emergency beside no peril": {bare, "mcptt.0", indicators{absent, no}, indicators{yes, no}},
		"peril beside no emergency":    {bare, "mcptt.1", indicators{no, absent}, indicators{no, yes}},
		"an emergency that is denied":  {bare, "mcptt.0", indicators{no, absent}, indicators{no, absent}},
		"peril that is denied":         {bare, "mcptt.1", indicators{absent, no}, indicators{absent, no}},
		"no peril beside an emergency": {bare, "mcptt.1", indicators{yes, absent}, indicators{yes, absent}},
		"no emergency beside peril":    {bare, "mcptt.0", indicators{absent, yes}, indicators{absent, yes}},
	} {
		runOnBench(t, name, c.config, func(b *bench) {
			invite, err := sipua.Parse(sipText("", []string{
				"Via: SIP/2.0/UDP 127.0.0.2;branch=z9hG4bK1", "From: <sip:a@b>;tag=1", "To: <sip:c@d>", "Call-ID: 1", "CSeq: 1 INVITE",
				"Resource-Priority: " + c.priority,
			}, "INVITE sip:c@d SIP/2.0"))
			require.NoError(b, err)
			got := b.servers.WithImpliedUrgency(mcpttinfo.Info{Emergency: c.given.emergency, ImminentPeril: c.given.peril}, invite)
			require.Equal(b, c.want, indicators{got.Emergency, got.ImminentPeril})
		})
	}
}
