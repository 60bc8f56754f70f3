package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

type noDisk struct{}

func (noDisk) Put(string, emergency.Entry) {}
func (noDisk) Delete(string)               {}

func TestWhichUnreadableRequestsAreAlarms(t *testing.T) {
	const target, priority = "Refer-To: <" + fire + ">", "Resource-Priority: mcpttp.15"
	alert := mcpttinfo.Info{RequestURI: fire, Alert: mcpttinfo.True}
	for name, c := range map[string]struct {
		method          string
		info            mcpttinfo.Info
		headers         []string
		noRight, missed bool
		alarm           string
	}{
		"an alert":                   {method: "MESSAGE", info: alert, alarm: bob},
		"a hidden user's alert":      {method: "MESSAGE", info: alert, headers: []string{"Privacy: id"}, alarm: mcpc.AnonymousUser},
		"an alert without the right": {method: "MESSAGE", info: alert, noRight: true},
		"another message":            {method: "MESSAGE", info: callTo(fire)},
		"an emergency call":          {method: "INVITE", info: urgent(callTo(fire)), alarm: bob},
		"a REFER":                    {method: "REFER", info: callTo(""), headers: []string{target}, missed: true},
		"a REFER with a priority":    {method: "REFER", info: callTo(""), headers: []string{target, priority}, alarm: bob},
		"a priority in the target":   {method: "REFER", info: callTo(""), headers: []string{"Refer-To: <" + fire + "?Resource-Priority=mcpttp.15>"}, alarm: bob},
		"a REFER to leave":           {method: "REFER", info: callTo(""), headers: []string{"Refer-To: <" + fire + ";method=BYE>"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := startKeyed(t)
			s.Reload("keys: {dir: .}", `users: [{id: "`+bob+`", groups: ["`+fire+`"], rights: {emergency: true}}, {id: "`+carol+`", groups: ["`+fire+`"]}]`)
			s.allowErrors()
			u, dispatcher := s.User(bob), s.Attach(carol)
			s.Do(func() {
				u.Rights.Emergency, s.service.earlyBy = !c.noRight, 0
				s.Calls.WatchEmergencies(noDisk{}, nil)
				dispatcher.User.Standing()
			})
			request := s.sealed(mikey.NewKey(mikey.CSK), c.info)
			request.Headers = c.headers
			for range 2 {
				sent := s.radio.Send(c.method, request)
				s.Await("the refusal", func() bool { return len(sent.Responses()) > 0 })
			}
			require.Equal(t, c.missed || c.alarm != "", len(calltest.EventsOf[call.Missed](dispatcher)) == 1)
			standing := calltest.Get(s.Rig, dispatcher.User.Standing)
			if c.alarm == "" {
				require.Empty(t, standing)
			} else {
				require.Len(t, standing, 1)
				shown := standing[0].(call.EmergencyChanged)
				require.True(t, shown.Unread)
				require.Equal(t, c.alarm, shown.User)
			}
			require.Len(t, calltest.Get(s.Rig, s.service.Problems), 1)
		})
	}
}
