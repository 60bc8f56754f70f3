package gatewayconfig

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// largeSection is the size beyond which a section loses its layout. The library's encoder keeps the layout, but
	// takes some 1 kB and 5 µs for each value.
	largeSection = 64 << 10
	// maxSimpleKey stays below YAML's 1024 characters, even if each is escaped.
	maxSimpleKey = 100
)

func encodeSection(n *yaml.Node) (Section, error) {
	if flow := appendFlow(nil, n); len(flow) > largeSection {
		return append(flow, '\n'), nil
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(n), encoder.Close()); err != nil {
		return nil, fmt.Errorf("cannot be passed to the plugin: %w; use plain YAML", err)
	}
	return text.Bytes(), nil
}

// appendFlow writes a tree that has no aliases in YAML's flow style.
func appendFlow(b []byte, n *yaml.Node) []byte {
	if n.Style&yaml.TaggedStyle != 0 {
		b = append(b, "!<"+url.PathEscape(n.LongTag())+"> "...)
	}
	switch n.Kind {
	case yaml.SequenceNode:
		b = append(b, '[')
		for _, item := range n.Content {
			b = append(appendFlow(b, item), ",\n "...)
		}
		return append(b, ']')
	case yaml.MappingNode:
		b = append(b, '{')
		for i := 0; i < len(n.Content); i += 2 {
			key := n.Content[i]
			if key.Kind != yaml.ScalarNode || key.Style&yaml.TaggedStyle != 0 || len(key.Value) > maxSimpleKey {
				b = append(b, "? "...)
			}
			b = append(appendFlow(b, key), ": "...)
			b = append(appendFlow(b, n.Content[i+1]), ", "...)
		}
		return append(b, '}')
	}
	return appendScalar(b, n)
}

// appendScalar quotes nothing that a reader might take for a number or a boolean, such as yes.
func appendScalar(b []byte, n *yaml.Node) []byte {
	switch plain := n.Style == 0; {
	case plain && n.Value == "":
		return append(b, '~')
	case plain && (n.Tag != "!!str" || consistsOf(n.Value, letters)):
		return append(b, n.Value...)
	case consistsOf(n.Value, printable) && !strings.ContainsAny(n.Value, `"\`):
		return append(append(append(b, '"'), n.Value...), '"')
	}
	return strconv.AppendQuoteToASCII(b, n.Value) // YAML has all of Go's escapes.
}
