package mcptt

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const absent, yes, no = mcpttinfo.Absent, mcpttinfo.True, mcpttinfo.False

func TestIndicatorsChangeUrgency(t *testing.T) {
	for name, c := range map[string]struct {
		emergency, peril mcpttinfo.Indicator
		// after is what becomes of a normal call, of imminent peril and of an emergency.
		after [3]Urgency
	}{
		"no indicator":                  {absent, absent, [3]Urgency{Normal, ImminentPeril, Emergency}},
		"emergency raised":              {yes, absent, [3]Urgency{Emergency, Emergency, Emergency}},
		"emergency cancelled":           {no, absent, [3]Urgency{Normal, ImminentPeril, Normal}},
		"peril raised":                  {absent, yes, [3]Urgency{ImminentPeril, ImminentPeril, Emergency}},
		"peril cancelled":               {absent, no, [3]Urgency{Normal, Normal, Emergency}},
		"emergency in place of peril":   {yes, no, [3]Urgency{Emergency, Emergency, Emergency}},
		"peril in place of emergency":   {no, yes, [3]Urgency{ImminentPeril, ImminentPeril, ImminentPeril}},
		"both cancelled":                {no, no, [3]Urgency{Normal, Normal, Normal}},
		"both raised, which is a fault": {yes, yes, [3]Urgency{Emergency, Emergency, Emergency}},
	} {
		info := mcpttinfo.Info{Emergency: c.emergency, ImminentPeril: c.peril}
		require.Equal(t, c.after, [3]Urgency{Normal.After(info), ImminentPeril.After(info), Emergency.After(info)}, name)
		require.Equal(t, c.after[0], UrgencyOf(info), name)
		require.Equal(t, name != "no indicator", StatesUrgency(info), name)
		require.Equal(t, name == "both raised, which is a fault", Contradicts(info), name)
	}
}

func TestAnAlertStatesNoUrgency(t *testing.T) {
	require.False(t, StatesUrgency(mcpttinfo.Info{Alert: yes}))
	require.Equal(t, Normal, UrgencyOf(mcpttinfo.Info{Alert: yes}))
}

func TestIndicatorsOfAChange(t *testing.T) {
	for _, c := range []struct {
		from, to Urgency
		want     mcpttinfo.Info
	}{
		{Normal, Normal, mcpttinfo.Info{}},
		{Normal, ImminentPeril, mcpttinfo.Info{ImminentPeril: yes}},
		{Normal, Emergency, mcpttinfo.Info{Emergency: yes, Alert: no}},
		{ImminentPeril, Emergency, mcpttinfo.Info{Emergency: yes, Alert: no}},
		{Emergency, Emergency, mcpttinfo.Info{Emergency: yes, Alert: no}},
		{ImminentPeril, Normal, mcpttinfo.Info{ImminentPeril: no}},
		{Emergency, Normal, mcpttinfo.Info{Emergency: no}},
	} {
		require.Equal(t, c.want, c.from.ChangeTo(c.to), "%q to %q", c.from, c.to)
		require.Equal(t, c.to, c.from.After(c.want), "%q to %q", c.from, c.to)
	}
}

func TestBothIndicatorsSetAnUrgencyWhateverItWas(t *testing.T) {
	all := []Urgency{Normal, ImminentPeril, Emergency}
	require.IsIncreasing(t, all)
	for _, to := range all {
		require.Equal(t, to != Normal, to.Urgent())
		require.False(t, Contradicts(to.Indicators()))
		for _, from := range all {
			require.Equal(t, to, from.After(to.Indicators()), "%q to %q", from, to)
		}
	}
}

func TestWordsOfUrgency(t *testing.T) {
	require.Equal(t, []string{"", "imminent_peril", "emergency"}, []string{Normal.String(), ImminentPeril.String(), Emergency.String()})
}
