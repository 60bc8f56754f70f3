package signalling

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestPartsAreReadAsTheyWereWritten(t *testing.T) {
	info, headers := mcpttinfo.Info{SessionType: "chat", Emergency: mcpttinfo.True}, []sipua.Header{sipua.H("Privacy", "id")}
	offer := SDPPart([]byte("v=0\r\nc=IN IP4 192.0.2.7\r\nm=audio 4000 RTP/AVP 0\r\n"))
	for count, location := range map[int]*mcptt.Location{2: nil, 3: {Latitude: 45, Longitude: -90, Emergency: true}} {
		request := InDialog(headers, WithLocation(location, offer, InfoPart(info))...)
		require.Equal(t, headers, request.Headers)
		parts, err := multipart.Split(request.ContentType, request.Body, multipart.Limits{})
		require.NoError(t, err)
		require.Len(t, parts, count)

		content, err := ReadParts(parts, multipart.Limits{})
		require.NoError(t, err)
		require.Equal(t, info, content.Info)
		require.NotNil(t, content.SDP)
		if location != nil {
			require.InDelta(t, location.Latitude, content.Location.Latitude, 1e-4)
			require.InDelta(t, location.Longitude, content.Location.Longitude, 1e-4)
			require.True(t, content.Location.Emergency)
		}
	}
}

func TestPartBeyond(t *testing.T) {
	known := []string{"text/a", "text/b"}
	for name, c := range map[string]struct {
		parts multipart.Parts
		want  string
	}{
		"no parts":           {nil, ""},
		"each, in any order": {multipart.Parts{{Type: "text/b"}, {Type: "text/a"}}, ""},
		"another type":       {multipart.Parts{{Type: "text/a"}, {Type: "text/c"}}, "text/c"},
		"a second of a type": {multipart.Parts{{Type: "text/a"}, {Type: "text/a"}}, "text/a"},
	} {
		require.Equal(t, c.want, Content{Parts: c.parts}.PartBeyond(known...), name)
		require.Equal(t, []string{"text/a", "text/b"}, known, name)
	}
}

func TestInfoForClientHidesAHiddenSender(t *testing.T) {
	open := read(t).Content
	require.Equal(t, open.Info, open.InfoForClient(false))

	anonymous := read(t, "tel:+1555", "sip:anonymous@invalid.invalid").Content
	for _, seen := range []mcpttinfo.Info{open.InfoForClient(true), anonymous.InfoForClient(false)} {
		require.Equal(t, mcpc.AnonymousUser, seen.CallingUserID)
		require.Empty(t, seen.FunctionalAlias)
		require.Equal(t, "sip:harbour@x", seen.CallingGroupID)
	}
}
