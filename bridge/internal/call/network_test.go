package call_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	storm          = "sip:storm@example.org"
	acceptUnlisted = "upstream: {unlisted_groups: accept}"
)

// network plays a server that patches groups and sends alerts, to Bob and Carol.
type network struct {
	*calltest.Rig
	bob, carol *calltest.Client
}

func startNetwork(t *testing.T, overlays ...string) network {
	r := calltest.Start(t, overlays...)
	return network{r, r.Attach(calltest.Bob), r.Attach(calltest.Carol)}
}

// regroupNotice lists groups, or users if the element is "user".
func regroupNotice(action, id, element string, entries ...string) multipart.Parts {
	var list strings.Builder
	for _, entry := range entries {
		fmt.Fprintf(&list, "<%s>%s</%[1]s>", element, entry)
	}
	return multipart.Parts{{Type: xmlbody.RegroupType, Content: fmt.Appendf(nil,
		`<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params><mcptt-regroup-uri>%s</mcptt-regroup-uri>`+
			"<%ss-for-regroup>%s</%[2]ss-for-regroup><regroup-action>%[4]s</regroup-action></mcpttregroup-Params></mcpttregroup>",
		id, element, list.String(), action)}}
}

// tell sends Bob a MESSAGE from Alice, unless it names others, and returns the status.
func (n network) tell(info mcpttinfo.Info, parts ...multipart.Part) int {
	info.RequestURI, info.CallingUserID = cmp.Or(info.RequestURI, calltest.Bob), cmp.Or(info.CallingUserID, calltest.Alice)
	return n.Server.Send("MESSAGE", calltest.Message{Info: info, Parts: parts}).Status()
}

func (n network) regroup(user, action string, groups ...string) int {
	return n.tell(mcpttinfo.Info{RequestURI: user}, regroupNotice(action, storm, "group", groups...)...)
}

func (n network) patchFire() {
	require.Equal(n.T, 200, n.regroup(calltest.Bob, "create", calltest.Fire))
}

func (n network) patchOf(c *calltest.Client, group string) string {
	return calltest.Get(n.Rig, func() string { return c.User.PatchOf(group) })
}

func (n network) callIn(user, group string) *calltest.Dialog {
	return n.Server.Invite(calltest.GroupCall(user, group))
}

func (n network) bobsAlerts() (alerts []string) {
	for _, a := range calltest.Get(n.Rig, n.bob.User.Alerts) {
		alerts = append(alerts, a.User+" in "+a.Group)
	}
	return alerts
}

// expect takes a request of Bob's for Fire, which must be made at that ID.
func (n network) expect(method, at string) *calltest.Sent {
	n.T.Helper()
	sent, own := n.Server.Expect(method), ""
	if at != calltest.Fire {
		own = calltest.Fire
	}
	info := sent.Content().Info
	require.Equal(n.T, []string{at, own}, []string{info.RequestURI, info.CallingGroupID})
	return sent
}

func (network) refuse(sent *calltest.Sent, status int, warning string) {
	var m calltest.Message
	if warning != "" {
		m.Headers = []string{`Warning: 399 cf "` + warning + ` text"`}
	}
	sent.Respond(status, m)
}

// bobAlerts sends an alert or its cancellation. The result has the status once there is one.
func (n network) bobAlerts(info mcpttinfo.Info, attachments ...multipart.Part) (status func() int) {
	outcome := 0
	n.Do(func() {
		n.bob.User.SendAlert(signalling.Content{Info: info}, attachments, func(r *mcptt.Refusal) {
			if outcome = 200; r != nil {
				outcome = r.Status
			}
		})
	})
	return func() int { return calltest.Get(n.Rig, func() int { return outcome }) }
}

func (n network) bobCalls(group string, urgency mcptt.Urgency) *calltest.Leg {
	leg, refused := n.bob.Dial(call.Request{Target: group, Info: mcptt.Normal.ChangeTo(urgency)})
	require.Nil(n.T, refused)
	return leg
}
