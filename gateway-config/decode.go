package gatewayconfig

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

// decoder fills structs from a YAML tree as their tags say, and goes on after
// each fault. The tags are yaml, default, required, enum, range and format; on
// a list, the last three apply to each item.
type decoder struct {
	file, dir string
	// places is keyed by pointers to fields, so that a check can name a value by its address.
	places   map[any]*place
	problems Problems
	// While recovering, faults in other files go to fileFaults, and are no problems.
	recovering bool
	fileFaults []configrecovery.Fault
	// elsewhere counts a missing environment variable among those faults.
	elsewhere bool
	// fields spares a file of many users from reflecting on each.
	fields map[reflect.Type][]field
}

// place is where a value stands in the file, or would stand.
type place struct {
	key  string
	line int
	node *yaml.Node // Nil for a value that was left out.
	// reported keeps one fault from causing a second message about the same value.
	reported bool
}

// checker is a struct with rules that span its fields, or with defaults that
// derive from them. Its fields have been decoded and checked first.
type checker interface{ check(*decoder) }

type scalarParser func(text string) (any, error)

func parser[T any](parse func(string) (T, error)) scalarParser {
	return func(text string) (any, error) { return parse(text) }
}

var scalarParsers = map[reflect.Type]scalarParser{
	reflect.TypeFor[string]():         parser(parseText),
	reflect.TypeFor[int]():            parser(parseInt),
	reflect.TypeFor[bool]():           parser(parseBool),
	reflect.TypeFor[time.Duration]():  parser(parseDuration),
	reflect.TypeFor[Size]():           parser(parseSize),
	reflect.TypeFor[PortRange]():      parser(parsePortRange),
	reflect.TypeFor[Endpoint]():       parser(parseEndpoint),
	reflect.TypeFor[netip.Addr]():     parser(parseAddr),
	reflect.TypeFor[netip.AddrPort](): parser(parseAddrPort),
	reflect.TypeFor[netip.Prefix]():   parser(parseNetwork),
}

func (d *decoder) fail(at *place, format string, args ...any) {
	if !at.reported {
		at.reported = true
		d.problems = append(d.problems, Problem{d.file, at.line, at.key, fmt.Sprintf(format, args...)})
	}
}

func (d *decoder) decode(v reflect.Value, at *place, tag reflect.StructTag) {
	d.places[v.Addr().Interface()] = at
	_, isScalar := scalarParsers[v.Type()]
	isSecret := v.Type() == reflect.TypeFor[Secret]()
	isMapping := v.Kind() == reflect.Struct && !isScalar && !isSecret
	n := at.node
	if isNull(n) {
		// A section or list may be left with only comments in it, but a lost value must not become the default.
		if n != nil && (isScalar || isSecret) {
			d.fail(at, "has no value; give it one, in quotes if it begins with #, or remove the key")
		}
		at.node, n = nil, defaultNode(tag)
	}
	var err error
	switch {
	case isMapping:
		d.decodeStruct(v, at)
	case tag.Get("required") != "" && (n == nil || n.Kind == yaml.SequenceNode && len(n.Content) == 0):
		d.fail(at, "is missing; add it%s", example(v.Type(), tag))
	case n == nil:
	case isScalar:
		err = d.decodeScalar(v, n, tag)
	default:
		err = d.decodeOther(v, n, at, tag)
	}
	if _, inFile := errors.AsType[fileError](err); inFile || d.elsewhere && errors.Is(err, errNotSet) {
		d.failFile(at, "%v", err)
	} else if err != nil {
		d.fail(at, "%v", err)
	}
}

func (d *decoder) decodeOther(v reflect.Value, n *yaml.Node, at *place, tag reflect.StructTag) (err error) {
	switch target := v.Addr().Interface().(type) {
	case *Secret:
		*target, err = readSecret(n, d.dir)
	case *Section:
		*target, err = encodeSection(n)
	default:
		if v.Kind() == reflect.Pointer {
			v.Set(reflect.New(v.Type().Elem()))
			d.decode(v.Elem(), at, tag)
		} else {
			d.decodeList(v, n, at, tag)
		}
	}
	return err
}

func defaultNode(tag reflect.StructTag) *yaml.Node {
	text, ok := tag.Lookup("default")
	if !ok {
		return nil
	}
	if !strings.HasPrefix(text, "[") {
		return &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	}
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for item := range strings.SplitSeq(strings.Trim(text, "[]"), ", ") {
		list.Content = append(list.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: item})
	}
	return list
}

func example(t reflect.Type, tag reflect.StructTag) string {
	switch {
	case t == reflect.TypeFor[[]Endpoint]():
		return ", such as udp://192.0.2.1:5060"
	case t == reflect.TypeFor[[]Plugin]():
		return ", since only a program that embeds the gateway may use a file that has a sip section and no plugins"
	case strings.HasSuffix(tag.Get("format"), "uri"):
		return ", such as sip:name@example.org"
	}
	return ""
}

