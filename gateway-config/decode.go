package gatewayconfig

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

// decoder fills structs from a YAML tree as their tags say, and goes on after
// each fault. The tags are yaml, default, required, enum, range and format.
type decoder struct {
	file, dir string
	// places is keyed by pointers to fields, so that a check can name a value by its address.
	places map[any]*place
	// inUser keeps what a user leaves out from places, which would cost more than all else in a file of many users.
	inUser bool
	// lists has the lists of URIs by their first node, so that an alias of one is not read again.
	lists    map[*yaml.Node][]string
	checked  map[checkedList]bool
	problems Problems
	// unreported counts the problems beyond maxProblems.
	unreported int
	// While recovering, faults in other files go to fileFaults, and are no problems.
	recovering bool
	fileFaults []configrecovery.Fault
	// elsewhere counts a missing environment variable among those faults.
	elsewhere bool
	// fields spares a file of many users from reflecting on each.
	fields map[reflect.Type][]field

	// lost has the scalars of which YAML's syntax may have taken a part, with the cause.
	lost  map[*yaml.Node]string
	notes []string
	noted int

	// participating and controlling are the sections that name a directory file, and files is by their plugins' names.
	participating *Participating
	controlling   *Controlling
	files         map[string]*directoryFile
	// snapshot, or else edited, stands in for the file.
	snapshot *snapshot
	edited   []byte
	// forHost is set if the sections will be passed to plugins.
	forHost bool
	// keepsBytes is set if the bytes of a directory file are needed once it has been read.
	keepsBytes bool
}

func newDecoder(file string) *decoder {
	return &decoder{
		file: file, places: map[any]*place{}, fields: map[reflect.Type][]field{}, files: map[string]*directoryFile{},
		lists: map[*yaml.Node][]string{}, checked: map[checkedList]bool{},
	}
}

var stringType, secretType = reflect.TypeFor[string](), reflect.TypeFor[Secret]()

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
	if at.reported {
		return
	}
	if at.reported = true; len(d.problems) >= maxProblems {
		d.unreported++
	} else {
		d.problems = append(d.problems, Problem{File: d.file, Line: at.line, Key: at.key(), Message: fmt.Sprintf(format, args...)})
	}
}

func (d *decoder) decode(v reflect.Value, at *place, r *rules) {
	if !d.inUser || at.node != nil || at.reported || r.required {
		d.places[v.Addr().Interface()] = at
	}
	_, isScalar := scalarParsers[v.Type()]
	isSecret := v.Type() == secretType
	isMapping := v.Kind() == reflect.Struct && !isScalar && !isSecret
	n := at.node
	if isNull(n) {
		// A section or list may be left with only comments in it, but a lost value must not become the default.
		if n != nil && (isScalar || isSecret) {
			d.fail(at, "has no value; give it one, in quotes if it begins with #, or remove the key")
		}
		at.node, n = nil, r.byDefault
	}
	if isSecret || v.Type() == stringType && r.enum == nil && (r.format == "" || r.format == "path" || r.format == "file") {
		d.noteLostText(at, isSecret)
	}
	var err error
	switch {
	case isMapping:
		d.decodeStruct(v, at)
	case r.required && (n == nil || n.Kind == yaml.SequenceNode && len(n.Content) == 0):
		d.fail(at, "is missing; add it%s", example(v.Type(), r))
	case n == nil:
	case isScalar:
		err = d.decodeScalar(v, n, r)
	default:
		err = d.decodeOther(v, n, at, r)
	}
	if _, inFile := errors.AsType[fileError](err); inFile || d.elsewhere && errors.Is(err, errNotSet) {
		d.failFile(at, "%v", err)
	} else if err != nil {
		d.fail(at, "%v", err)
	}
}

func (d *decoder) decodeOther(v reflect.Value, n *yaml.Node, at *place, r *rules) (err error) {
	switch target := v.Addr().Interface().(type) {
	case *Secret:
		*target, err = readSecret(n, d.dir)
	case *Section:
		*target, err = encodeSection(n)
	default:
		if v.Kind() == reflect.Pointer {
			v.Set(reflect.New(v.Type().Elem()))
			d.decode(v.Elem(), at, r)
		} else {
			d.decodeList(v, n, at, r)
		}
	}
	return err
}

func example(t reflect.Type, r *rules) string {
	switch {
	case t == reflect.TypeFor[[]Endpoint]():
		return ", such as udp://192.0.2.1:5060"
	case t == reflect.TypeFor[[]Plugin]():
		return ", since only a program that embeds the gateway may use a file that has a sip section and no plugins"
	case strings.HasSuffix(r.format, "uri"):
		return ", such as sip:name@example.org"
	}
	return ""
}

// field is a struct field that has a key, with inline structs flattened.
type field struct {
	key   string
	rules *rules
	reflect.StructField
}

func fieldsOf(t reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if key := f.Tag.Get("yaml"); key != "-" && !f.Anonymous && f.IsExported() {
			fields = append(fields, field{key, rulesOf(f.Tag), f})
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
	if v.Type() == reflect.TypeFor[User]() {
		d.inUser = true
		defer func() { d.inUser = false }()
	}
	places := d.matchKeys(fields, at)
	for i, f := range fields {
		d.decode(v.FieldByIndex(f.Index), &places[i], f.rules)
	}
	if c, ok := v.Addr().Interface().(checker); ok {
		c.check(d)
	}
}

func (d *decoder) decodeScalar(v reflect.Value, n *yaml.Node, r *rules) error {
	if n.Kind != yaml.ScalarNode {
		return errors.New("should be one value; if it begins with [ or { or holds a colon and a space, put it in quotes")
	}
	if err := r.set(v, n.Value, d.dir); err != nil || r.format != "file" {
		return err
	}
	if _, err := readFile(v.String()); err != nil {
		return fileError{err}
	}
	return nil
}
