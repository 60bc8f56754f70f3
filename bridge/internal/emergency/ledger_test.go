package emergency

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const (
	ann, bob = "sip:ann@example.org", "sip:bob@example.org"
	fire     = "sip:fire@example.org"
	within   = 30 * time.Second
)

// node is a ledger's owner and store, on a fake clock. The loop runs only while the test sleeps.
type node struct {
	*Ledger
	stored          map[string]Entry
	writes, changes int
	overdue         []string
}

func (*node) SameUser(a, b string) bool        { return a == b }
func (*node) SameGroup(a, b string) bool       { return a == b }
func (*node) AcknowledgeWithin() time.Duration { return within }
func (n *node) Changed(*Entry)                 { n.changes++ }
func (n *node) Overdue(e *Entry)               { n.overdue = append(n.overdue, e.ID) }
func (n *node) Put(id string, e Entry)         { n.stored[id], n.writes = e, n.writes+1 }
func (n *node) Delete(id string)               { delete(n.stored, id) }

func (n *node) sleep(d time.Duration) {
	_ = n.loop.Call(context.Background(), func() {}) // It orders the test's changes before the timers.
	time.Sleep(d)
	synctest.Wait()
}

func onNode(t *testing.T, stored map[string]Entry, test func(*testing.T, *node)) {
	synctest.Test(t, func(t *testing.T) {
		l, n := loop.Start(slog.New(slog.DiscardHandler)), &node{stored: map[string]Entry{}}
		defer l.Stop()
		n.Ledger = New(l, n, n, stored)
		test(t, n)
	})
}

func raisedBy(user string, kind Kind, session string) Facts {
	return Facts{Kind: kind, Raiser: user, User: user, Group: fire, Session: session}
}

func TestManyMembersMakeOneEntryAndOneWrite(t *testing.T) {
	for name, tell := range map[string]func(n *node, member string){
		"an alert":       func(n *node, _ string) { n.Raise(raisedBy(ann, Alert, "")) },
		"a call":         func(n *node, member string) { n.Carry(raisedBy(ann, Call, member), member) },
		"a refused call": func(n *node, member string) { n.Miss(raisedBy(ann, Call, member)) },
	} {
		t.Run(name, func(t *testing.T) {
			onNode(t, nil, func(t *testing.T, n *node) {
				for member := range 4000 {
					tell(n, fmt.Sprint(member))
				}
				require.Equal(t, []int{1, 1, 1}, []int{len(n.Entries()), n.writes, n.changes})
			})
		})
	}
}

func TestAnEntryIsOverdueOnceAndWaitsWhateverItsState(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		missed, seen := n.Raise(raisedBy(ann, Alert, "")), n.Raise(raisedBy(bob, Alert, ""))
		n.Cancel(raisedBy(ann, Alert, ""), "")
		require.Equal(t, []State{Cancelled, Active}, []State{missed.State, seen.State})
		require.False(t, n.Acknowledge(missed, ann), "the raiser's own")
		require.True(t, n.Acknowledge(seen, ann))
		require.False(t, n.Acknowledge(seen, ann), "a repeat")
		n.sleep(within - time.Second)
		require.Empty(t, n.overdue)
		n.sleep(time.Hour)
		require.Equal(t, []string{missed.ID}, n.overdue)
		require.True(t, missed.Open() && n.stored[missed.ID].Overdue)
	})
}

func TestWhatNeedsANewAcknowledgement(t *testing.T) {
	for name, c := range map[string]struct {
		between func(*node)
		session string
		isNew   bool
	}{
		"not another member's call":                    {func(*node) {}, "other", false},
		"not the same call, once again":                {func(n *node) { n.Release("1", Interrupted) }, "first", false},
		"a call of the same name, after the user left": {func(n *node) { n.Release("1", Left) }, "first", true},
		"another call":                                 {func(n *node) { n.Release("1", Left) }, "other", true},
		"not the call that follows a fault":            {func(n *node) { n.Release("1", Lost) }, "other", false},
		"another call after a device failed":           {func(n *node) { n.Release("1", Interrupted) }, "other", true},
		"the user's own press after a fault": {func(n *node) {
			n.Release("1", Lost)
			n.Renew(raisedBy(ann, Call, ""))
		}, "other", true},
		"a call long after a fault": {func(n *node) {
			n.Release("1", Interrupted)
			n.sleep(resumeWithin)
		}, "first", true},
		"a call of the same name":     {func(n *node) { n.Release("1", Over) }, "first", true},
		"what follows a cancellation": {func(n *node) { n.Cancel(raisedBy(bob, Call, ""), "") }, "first", true},
	} {
		t.Run(name, func(t *testing.T) {
			onNode(t, nil, func(t *testing.T, n *node) {
				n.Acknowledge(n.Carry(raisedBy(ann, Call, "first"), "1"), bob)
				c.between(n)
				next := n.Carry(raisedBy(ann, Call, c.session), "2")
				require.Equal(t, []any{c.isNew, Active}, []any{next.Waiting(), next.State})
			})
		})
	}
}

func TestAnEmergencyEndsWithItsLastCall(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		peril := n.Carry(raisedBy(ann, ImminentPeril, ""), "1")
		e := n.Carry(raisedBy(ann, Call, ""), "1")
		n.Carry(raisedBy(ann, Call, ""), "2")
		n.Release("1", Over)
		n.sleep(3 * MaxAge)
		require.Equal(t, []State{Ended, Active}, []State{peril.State, e.State})
		n.Release("2", Over)
		require.Equal(t, Ended, e.State)
	})
}

