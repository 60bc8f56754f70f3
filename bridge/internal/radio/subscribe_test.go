package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func subscribing(event, uri string, info mcpttinfo.Info) message {
	return message{URI: uri, Info: info, Headers: []string{"Event: " + event, "Expires: 600"}}
}

func TestWhatARadioMaySubscribeTo(t *testing.T) {
	const inCall, broadcast = "sip:call@127.0.0.1:5070", "sip:broadcast@127.0.0.1:5070"
	roster := signalling.ConferenceEvent
	for name, c := range map[string]struct {
		event, uri string
		info       mcpttinfo.Info
		status     int
	}{
		"its affiliations":            {signalling.AffiliationEvent, "", mcpttinfo.Info{RequestURI: bob}, 200},
		"another user's affiliations": {signalling.AffiliationEvent, "", mcpttinfo.Info{RequestURI: carol}, 403},
		"another user's settings":     {signalling.SettingsEvent, "", mcpttinfo.Info{RequestURI: carol}, 403},
		"another event":               {"dialog", "", mcpttinfo.Info{}, 489},
		"its call's roster":           {roster, inCall, mcpttinfo.Info{}, 200},
		"the same by the group":       {roster, "", mcpttinfo.Info{RequestURI: fire}, 200},
		"the same as another user":    {roster, inCall, mcpttinfo.Info{CallingUserID: carol}, 403},
		"another call's":              {roster, "sip:other@127.0.0.1:5070", mcpttinfo.Info{RequestURI: fire}, 404},
		"a broadcast's":               {roster, broadcast, mcpttinfo.Info{}, mcptt.BroadcastHidden.Status},
	} {
		t.Run(name, func(t *testing.T) {
			s, ordinary, toAll := start(t), calltest.GroupCall(bob, fire), calltest.GroupCall(bob, calltest.Rescue)
			ordinary.Contact, toAll.Contact, toAll.Info.Broadcast = inCall, broadcast, mcpttinfo.True
			s.Attach(bob)
			s.Server.Invite(ordinary)
			s.Server.Invite(toAll)
			require.Equal(t, c.status, s.radio.Send("SUBSCRIBE", subscribing(c.event, c.uri, c.info)).Status())
		})
	}
}

func TestARadioIsToldWhatIsPublished(t *testing.T) {
	for event, c := range map[string]struct {
		request message
		want    string
	}{
		signalling.AffiliationEvent: {affiliations(bob, "a", forever, fire), `status="affiliated"`},
		signalling.SettingsEvent:    {settings("a", "60", mcptt.AnswerManual), "manual"},
	} {
		t.Run(event, func(t *testing.T) {
			s := start(t)
			s.radio.Send("SUBSCRIBE", subscribing(event, "", mcpttinfo.Info{}))
			first := s.sent("NOTIFY")
			require.NotContains(t, string(first.Body), c.want)
			first.Respond(200, message{})
			s.radio.Send("PUBLISH", c.request)
			require.Contains(t, string(s.sent("NOTIFY").Body), c.want)
		})
	}
}
