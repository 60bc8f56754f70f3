package call_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestWhatAMessageDelivers(t *testing.T) {
	const yes, no = mcpttinfo.True, mcpttinfo.False
	picture, create := multipart.Parts{{Type: "image/jpeg", Content: []byte("x")}}, regroupNotice("create", storm, "group", calltest.Fire)
	for name, c := range map[string]struct {
		info    mcpttinfo.Info
		parts   multipart.Parts
		status  int
		alertIn string
		patch   string
	}{
		"an alert":                     {mcpttinfo.Info{CallingGroupID: calltest.Fire, Alert: yes}, nil, 200, calltest.Fire, ""},
		"an alert without its picture": {mcpttinfo.Info{CallingGroupID: calltest.Fire, Alert: yes}, picture, 415, calltest.Fire, ""},
		"no alert of another group":    {mcpttinfo.Info{CallingGroupID: calltest.Police, Alert: yes}, nil, 403, "", ""},
		"no alert for a receipt":       {mcpttinfo.Info{CallingGroupID: calltest.Fire, Alert: yes, AlertReceived: yes}, nil, 200, "", ""},
		"no picture alone":             {mcpttinfo.Info{CallingGroupID: calltest.Fire}, picture, 415, "", ""},
		"no cancellation of no alert":  {mcpttinfo.Info{CallingGroupID: calltest.Fire, Emergency: yes, Alert: no}, nil, 200, "", ""},
		"a notice with an indicator":   {mcpttinfo.Info{Emergency: no}, create, 200, "", storm},
		"a notice and its alert":       {mcpttinfo.Info{CallingGroupID: storm, Alert: yes}, create, 200, storm, storm},
		"one that names no group":      {mcpttinfo.Info{Alert: yes}, create, 200, storm, storm},
		"the alert of a bad notice":    {mcpttinfo.Info{CallingGroupID: calltest.Fire, Alert: yes}, regroupNotice("split", storm, "group"), 400, calltest.Fire, ""},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t)
			require.Equal(t, c.status, n.tell(c.info, c.parts...))
			var want, told []mcptt.Alert
			if c.alertIn != "" {
				want = append(want, mcptt.Alert{User: calltest.Alice, Group: c.alertIn, Active: true})
			}
			for _, event := range calltest.EventsOf[call.AlertChanged](n.bob) {
				told = append(told, event.Alert)
			}
			require.Equal(t, want, told)
			require.Equal(t, c.patch, n.patchOf(n.bob, calltest.Fire))
		})
	}
}

func TestAnAlertOutlastsTheRemovalThatItCameWith(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	require.Equal(t, 200, n.tell(mcpttinfo.Info{CallingGroupID: storm, Alert: mcpttinfo.True}, regroupNotice("remove", storm, "group")...))
	require.Len(t, n.bobsAlerts(), 1)
	require.Empty(t, n.patchOf(n.bob, calltest.Fire))
}

func TestANoticeToTheFunctionReachesEachOfItsUsers(t *testing.T) {
	n := startNetwork(t)
	var told []string
	n.Handle = func(in *sipua.Incoming) *mcptt.Refusal {
		r, _ := signalling.ReadRequest(in, n.Base.BodyLimits)
		if !n.Calls.IsNoticeForSeveral(r) {
			return mcptt.AgainstPolicy
		}
		return n.Calls.SpreadNotice(r, func(u *call.User, r signalling.Request) *mcptt.Refusal {
			told = append(told, r.Info.RequestURI)
			assert.NotContains(t, string(r.Parts.Find(xmlbody.RegroupType)), "users-for-regroup")
			_, refused := u.TakeMessage(r)
			return refused
		})
	}
	for _, c := range []struct {
		from, action string
		users        []string
		status       int
		told         []string
		patches      int // Bob's, afterwards.
	}{
		{calltest.Carol, "create", []string{calltest.Bob}, 403, nil, 0}, // A radio asks for it.
		{n.Server.URI, "create", []string{calltest.Alice}, 404, nil, 0},
		{n.Server.URI, "create", []string{calltest.Alice, calltest.Bob, calltest.Carol, calltest.Bob}, 200, []string{calltest.Bob, calltest.Carol}, 1},
		{n.Server.URI, "remove", []string{calltest.Carol}, 200, []string{calltest.Carol}, 1},
		{n.Server.URI, "remove", nil, 200, []string{calltest.Bob}, 0},
	} {
		told = nil
		notice := calltest.Message{Parts: regroupNotice(c.action, storm, "user", c.users...)}
		require.Equal(t, c.status, n.NewPeer(c.from, "127.0.0.1:5070").Send("MESSAGE", notice).Status())
		require.Equal(t, c.told, told)
		require.Len(t, calltest.Get(n.Rig, n.bob.User.Patches), c.patches)
	}
}
