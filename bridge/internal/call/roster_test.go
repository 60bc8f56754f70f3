package call_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// watchedRoster is a call whose roster a console follows and a radio watches.
type watchedRoster struct {
	*calltest.Rig
	roster       *call.Roster
	server       *calltest.Dialog
	subscription *calltest.Dialog
	shown        []int // The length of each list that the console was given.
}

func watchRoster(t *testing.T) *watchedRoster {
	t.Helper()
	t.Parallel() // Each waits for the call to subscribe.
	w := &watchedRoster{Rig: calltest.Start(t)}
	bob := w.Attach(calltest.Bob)
	w.server = w.Server.Invite(calltest.GroupCall(calltest.Bob, calltest.Fire))
	require.Equal(t, 200, w.server.Status())
	w.roster = bob.Leg().Call.Roster()
	w.Do(func() { w.roster.Follow(func() { w.shown = append(w.shown, len(w.roster.Participants())) }) })
	w.Handle = func(in *sipua.Incoming) *mcptt.Refusal {
		w.roster.Watch(in)
		return nil
	}
	w.NewPeer(calltest.Bob, "127.0.0.1:5060").Send("SUBSCRIBE", calltest.Message{Headers: []string{"Event: conference", "Expires: 600"}})
	require.Empty(t, w.told().Body, "nothing is known yet")

	subscribe := w.Server.Expect("SUBSCRIBE")
	require.Equal(t, w.server.Contact, subscribe.RequestURI)
	w.subscription = subscribe.Accept(calltest.Message{Headers: []string{"Expires: 600"}})
	return w
}

func (w *watchedRoster) notify(version uint32, partial bool, users int) {
	document := xmlbody.Conference{Entity: calltest.Fire, Version: version, Partial: partial}
	for i := range users {
		document.Participants = append(document.Participants, xmlbody.Participant{User: fmt.Sprintf("sip:%03d@example.org", i), Status: xmlbody.Connected})
	}
	w.subscription.Send("NOTIFY", calltest.Message{
		Headers: []string{"Event: conference", "Subscription-State: active;expires=600"},
		Parts:   multipart.Parts{{Type: xmlbody.ConferenceType, Content: document.Marshal()}},
	})
}

// told waits for the radio's next NOTIFY, and answers it.
func (w *watchedRoster) told() *calltest.Sent {
	notify := w.Server.Expect("NOTIFY")
	notify.Respond(200, calltest.Message{})
	return notify
}

func (w *watchedRoster) expectFull(users int) {
	w.T.Helper()
	document, err := xmlbody.ParseConference(w.told().Body, multipart.Limits{})
	require.NoError(w.T, err)
	require.False(w.T, document.Partial)
	require.Len(w.T, document.Participants, users)
}

func TestARadioIsToldNothingDuringAGapInTheRoster(t *testing.T) {
	for _, users := range []int{2, 100} { // A long list would otherwise go on as changes.
		t.Run(fmt.Sprint(users), func(t *testing.T) {
			w := watchRoster(t)
			w.notify(1, false, users)
			w.expectFull(users)

			w.notify(3, true, 1)
			w.Server.Expect("SUBSCRIBE").Respond(200, calltest.Message{Headers: []string{"Expires: 600"}})
			require.Nil(t, w.Server.Sent("NOTIFY"))

			w.notify(4, false, users)
			w.expectFull(users)
			require.Equal(t, []int{users, 0, users}, w.shown, "a console shows no stale list")
		})
	}
}

func TestALostRosterIsEmptied(t *testing.T) {
	for name, gap := range map[string]bool{"at once": false, "after a gap": true} {
		t.Run(name, func(t *testing.T) {
			w := watchRoster(t)
			w.notify(1, false, 2)
			w.expectFull(2)
			if gap {
				w.notify(3, true, 1)
				w.Server.Expect("SUBSCRIBE").Respond(200, calltest.Message{Headers: []string{"Expires: 600"}})
			}
			w.subscription.Send("NOTIFY", calltest.Message{Headers: []string{"Event: conference", "Subscription-State: terminated;reason=rejected"}})
			w.expectFull(0)
		})
	}
}

func TestAnUnchangedRosterIsNotToldAgain(t *testing.T) {
	w := watchRoster(t)
	w.notify(1, false, 0)
	w.expectFull(0)
	w.notify(2, false, 0)
	w.notify(3, true, 1)
	w.expectFull(1)
	require.Equal(t, []int{0, 1}, w.shown)
}

func TestTheRosterEndsWithItsCall(t *testing.T) {
	w := watchRoster(t)
	w.server.Send("BYE", calltest.Message{})
	require.Equal(t, "terminated;reason=noresource", w.told().Header("Subscription-State"))
	require.Equal(t, "0", w.Server.Expect("SUBSCRIBE").Header("Expires"))
}
