package protect

// recent is a map that forgets what was put into it longest ago. The zero value is empty.
type recent[K comparable, V any] struct{ newer, older map[K]V }

func (r *recent[K, V]) get(key K) (V, bool) {
	value, found := r.newer[key]
	if !found {
		value, found = r.older[key]
	}
	return value, found
}

// put keeps at least the latest size entries, and at most twice as many.
func (r *recent[K, V]) put(key K, value V, size int) {
	if r.newer == nil || len(r.newer) >= size {
		r.newer, r.older = map[K]V{}, r.newer
	}
	r.newer[key] = value
}
