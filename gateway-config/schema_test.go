package gatewayconfig

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	goparser "go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite schema.json and the tables of docs/configuration.md")

const tablesMark = "<!-- The rest is written by: go test ./gateway-config -update -->\n"

type object = map[string]any

// comments maps "Type.Field" to the field's comment.
type comments map[string]string

func readComments(t *testing.T) comments {
	files, err := filepath.Glob("*.go")
	require.NoError(t, err)
	found := comments{}
	for _, name := range files {
		file, err := goparser.ParseFile(token.NewFileSet(), name, nil, goparser.ParseComments)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				found.addFields(spec)
			}
		}
	}
	return found
}

func (c comments) addFields(spec *ast.TypeSpec) {
	if s, ok := spec.Type.(*ast.StructType); ok {
		for _, f := range s.Fields.List {
			for _, name := range f.Names {
				c[spec.Name.Name+"."+name.Name] = strings.Join(strings.Fields(f.Doc.Text()), " ")
			}
		}
	}
}

func (c comments) of(t *testing.T, parent reflect.Type, f field) string {
	if len(f.Index) > 1 {
		parent = parent.FieldByIndex(f.Index[:len(f.Index)-1]).Type
	}
	text := c[parent.Name()+"."+f.Name]
	require.NotEmpty(t, text, "%s.%s needs a comment", parent.Name(), f.Name)
	return text
}

// section returns the struct that a key's value, or each of its items, fills.
func section(typ reflect.Type) (reflect.Type, bool) {
	if typ.Kind() == reflect.Slice || typ.Kind() == reflect.Pointer {
		typ = typ.Elem()
	}
	return typ, typ.Kind() == reflect.Struct && scalarParsers[typ] == nil && typ != reflect.TypeFor[Secret]()
}

func (c comments) schema(t *testing.T, typ reflect.Type, tag reflect.StructTag) object {
	switch {
	case typ == reflect.TypeFor[Section]():
		return object{}
	case typ == reflect.TypeFor[Secret]():
		return object{"$ref": "#/$defs/secret"}
	case scalarParsers[typ] != nil:
		return scalarSchema(typ, tag)
	case typ.Kind() == reflect.Pointer:
		return c.schema(t, typ.Elem(), tag)
	case typ.Kind() == reflect.Slice:
		item := c.schema(t, typ.Elem(), tag)
		if _, isSection := section(typ); isSection {
			return object{"type": []string{"array", "null"}, "items": item}
		}
		return object{"anyOf": []object{{"type": []string{"array", "null"}, "items": item}, item}}
	}
	properties := object{}
	schema := object{"type": []string{"object", "null"}, "additionalProperties": false, "properties": properties}
	var required []string
	for _, f := range fieldsOf(typ) {
		property := c.schema(t, f.Type, f.Tag)
		property["description"] = c.of(t, typ, f)
		if text, ok := f.Tag.Lookup("default"); ok {
			property["default"] = literal(text)
		}
		if isRequired(f) {
			required = append(required, f.key)
			schema["required"] = required
		}
		properties[f.key] = property
	}
	return schema
}

func isRequired(f field) bool {
	if inner, ok := section(f.Type); ok && inner == f.Type {
		for _, child := range fieldsOf(inner) {
			if isRequired(child) {
				return true
			}
		}
	}
	return f.Tag.Get("required") != ""
}

func scalarSchema(typ reflect.Type, tag reflect.StructTag) object {
	schema := object{"type": "string"}
	switch typ {
	case reflect.TypeFor[bool]():
		schema["type"] = "boolean"
	case reflect.TypeFor[Size]():
		schema["type"] = []string{"string", "integer"}
	case reflect.TypeFor[time.Duration]():
		schema["pattern"] = `^([0-9.]+ ?(ms|s|m|h) ?)+$`
	case reflect.TypeFor[Endpoint]():
		schema["pattern"] = `^(udp|tcp|tls)://`
	case reflect.TypeFor[int]():
		schema["type"] = "integer"
		if low, high, ok := strings.Cut(tag.Get("range"), ","); ok {
			schema["minimum"], schema["maximum"] = literal(low), literal(high)
		}
	}
	if enum := tag.Get("enum"); enum != "" {
		schema["enum"] = literal("[" + strings.ReplaceAll(enum, ",", ", ") + "]")
	}
	if p, ok := patterns[tag.Get("format")]; ok {
		schema["pattern"] = p.syntax.String()
	}
	return schema
}

// literal turns the text of a tag into a JSON value.
func literal(text string) any {
	if inner, ok := strings.CutPrefix(text, "["); ok {
		var list []any
		for item := range strings.SplitSeq(strings.TrimSuffix(inner, "]"), ", ") {
			list = append(list, literal(item))
		}
		return list
	}
	if n, err := strconv.Atoi(text); err == nil {
		return n
	}
	if text == "true" || text == "false" {
		return text == "true"
	}
	return text
}

