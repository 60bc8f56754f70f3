package failedcall

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

func has(l *List, id string) bool {
	return slices.ContainsFunc(l.Rows(statusquery.Query{}), func(row Row) bool { return row.Call == id })
}

func TestAFloodPushesOutOnlyItsOwnKind(t *testing.T) {
	for name, flood := range map[string]func(i int) Call{
		"one user, many groups": func(i int) Call { return Call{User: "eve", Group: fmt.Sprint(i), Refusal: mcptt.NotMember} },
		"many users":            func(i int) Call { return Call{User: fmt.Sprint(i), Refusal: mcptt.UnknownUser} },
		"many warnings":         func(i int) Call { return Call{User: fmt.Sprint(i), Refusal: mcptt.Forbidden(fmt.Sprint("w", i))} },
		"emergencies": func(i int) Call {
			return Call{User: fmt.Sprint(i), Urgency: mcptt.Emergency, Refusal: mcptt.UnknownUser}
		},
	} {
		var l List
		l.Add(Call{ID: "urgent", User: "ann", Urgency: mcptt.Emergency, Refusal: mcptt.NotMember})
		l.Add(Call{ID: "ordinary", User: "bob", Refusal: mcptt.NotMember})
		for i := range 1000 {
			l.Add(flood(i))
		}
		l.Add(Call{ID: "latest", User: "carol", Refusal: mcptt.UnknownUser})
		require.True(t, has(&l, "urgent") && has(&l, "ordinary") && has(&l, "latest"), name)
		require.LessOrEqual(t, len(l.Rows(statusquery.Query{})), ordinaryRows+urgentRows, name)
		require.LessOrEqual(t, len(l.ordinary.shares), 2*ordinaryRows, name)
	}
}

func TestOneFailureAgainAndAgainIsCounted(t *testing.T) {
	var l List
	for i := range 500 {
		l.Add(Call{ID: fmt.Sprint(i), User: "bob", Group: "fire", Cause: "no line"})
	}
	rows := l.Rows(statusquery.Query{})
	require.Len(t, rows, rowsAlike)
	require.Equal(t, "499", rows[0].Call)
	require.Equal(t, 500-rowsAlike+1, rows[rowsAlike-1].Count)
}

func TestAGroupCallsMembersShareARow(t *testing.T) {
	var l List
	for i := range 2000 {
		l.Add(Call{ID: fmt.Sprint("leg", i), User: fmt.Sprintf("sip:u%d@x", i%1000), Group: "sip:fire@x", Cause: "away", Shared: "call"})
	}
	rows := l.Rows(statusquery.Query{User: statusquery.Term{Typed: "u700"}, Group: statusquery.Term{Typed: "fire"}})
	require.Len(t, l.Rows(statusquery.Query{}), 1)
	require.Equal(t, []any{"sip:u700@x", "leg700", 1000}, []any{rows[0].User, rows[0].Call, rows[0].Count})
	require.Empty(t, l.Rows(statusquery.Query{Group: statusquery.Term{Typed: "ops"}}))
}

func TestStaleRowsGoFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l List
		l.Add(Call{ID: "stale", Refusal: mcptt.NotMember})
		time.Sleep(staleAfter + time.Second)
		for i := range ordinaryRows {
			l.Add(Call{User: fmt.Sprint(i)})
		}
		require.False(t, has(&l, "stale"))
	})
}

func TestOnlyTheSameCallsRowIsWithdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l List
		l.Add(Call{ID: "earlier", Group: "fire", Cause: "away", Shared: "1"})
		time.Sleep(invitedWithin)
		l.Add(Call{ID: "this", Group: "fire", Cause: "away", Shared: "2"})
		l.Add(Call{ID: "urgent", Group: "fire", Cause: "away", Shared: "3", Urgency: mcptt.Emergency})
		l.Add(Call{ID: "busy", Group: "fire", Cause: "busy", Shared: "2"})
		l.Add(Call{ID: "police", Group: "police", Cause: "away", Shared: "4"})
		l.Withdraw(Call{Group: "fire", Cause: "away"})
		require.False(t, has(&l, "this"))
		require.Len(t, l.Rows(statusquery.Query{}), 4)
	})
}
