package gatewayconfig

import (
	"reflect"

	"go.yaml.in/yaml/v3"
)

// minSharedList is the length from which the aliases of a list of URIs share one slice, and so its places.
const minSharedList = 16

// decodeList takes a lone value as a list of one.
func (d *decoder) decodeList(v reflect.Value, n *yaml.Node, at *place, r *rules) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	if len(items) == 0 && r.byDefault != nil {
		d.fail(at, "is empty; add an item, or remove the key to get %s", r.defaultText)
	}
	uris, shared := v.Addr().Interface().(*[]string)
	if shared = shared && r.format == "uri" && len(items) >= minSharedList; shared && d.lists[items[0]] != nil {
		*uris = d.lists[items[0]]
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	if shared {
		d.lists[items[0]] = *uris
	}
	for i, item := range items {
		here := &place{parent: at, index: int32(i), line: max(item.Line, 1), node: item}
		if at.node == nil {
			here.line = at.line
		}
		if isNull(item) {
			d.fail(here, "is empty; give it a value or remove the dash")
		}
		d.decode(v.Index(i), here, r)
	}
}

// isRepeat reports whether a list has been checked for that purpose, as one that aliases share may have been.
func (d *decoder) isRepeat(list []string, purpose string) bool {
	if len(list) < minSharedList {
		return false
	}
	key := checkedList{&list[0], purpose}
	repeat := d.checked[key]
	d.checked[key] = true
	return repeat
}

type checkedList struct {
	first   *string
	purpose string
}
