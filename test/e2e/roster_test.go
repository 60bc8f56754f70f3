package e2e

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// crowd returns IDs as long as those of a mobile network, in order.
func crowd(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprintf("sip:00101%010d@ims.mnc001.mcc001.3gppnetwork.org", i))
	}
	return ids
}

// rosterReader is a subscriber that holds the notifier to RFC 4575 and to a size.
type rosterReader struct {
	t *testing.T
	*rig.Dialog
	size    int
	version uint32
	users   map[string]bool
}

// subscribe asks, or asks again, so that only a full document will do.
func (r *rosterReader) subscribe() {
	r.Send("SUBSCRIBE", rig.Info{RequestURI: rig.Ops}.Body(), "Event: conference", forever).Expect(200)
	r.users = nil
}

// await reads until it has as many users as wanted, and counts the documents.
func (r *rosterReader) await(want []string) (documents int) {
	r.t.Helper()
	for len(r.users) != len(want) {
		notify := awaitNotify(r.Dialog, saying("<conference-info"))
		require.LessOrEqual(r.t, len(notify.String()), r.size)
		document, err := xmlbody.ParseConference([]byte(notify.Body), multipart.Limits{})
		require.NoError(r.t, err)
		r.version++
		require.Equal(r.t, []any{r.version, r.users != nil, len(want)}, []any{document.Version, document.Partial, document.Count})
		if documents++; !document.Partial {
			r.users = map[string]bool{}
		}
		for _, p := range document.Participants {
			if r.users[p.User] = true; p.Status != xmlbody.Connected {
				delete(r.users, p.User)
			}
		}
	}
	require.Equal(r.t, want, slices.Sorted(maps.Keys(r.users)))
	return documents
}

// expectParticipants takes the next list that a console is shown.
func expectParticipants(t *testing.T, c *rig.Console, want []string) {
	t.Helper()
	require.Equal(t, want, rig.Await(c, func(call protocol.Call) bool { return len(call.Participants) > 0 }).Participants)
}

func TestHostedRosterOfAThousand(t *testing.T) {
	others := crowd(998)
	all := append(slices.Clone(others), alice, bob)
	s := start(t, rig.Hosted(), rig.Set("sip.limits.message_size", "6KiB"), rig.Set("controlling.media.ports", "50000-59999"),
		rig.Set("controlling.groups", []rig.Map{{"id": rig.Ops, "type": "chat", "members": all}}))
	node := rig.NewController(t, s.SIP)
	node.URI = rig.ParticipatingURI
	media := rig.NewMedia(t, node.Host)
	var last *rig.Dialog
	for _, id := range others {
		last = node.To(rig.ControllingURI)
		last.Send("INVITE", rig.Multipart(media.SDP(), rig.Info{SessionType: "chat", RequestURI: rig.Ops, CallingUser: id}.Body())).Expect(200)
	}
	r := s.radio("alice")
	r.dial(joinOps)
	joined(r)
	c := s.Console("bob", consoleclient.Options{})
	c.Must(joinOps)
	expectParticipants(t, c, all)

	readers := []*rosterReader{
		{t: t, Dialog: r.To(rig.ParticipatingURI), size: 1300},
		{t: t, Dialog: s.NewRadio("alice", rig.TCP()).To(rig.ParticipatingURI), size: 16 << 10},
	}
	for _, reader := range readers {
		reader.subscribe()
		reader.await(all)
	}
	last.Bye()
	all = slices.Delete(all, len(others)-1, len(others))
	expectParticipants(t, c, all)
	for _, reader := range readers {
		require.Equal(t, 1, reader.await(all))
	}
	readers[1].subscribe()
	require.Less(t, readers[1].await(all), 20)
}

func TestConsoleIsShownNoCutRoster(t *testing.T) {
	s := start(t)
	s.Controller.AutoReply("SUBSCRIBE", 0)
	c := s.console("bob")
	s.connect(c, rig.GroupCall("bob"))
	c.ExpectCall(protocol.StateConnected)
	watcher := s.Controller.Expect("SUBSCRIBE").Accept(rig.None, forever)
	version := 0
	send := func(state string, count int, ids []string) {
		var users []string
		for _, id := range ids {
			users = append(users, id+" connected")
		}
		version++
		counted := fmt.Sprintf("<conference-state><user-count>%d</user-count></conference-state><users", count)
		notify(watcher, "conference", conference(state, version, users...).Replace("<users", counted))
	}
	sendAll := func(ids []string) {
		state := "full"
		for page := range slices.Chunk(ids, 100) {
			send(state, len(ids), page)
			state = "partial"
		}
	}
	expectNone := func() { awaitParticipants(c.Console) }
	sendAll(crowd(1000))
	expectParticipants(t, c.Console, crowd(1000))

	version++ // One is lost.
	send("partial", 1002, []string{alice})
	expectNone()
	watcher.Expect("SUBSCRIBE").Reply(200, forever)
	send("full", 5, crowd(3)) // Two are hidden.
	expectParticipants(t, c.Console, crowd(3))

	sendAll(crowd(1500))
	expectNone()
}

func TestRadioFollowsAHostedCallAtItsSessionIdentity(t *testing.T) {
	s := start(t, rig.Hosted())
	r := s.radio("alice")
	r.dial(joinOps)
	session := joined(r).Session.URI
	subscription := r.To(session)
	subscription.Send("SUBSCRIBE", rig.None, "Event: conference").Expect(200)
	awaitNotify(subscription, saying(`entity="`+alice+`"`))
	s.expectRefusal(s.NewRadio("dave").To(session).Send("SUBSCRIBE", rig.None, "Event: conference"), 404, "137 ")
	s.NewRadio("alice", rig.At("127.0.0.2")).To(session).Send("SUBSCRIBE", rig.None, "Event: conference").Expect(403)
}
