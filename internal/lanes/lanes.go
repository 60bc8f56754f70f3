// Package lanes is a queue in which urgent items overtake the others, without
// changing the order of items that belong together.
package lanes

import "cmp"

// Ticket says how an item queues. The zero value is an ordinary item that belongs with no other.
type Ticket struct {
	// Key, unless zero, is the same for items that must keep their order.
	Key    uint64
	Urgent bool
}

// Queue has an urgent and an ordinary lane. An item overtakes only if it is urgent or an urgent one
// of its key follows. The zero value is empty. It is not safe for concurrent use.
type Queue[T any] struct {
	// Each lane is in the order of arrival.
	urgent, ordinary FIFO[entry[T]]
	// waiting counts the ordinary lane's items by key, so that few urgent items need search it.
	waiting map[uint64]int
	pushed  uint64
	// passed is how many urgent items in a row have overtaken the first ordinary one.
	passed int
}

// share is how many urgent items may overtake before an ordinary one has a turn.
const share = 8

type entry[T any] struct {
	item        T
	key, number uint64
}

// Push adds an item. An urgent one takes the earlier items of its key along, ahead of itself.
func (q *Queue[T]) Push(t Ticket, item T) {
	q.pushed++
	e := entry[T]{item, t.Key, q.pushed}
	if t.Urgent {
		q.promote(t.Key)
		q.urgent.Push(e)
		return
	}
	q.ordinary.Push(e)
	if t.Key != 0 {
		if q.waiting == nil {
			q.waiting = map[uint64]int{}
		}
		q.waiting[t.Key]++
	}
}

func (q *Queue[T]) promote(key uint64) {
	if q.waiting[key] == 0 {
		return
	}
	delete(q.waiting, key)
	q.ordinary.deleteFunc(func(e entry[T]) bool {
		if e.key == key {
			q.urgent.insert(e, func(a, b entry[T]) int { return cmp.Compare(a.number, b.number) })
		}
		return e.key == key
	})
}

// Len is the number of items in both lanes.
func (q *Queue[T]) Len() int { return q.urgent.Len() + q.ordinary.Len() }

// Waiting is the number of items in one lane.
func (q *Queue[T]) Waiting(urgent bool) int {
	if urgent {
		return q.urgent.Len()
	}
	return q.ordinary.Len()
}

// Next returns what Pop would, and whether that is from the urgent lane.
func (q *Queue[T]) Next() (item T, urgent bool) {
	if q.urgentIsNext() {
		return q.urgent.First().item, true
	}
	return q.ordinary.First().item, false
}

// Pop removes the next item of a queue that is not empty.
func (q *Queue[T]) Pop() T {
	if q.urgentIsNext() {
		q.passed = min(q.passed+1, share*q.ordinary.Len())
		return q.urgent.Pop().item
	}
	q.passed = 0
	e := q.ordinary.Pop()
	if q.waiting[e.key] > 1 {
		q.waiting[e.key]--
	} else {
		delete(q.waiting, e.key)
	}
	return e.item
}

func (q *Queue[T]) urgentIsNext() bool {
	if q.urgent.Len() == 0 || q.ordinary.Len() == 0 {
		return q.urgent.Len() > 0
	}
	return q.passed < share || q.urgent.First().number < q.ordinary.First().number
}
