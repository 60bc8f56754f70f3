package gatewayconfig

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// place is where a value stands in the file, or would stand.
type place struct {
	// parent holds the value under name, or as the item with that index if name is empty.
	parent *place
	name   string
	index  int32
	// reported keeps one fault from causing a second message about the same value.
	reported bool
	line     int
	node     *yaml.Node // Nil for a value that was left out.
}

// key is the path to the value, such as "sip.listen[0]".
func (p *place) key() string {
	if p.parent == nil {
		return p.name
	}
	above := p.parent.key()
	switch {
	case p.name == "":
		return fmt.Sprintf("%s[%d]", above, p.index)
	case above == "":
		return p.name
	}
	return above + "." + p.name
}

// matchKeys finds each field's place, and reports keys that are unknown or repeated.
func (d *decoder) matchKeys(fields []field, at *place) []place {
	places := make([]place, len(fields))
	for i, f := range fields {
		places[i] = place{parent: at, name: f.key, line: at.line, reported: at.reported}
	}
	if at.node == nil || at.node.Kind != yaml.MappingNode {
		return places
	}
	find := func(key string) int { return slices.IndexFunc(places, func(p place) bool { return p.name == key }) }
	for pair := range slices.Chunk(at.node.Content, 2) {
		key := pair[0]
		i := find(key.Value)
		switch {
		case i < 0:
			meant := d.reportUnknown(&place{name: at.key(), line: key.Line}, key.Value, fields)
			if j := find(meant); j >= 0 && places[j].node == nil {
				places[j].reported = true // It is misspelt, not missing.
			}
		case places[i].node != nil:
			d.fail(&place{name: places[i].key(), line: key.Line}, "is also set on line %d; keep one", places[i].line)
		default:
			places[i].node, places[i].line, places[i].reported = pair[1], key.Line, false
		}
	}
	return places
}

// reportUnknown returns the key that was probably meant.
func (d *decoder) reportUnknown(at *place, key string, fields []field) string {
	// In {password:x} the key is the whole pair, secret and all.
	if name, _, joined := strings.Cut(key, ":"); joined {
		d.fail(at, "unknown key %q; put a space after its colon", name+":…")
		return name
	}
	known := make([]string, len(fields))
	for i, f := range fields {
		known[i] = f.key
	}
	meant := closest(key, known)
	if meant != "" {
		d.fail(at, "unknown key %q; did you mean %q?", key, meant)
	} else {
		d.fail(at, "unknown key %q; check its indentation, or use one of %s", key, strings.Join(known, ", "))
	}
	return meant
}
