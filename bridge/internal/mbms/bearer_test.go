package mbms

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

func TestOnlyBearersThatTheGroupsMayUseAreAnnounced(t *testing.T) {
	c := newCell(t)
	for _, row := range []struct{ groups, want []string }{
		{nil, nil},
		{[]string{fire}, []string{"north"}},
		{[]string{fire, police}, []string{"north", "south"}},
	} {
		var names []string
		for name := range c.service.Announcements(row.groups) {
			names = append(names, name)
		}
		require.Equal(t, row.want, names, row.groups)
	}
}

func TestAnAnnouncementDescribesItsBearer(t *testing.T) {
	parts := multipart.Parts(maps.Collect(newCell(t).service.Announcements([]string{fire}))["north"])
	usage, err := xmlbody.ParseMBMSUsage(parts.Find(xmlbody.MBMSUsageType), multipart.Limits{})
	require.NoError(t, err)
	require.Equal(t, []xmlbody.Announcement{{
		TMGI: north, QCI: 65, Frequency: 6300, ServiceAreas: xmlbody.ServiceAreas(1, 258), GeneralPurposeLine: sdp.BearerGeneralPurposeLine,
	}}, usage.Announcements)

	lines := strings.Split(string(parts.Find(sdp.ContentType)), "\nm=")
	require.Regexp(t, `(?s)^application 5000 .*239\.1\.0\.1`, lines[sdp.BearerGeneralPurposeLine])
	require.Regexp(t, `(?s)^audio 5002 .*239\.1\.0\.2.*AMR-WB`, lines[sdp.BearerAudioLine])
	require.Regexp(t, `(?s)^application 5004 .*239\.1\.0\.2`, lines[sdp.BearerFloorLine])
}

func TestTheCentreGetsWholePacketsForTheMulticastAddresses(t *testing.T) {
	c := newCell(t)
	r := c.listenerIn(fire)
	r.tell(taken(1))
	r.speak('a')
	packets := c.requireSent("5000 map fire to 5002", "5004 taken", "5002 speech")
	for i, to := range []string{"239.1.0.1:5000", "239.1.0.2:5004", "239.1.0.2:5002"} {
		require.Equal(t, to, packets[i].to.String())
		require.Equal(t, c.Config.Media.Address[0], packets[i].from)
	}
	message, err := mcmc.Unmarshal(packets[0].payload)
	require.NoError(t, err)
	require.Equal(t, north, message.(mcmc.Map).TMGI)
	require.Equal(t, mcmc.Subchannel{
		AudioLine: sdp.BearerAudioLine, FloorLine: sdp.BearerFloorLine, Address: packets[1].to.Addr(), AudioPort: 5002, FloorPort: 5004,
	}, message.(mcmc.Map).Subchannel)
}

func TestAWrongInterfaceIsToldAtTheStart(t *testing.T) {
	c := newCell(t)
	config := *c.Config
	config.MBMS.Bearers = slices.Clone(config.MBMS.Bearers)
	config.MBMS.Bearers[1].Interface = "nowhere0"
	_, err := Open(c.Base, &config)
	require.ErrorContains(t, err, `MBMS bearer "south"`)
	require.ErrorContains(t, err, "nowhere0")
}

func TestASiteWithoutBearersHasNoListeners(t *testing.T) {
	r := newCell(t, "mbms: {bearers: []}").listenerIn(fire)
	require.Nil(t, r.listener)
	require.Len(t, r.tell(taken(1)), 1)
}
