package state

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// A journal's file is JSON Lines: a header, and then changes, of which the last for each key counts.

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// change deletes its key if it has no value.
type change struct {
	Key   string          `json:"key"`
	Value json.RawMessage `json:"value,omitempty"`
}

type entries map[string]json.RawMessage

func (e entries) apply(key string, value json.RawMessage) {
	if value == nil {
		delete(e, key)
	} else {
		e[key] = value
	}
}

func (e entries) appendTo(text []byte) []byte {
	for _, key := range slices.Sorted(maps.Keys(e)) {
		text = appendLine(text, change{key, e[key]})
	}
	return text
}

func appendLine(text []byte, value any) []byte {
	line, _ := json.Marshal(value) // Strings and checked JSON cannot fail.
	return append(append(text, line...), '\n')
}

// parse keeps every line that can be read, and counts the others.
func parse(text []byte, want header) (found entries, damaged int, err error) {
	found = entries{}
	for line := range bytes.Lines(text) {
		var read struct {
			header
			change
		}
		switch {
		case json.Unmarshal(line, &read) != nil:
			damaged++
		case read.Key != "":
			found.apply(read.Key, read.Value)
		case read.Format == "":
			damaged++
		case read.header != want:
			return entries{}, 0, fmt.Errorf("it holds version %d of %s, and this release reads version %d of %s", read.Version, read.Format, want.Version, want.Format)
		}
	}
	return found, damaged, nil
}
