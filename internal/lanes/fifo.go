package lanes

import "slices"

// keptRoom is the most room that an empty FIFO keeps, so that a storm's memory is given back.
const keptRoom = 1024

// FIFO is one lane. The zero value is empty.
type FIFO[T any] struct {
	items []T
	head  int
}

// Len is the number of items.
func (f *FIFO[T]) Len() int { return len(f.items) - f.head }

// Push adds an item at the end.
func (f *FIFO[T]) Push(item T) {
	if len(f.items) == cap(f.items) && f.head > f.Len() {
		f.items, f.head = slices.Delete(f.items, 0, f.head), 0
	}
	f.items = append(f.items, item)
}

// First returns the oldest item of a lane that is not empty.
func (f *FIFO[T]) First() T { return f.items[f.head] }

// Pop removes the oldest item of a lane that is not empty.
func (f *FIFO[T]) Pop() T {
	item := f.First()
	clear(f.items[f.head : f.head+1])
	if f.head++; f.Len() == 0 {
		if f.items, f.head = f.items[:0], 0; cap(f.items) > keptRoom {
			f.items = nil
		}
	}
	return item
}

// deleteFunc calls remove once for each item, in order.
func (f *FIFO[T]) deleteFunc(remove func(T) bool) {
	f.items = f.items[:f.head+len(slices.DeleteFunc(f.items[f.head:], remove))]
}

// insert keeps a sorted lane sorted.
func (f *FIFO[T]) insert(item T, compare func(a, b T) int) {
	i, _ := slices.BinarySearchFunc(f.items[f.head:], item, compare)
	f.items = slices.Insert(f.items, f.head+i, item)
}
