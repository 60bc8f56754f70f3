package identity

// Index finds a value by any spelling of its identity. The zero value is empty and ready.
type Index[T any] struct {
	byKey map[string]T
	// byStem has only the URIs that are not plain.
	byStem map[string][]spelling
}

type spelling struct {
	key string
	form
}

// Reserve makes room in an empty index for so many values.
func (x *Index[T]) Reserve(size int) {
	x.byKey, x.byStem = make(map[string]T, size), map[string][]spelling{}
}

// Add enters a value, in place of any with the same [Key].
func (x *Index[T]) Add(uri string, value T) {
	if x.byKey == nil {
		x.Reserve(0)
	}
	key := Key(uri)
	if _, known := x.byKey[key]; !known && !isPlain(key) {
		if f := parse(key); f.stem != key {
			x.byStem[f.stem] = append(x.byStem[f.stem], spelling{key, f})
		}
	}
	x.byKey[key] = value
}

// Exact returns the value that was entered with the same [Key].
func (x *Index[T]) Exact(uri string) (value T, found bool) {
	value, found = x.byKey[Key(uri)]
	return value, found
}

// Get returns the exact match, or else the only one that is [Equal]. Otherwise it returns the zero value.
func (x *Index[T]) Get(uri string) T {
	value, found := x.Exact(uri)
	if !found {
		if all := x.All(uri); len(all) == 1 {
			return all[0]
		}
	}
	return value
}

// All returns every value whose identity is [Equal] to uri.
func (x *Index[T]) All(uri string) (values []T) {
	wanted := form{stem: Key(uri)}
	if !isPlain(uri) {
		wanted = parse(uri)
	}
	if value, found := x.byKey[wanted.stem]; found && Equal(uri, wanted.stem) {
		values = append(values, value)
	}
	for _, other := range x.byStem[wanted.stem] {
		if other.equals(wanted) {
			values = append(values, x.byKey[other.key])
		}
	}
	return values
}

// Among returns the spelling that a list has for uri, chosen as by [Index.Get], or else uri.
func Among(list []string, uri string) string {
	chosen, matches := uri, 0
	for _, listed := range list {
		if !Equal(listed, uri) {
			continue
		}
		if Key(listed) == Key(uri) {
			return listed
		}
		chosen = listed
		matches++
	}
	if matches > 1 {
		return uri
	}
	return chosen
}