func TestAHiddenCallerIsOneEntryAndStaysHidden(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		e := n.Carry(raisedBy(mcpc.AnonymousUser, Call, ""), "1")
		n.Carry(Facts{Kind: Call, Raiser: ann, User: mcpc.AnonymousUser, Group: fire}, "2")
		n.Raise(Facts{Kind: Call, Raiser: ann, User: ann, Alias: "engine", Group: fire})
		require.Equal(t, []*Entry{e}, n.Entries())
		require.Equal(t, Facts{Kind: Call, Raiser: ann, User: mcpc.AnonymousUser, Group: fire}, e.Facts)
		require.NotSame(t, e, n.Carry(Facts{Kind: Call, Raiser: bob, User: mcpc.AnonymousUser, Group: fire}, "3"))
	})
}

func TestNoUserPushesOutAnothersEntry(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		flood := func(user string, count int) {
			for range count {
				n.End(n.Raise(raisedBy(user, Alert, "")), Cancelled)
			}
		}
		first := n.Miss(raisedBy(ann, Call, ""))
		flood(bob, 100)
		require.Len(t, n.Entries(), 1+maxPerRaiser)
		require.Len(t, n.overdue, 100-maxPerRaiser, "none goes without a warning")

		for i := range maxEntries - maxPerRaiser - 2 {
			flood(fmt.Sprint(i), 1)
		}
		flood("last", 10)
		require.Same(t, first, n.Entries()[0])
		flood("one more", 1)
		require.Len(t, n.Entries(), maxEntries)
		require.Len(t, n.stored, maxEntries)
	})
}

func TestEntriesAgeFromTheLatestNews(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		alert := n.Raise(raisedBy(ann, Alert, ""))
		n.Acknowledge(n.Miss(raisedBy(ann, Call, "")), bob)
		n.sleep(time.Hour)
		require.Equal(t, []*Entry{alert}, n.Entries())
		n.Raise(raisedBy(ann, Alert, ""))
		n.sleep(MaxAge - time.Minute)
		require.Equal(t, Active, alert.State)
		n.sleep(time.Hour)
		require.Equal(t, Ended, alert.State)
		require.Empty(t, n.stored)
	})
}

// The fake clock starts at midnight on 1 January 2000.
func TestVersion1IsReadAndItsTimersResume(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata")))
	journal, stored := state.Open[Entry](state.Options{Dir: dir, Name: Format, Version: Version, Log: slog.New(slog.DiscardHandler)})
	journal.Close()
	onNode(t, stored, func(t *testing.T, n *node) {
		require.Len(t, n.Entries(), 2)
		call, alert := n.Find("call1"), n.Find("alert1")
		require.Equal(t, Facts{
			Kind: Alert, Raiser: ann, User: ann, Group: "sip:storm@example.org", Patched: []string{fire}, Guests: []string{bob},
			Alias: "sip:engine1@example.org", Organisation: "Fire brigade", Location: &Location{48, 11, true},
		}, alert.Facts)
		require.Equal(t, []any{Active, true}, []any{alert.State, alert.Unsent})
		require.Equal(t, Facts{Kind: Call, Raiser: "sip:cy@example.org", User: mcpc.AnonymousUser, Callee: bob, Session: "sip:call-1@cf.example.org"}, call.Facts)
		require.Equal(t, []any{Ended, true, []string{bob}}, []any{call.State, call.Overdue, call.AcknowledgedBy})

		n.sleep(within - 11*time.Second)
		require.Empty(t, n.overdue)
		n.sleep(2 * time.Second)
		require.Equal(t, []string{"alert1"}, n.overdue)
	})
}

func TestAUsersSecondAlertNeedsItsOwnAcknowledgement(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		press := func() *Entry {
			n.Renew(raisedBy(ann, Alert, ""))
			return n.Raise(raisedBy(ann, Alert, ""))
		}
		n.Acknowledge(press(), bob)
		require.False(t, press().Waiting(), "the radio has had no receipt yet")
		n.sleep(resendWithin + time.Second)
		require.True(t, press().Waiting())
	})
}

func TestASecondPressInACallNeedsItsOwnAcknowledgement(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		first := n.Carry(raisedBy(ann, Call, "one"), "1")
		n.Acknowledge(first, bob)
		n.sleep(resendWithin + time.Second)
		n.Renew(raisedBy(ann, Call, "one"))
		second := n.ActiveIn(raisedBy(ann, Call, "one"))
		require.Equal(t, []any{Ended, true}, []any{first.State, second.Waiting()})
		n.Release("1", Over)
		require.Equal(t, Ended, second.State, "the call carries the new entry")
	})
}

func TestUnreadRequestsKeepOneEntryWaitingForEachUser(t *testing.T) {
	onNode(t, nil, func(t *testing.T, n *node) {
		require.True(t, n.MissUnread(ann, ann))
		n.sleep(2 * within)
		require.False(t, n.MissUnread(ann, mcpc.AnonymousUser))
		n.Cancel(Facts{Kind: Call, Raiser: ann}, ann)
		first := n.Entries()[0]
		require.True(t, first.Open() && first.Overdue && first.State == Ended && n.stored[first.ID].Unread)

		n.Acknowledge(first, bob)
		require.True(t, n.MissUnread(ann, ann), "the acknowledgement does not cover a later request")
		n.Acknowledge(n.Entries()[1], bob)
		require.False(t, n.MissUnread(ann, ann), "but it covers the radio's repeats")
		require.True(t, n.MissUnread(bob, bob))
	})
}