func TestSchemaIsCurrent(t *testing.T) {
	c := readComments(t)
	schema := c.schema(t, reflect.TypeFor[Config](), "")
	schema["$schema"] = "https://json-schema.org/draft/2020-12/schema"
	schema["title"] = "mcptt-gateway configuration"
	text := object{"type": "string"}
	schema["$defs"] = object{
		ParticipatingPlugin: c.schema(t, reflect.TypeFor[Participating](), ""),
		ControllingPlugin:   c.schema(t, reflect.TypeFor[Controlling](), ""),
		"secret": object{"anyOf": []object{text, {
			"type": "object", "minProperties": 1, "maxProperties": 1, "additionalProperties": false,
			"properties": object{"file": text, "env": text},
		}}},
	}
	var rules []object
	for _, name := range []string{ParticipatingPlugin, ControllingPlugin} {
		rules = append(rules, object{
			"if":   object{"properties": object{"name": object{"const": name}}},
			"then": object{"required": []string{"config"}, "properties": object{"config": object{"$ref": "#/$defs/" + name}}},
		})
	}
	schema["properties"].(object)["plugins"].(object)["items"].(object)["allOf"] = rules
	data, err := json.MarshalIndent(schema, "", "  ")
	require.NoError(t, err)
	requireCurrent(t, "schema.json", string(data)+"\n")
}

func TestDocumentationIsCurrent(t *testing.T) {
	const page = "../docs/configuration.md"
	data, err := os.ReadFile(page)
	require.NoError(t, err)
	prose, _, marked := strings.Cut(string(data), tablesMark)
	require.True(t, marked)
	c := readComments(t)
	requireCurrent(t, page, prose+tablesMark+
		"\n## The gateway\n"+c.tables(t, reflect.TypeFor[Config]())+
		"\n## The participating plugin\n"+c.tables(t, reflect.TypeFor[Participating]())+
		"\n## The controlling plugin\n"+c.tables(t, reflect.TypeFor[Controlling]()))
}

const tableHead = "\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n"

// tables lists the plain keys first, and then each section under its own heading.
func (c comments) tables(t *testing.T, typ reflect.Type) string {
	var plain, sections string
	for _, f := range fieldsOf(typ) {
		if inner, ok := section(f.Type); ok {
			sections += fmt.Sprintf("\n### `%s%s`\n\n%s\n%s", f.key, listMark(f), c.of(t, typ, f), tableHead+c.rows(t, inner, ""))
		} else {
			plain += c.row(t, typ, f, "")
		}
	}
	return tableHead + plain + sections
}

func (c comments) rows(t *testing.T, typ reflect.Type, prefix string) (rows string) {
	for _, f := range fieldsOf(typ) {
		rows += c.row(t, typ, f, prefix)
		if inner, ok := section(f.Type); ok {
			rows += c.rows(t, inner, prefix+f.key+listMark(f)+".")
		}
	}
	return rows
}

func (c comments) row(t *testing.T, parent reflect.Type, f field, prefix string) string {
	var fallback string
	if text, ok := f.Tag.Lookup("default"); ok {
		fallback = "`" + text + "`"
	} else if isRequired(f) {
		fallback = "required"
	}
	return fmt.Sprintf("| `%s%s%s` | %s | %s | %s |\n", prefix, f.key, listMark(f), values(f), fallback, c.of(t, parent, f))
}

func listMark(f field) string {
	if f.Type.Kind() == reflect.Slice && f.Type != reflect.TypeFor[Section]() {
		return "[]"
	}
	return ""
}

func values(f field) string {
	typ, isSection := section(f.Type)
	switch {
	case f.Tag.Get("enum") != "":
		return "`" + strings.ReplaceAll(f.Tag.Get("enum"), ",", "`, `") + "`"
	case f.Tag.Get("range") != "":
		return strings.ReplaceAll(f.Tag.Get("range"), ",", " to ")
	case isSection || f.Type == reflect.TypeFor[Section]():
		return "section"
	}
	names := map[string]string{
		"sip-uri": "SIP URI", "uri": "SIP or tel URI", "address": "address:port", "host": "host", "url": "URL",
		"origin": "URL", "ice-url": "URL", "file": "path", "path": "path", "command": "path", "sha256": "hex", "tmgi": "hex",
		"Secret": "secret", "bool": "boolean", "Endpoint": "endpoint", "Prefix": "network", "Addr": "IP address",
		"AddrPort": "IP address:port", "PortRange": "first-last",
	}
	return cmp.Or(names[f.Tag.Get("format")], names[typ.Name()], "text")
}

func requireCurrent(t *testing.T, file, want string) {
	t.Helper()
	if *update {
		require.NoError(t, os.WriteFile(file, []byte(want), 0o644))
	}
	got, err := os.ReadFile(file)
	require.NoError(t, err)
	require.True(t, want == string(got), "%s is out of date; run: go test ./gateway-config -update", file)
}