// decodeList takes a lone value as a list of one.
func (d *decoder) decodeList(v reflect.Value, n *yaml.Node, at *place, tag reflect.StructTag) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	if len(items) == 0 && tag.Get("default") != "" {
		d.fail(at, "is empty; add an item, or remove the key to get %s", tag.Get("default"))
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		here := &place{key: fmt.Sprintf("%s[%d]", at.key, i), line: max(item.Line, 1), node: item}
		if at.node == nil {
			here.line = at.line
		}
		if isNull(item) {
			d.fail(here, "is empty; give it a value or remove the dash")
		}
		d.decode(v.Index(i), here, tag)
	}
}

// field is a struct field that has a key, with inline structs flattened.
type field struct {
	key string
	reflect.StructField
}

func fieldsOf(t reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if key := f.Tag.Get("yaml"); key != "-" && !f.Anonymous {
			fields = append(fields, field{key, f})
		}
	}
	return fields
}

func (d *decoder) decodeStruct(v reflect.Value, at *place) {
	if at.node != nil && at.node.Kind != yaml.MappingNode {
		d.fail(at, "should hold keys; write them below it, indented, each as `key: value`")
	}
	fields, known := d.fields[v.Type()]
	if !known {
		fields = fieldsOf(v.Type())
		d.fields[v.Type()] = fields
	}
	places := d.matchKeys(fields, at)
	for i, f := range fields {
		d.decode(v.FieldByIndex(f.Index), places[i], f.Tag)
	}
	if c, ok := v.Addr().Interface().(checker); ok {
		c.check(d)
	}
}

// matchKeys finds each field's place, and reports keys that are unknown or repeated.
func (d *decoder) matchKeys(fields []field, at *place) []*place {
	prefix := at.key
	if prefix != "" {
		prefix += "."
	}
	keys, places := make([]string, len(fields)), make([]*place, len(fields))
	for i, f := range fields {
		keys[i], places[i] = f.key, &place{key: prefix + f.key, line: at.line, reported: at.reported}
	}
	if at.node == nil || at.node.Kind != yaml.MappingNode {
		return places
	}
	for pair := range slices.Chunk(at.node.Content, 2) {
		key := pair[0]
		i := slices.Index(keys, key.Value)
		switch {
		case i < 0:
			meant := d.reportUnknown(&place{key: at.key, line: key.Line}, key.Value, keys)
			if j := slices.Index(keys, meant); j >= 0 && places[j].node == nil {
				places[j].reported = true // It is misspelt, not missing.
			}
		case places[i].node != nil:
			d.fail(&place{key: places[i].key, line: key.Line}, "is also set on line %d; keep one", places[i].line)
		default:
			places[i].node, places[i].line, places[i].reported = pair[1], key.Line, false
		}
	}
	return places
}

// reportUnknown returns the key that was probably meant.
func (d *decoder) reportUnknown(at *place, key string, known []string) string {
	// In {password:x} the key is the whole pair, secret and all.
	if name, _, joined := strings.Cut(key, ":"); joined {
		d.fail(at, "unknown key %q; put a space after its colon", name+":…")
		return name
	}
	meant := closest(key, known)
	if meant != "" {
		d.fail(at, "unknown key %q; did you mean %q?", key, meant)
	} else {
		d.fail(at, "unknown key %q; check its indentation, or use one of %s", key, strings.Join(known, ", "))
	}
	return meant
}

func (d *decoder) decodeScalar(v reflect.Value, n *yaml.Node, tag reflect.StructTag) error {
	if n.Kind != yaml.ScalarNode {
		return errors.New("should be one value; if it begins with [ or { or holds a colon and a space, put it in quotes")
	}
	text, err := matchEnum(strings.TrimSpace(n.Value), tag.Get("enum"))
	if err != nil {
		return err
	}
	if format := tag.Get("format"); format != "" {
		if text == "" {
			return errors.New("is empty; give it a value or remove the key")
		}
		if text, err = normalise(format, text, d.dir); err != nil {
			return err
		}
	}
	parse := scalarParsers[v.Type()]
	value, err := parse(text)
	if err != nil {
		return err
	}
	if low, high, ok := strings.Cut(tag.Get("range"), ","); ok {
		least, _ := parse(low)
		most, _ := parse(high)
		if got := reflect.ValueOf(value).Int(); got < reflect.ValueOf(least).Int() || got > reflect.ValueOf(most).Int() {
			return fmt.Errorf("%s is out of range; use %s to %s", text, low, high)
		}
	}
	v.Set(reflect.ValueOf(value))
	if tag.Get("format") == "file" {
		if _, err := readFile(text); err != nil {
			return fileError{err}
		}
	}
	return nil
}

func matchEnum(text, enum string) (string, error) {
	if enum == "" {
		return text, nil
	}
	choices := strings.Split(enum, ",")
	for _, choice := range choices {
		if strings.EqualFold(choice, text) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("%q is not known; use %s", text, strings.Join(choices, " or "))
}

func parseText(text string) (string, error) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("holds a line break or another control character; write it on one line")
	}
	return text, nil
}
