package lanes

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func drain[T any](q *Queue[T]) (items []T) {
	for q.Len() > 0 {
		items = append(items, q.Pop())
	}
	return items
}

func TestUrgentItemOvertakesWithTheEarlierOnesOfItsKey(t *testing.T) {
	var q Queue[string]
	q.Push(Ticket{}, "alone")
	q.Push(Ticket{Key: 1}, "ACK")
	q.Push(Ticket{Key: 2}, "PUBLISH")
	q.Push(Ticket{Key: 1, Urgent: true}, "REFER")
	q.Push(Ticket{Key: 1}, "BYE")
	q.Push(Ticket{Urgent: true}, "alert")
	require.Equal(t, []string{"ACK", "REFER", "alert", "alone", "PUBLISH", "BYE"}, drain(&q))
}

func TestUrgentItemsDoNotStarveTheOthers(t *testing.T) {
	var q Queue[bool]
	q.Push(Ticket{}, false)
	for range 100 {
		q.Push(Ticket{Urgent: true}, true)
	}
	require.Equal(t, share, slices.Index(drain(&q), false))
}

func TestRandomTrafficKeepsItsOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var q Queue[int]
	var tickets []Ticket
	var waiting []int
	for step := 0; step < 20000 || q.Len() > 0; step++ {
		if step < 20000 && (q.Len() == 0 || random.IntN(100) < 30+40*(step/200%2)) {
			ticket := Ticket{Key: random.Uint64N(8), Urgent: random.IntN(3) == 0}
			q.Push(ticket, len(tickets))
			waiting, tickets = append(waiting, len(tickets)), append(tickets, ticket)
			continue
		}
		item := q.Pop()
		at := slices.Index(waiting, item)
		for _, overtaken := range waiting[:at] {
			require.False(t, tickets[overtaken].Urgent, "an urgent item was overtaken")
			require.True(t, tickets[item].Key != 0 || tickets[item].Urgent, "an item without a key overtook")
			require.True(t, tickets[item].Key == 0 || tickets[item].Key != tickets[overtaken].Key, "a key lost its order")
		}
		waiting = slices.Delete(waiting, at, at+1)
	}
	require.Empty(t, waiting)
	require.Empty(t, q.waiting)
}
