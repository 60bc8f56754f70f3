package gatewayconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

const (
	maxFile = 64 << 20
	// Aliases can make a small file stand for an endless one.
	maxAliasedNodes = 2_000_000
	maxAliasedBytes = maxFile
)

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// toUTF8 decodes text as editors save it, and ends its lines with LF.
func toUTF8(data []byte) (string, *Problem) {
	data, _, err := textenc.Unicode(data)
	if err != nil || bytes.IndexByte(data, 0) >= 0 {
		return "", &Problem{Line: 1, Message: "the file is not text in UTF-8 or UTF-16; save it as UTF-8"}
	}
	text := newlines.Replace(strings.TrimLeft(string(data), "\uFEFF"))
	line := 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			return "", &Problem{Line: line, Message: "this line is not UTF-8, and its code page cannot be told; save the file as UTF-8"}
		case r < ' ' && r != '\t', r >= 0x7f && r < 0xa0:
			return "", &Problem{Line: line, Message: fmt.Sprintf("this line holds the control character %U; remove it", r)}
		}
	}
	return text, nil
}

// parseDocument returns the file's one document, with aliases and merges expanded. It fills lost as [lostText] says.
func parseDocument(data []byte, lost map[*yaml.Node]string) (*yaml.Node, *Problem) {
	text, problem := toUTF8(data)
	if problem != nil {
		return nil, problem
	}
	var root *yaml.Node
	for documents := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		err := documents.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, &Problem{Line: 1, Message: "there are no settings; `mcptt-gateway init` writes a file to start from"}
		case errors.Is(err, io.EOF):
			_, problem := (&expander{sizes: map[*yaml.Node]extent{}, lost: lost}).expand(root)
			return root, problem
		case err != nil:
			return nil, syntaxProblem(err, text)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, &Problem{Line: document.Line, Message: "a second document begins here and would be ignored; remove the ---"}
		default:
			root = document.Content[0]
		}
	}
}

var (
	syntaxError   = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)'`)
)

// slips are causes of bad syntax that the parser's own message would not reveal.
var slips = []struct {
	pattern *regexp.Regexp
	message string
}{
	{regexp.MustCompile(`(?m)^ *[\t\x{A0}][ \t\x{A0}]*[^\s#\x{A0}]`), "this line is indented with a tab or a no-break space; use spaces"},
	{regexp.MustCompile(`(?m)^[ -]*(\w+:|-)\x{A0}`), "this line has a no-break space before its value; type a plain space"},
	{regexp.MustCompile("(?m)^```"), "this line is a Markdown fence; remove it"},
}

func syntaxProblem(err error, text string) *Problem {
	for _, slip := range slips {
		if at := slip.pattern.FindStringIndex(text); at != nil {
			return &Problem{Line: 1 + strings.Count(text[:at[0]], "\n"), Message: slip.message}
		}
	}
	line, cause := 1, err.Error()
	if m := syntaxError.FindStringSubmatch(cause); m != nil {
		line, _ = strconv.Atoi(m[1])
		cause = m[2]
	}
	if m := unknownAnchor.FindStringSubmatch(cause); m != nil { // Its name may be a password that begins with *.
		before, _, _ := strings.Cut(text, "*"+m[1])
		line = 1 + strings.Count(before, "\n")
		cause = "a value that begins with * names no anchor"
	}
	return &Problem{Line: max(line, 1), Message: "not valid YAML here or below: " + cause +
		"; check the indentation, and put a value with special characters in quotes"}
}

func isNull(n *yaml.Node) bool { return n == nil || n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// expander rewrites a tree in place, without its aliases, merge keys and comments.
type expander struct {
	// sizes has what is under each anchor that has been expanded.
	sizes   map[*yaml.Node]extent
	aliased extent
	lost    map[*yaml.Node]string
}

// extent measures a tree.
type extent struct{ nodes, bytes int }

func (a extent) plus(b extent) extent { return extent{a.nodes + b.nodes, a.bytes + b.bytes} }

func (e *expander) expand(n *yaml.Node) (size extent, problem *Problem) {
	size = extent{1, len(n.Value)}
	if n.Style&yaml.TaggedStyle != 0 {
		size.bytes += len(n.Tag)
	}
	for i, child := range n.Content {
		var below extent
		if child.Kind == yaml.AliasNode {
			// An alias follows its anchor, so one with no size yet is inside it.
			below = e.sizes[child.Alias]
			if e.aliased = e.aliased.plus(below); below.nodes == 0 || e.aliased.nodes > maxAliasedNodes {
				return size, &Problem{Line: child.Line, Message: "aliases go on without end; write the values out"}
			}
			if e.aliased.bytes > maxAliasedBytes {
				return size, &Problem{Line: child.Line, Message: fmt.Sprintf(
					"the aliases up to here stand for more than %d MiB; shorten what they repeat, or move the users to a directory file", maxAliasedBytes>>20)}
			}
			if e.lost[child.Alias] == unusedAnchor {
				delete(e.lost, child.Alias)
			}
			target := *child.Alias
			target.Line = child.Line
			n.Content[i] = &target
		} else if below, problem = e.expand(child); problem != nil {
			return size, problem
		}
		size = size.plus(below)
	}
	if n.Kind == yaml.MappingNode {
		n.Content = merge(n.Content)
	}
	if n.Anchor != "" {
		e.sizes[n] = size
	}
	if cause := lostText(n); cause != "" {
		e.lost[n] = cause
	}
	n.Anchor, n.HeadComment, n.LineComment, n.FootComment = "", "", "", ""
	return size, nil
}

// merge replaces each "<<" with the pairs it names, unless their keys are taken.
func merge(pairs []*yaml.Node) []*yaml.Node {
	if !slices.ContainsFunc(pairs, func(n *yaml.Node) bool { return n.Tag == "!!merge" }) {
		return pairs
	}
	var own, offered []*yaml.Node
	for i := 0; i < len(pairs); i += 2 {
		key, value := pairs[i], pairs[i+1]
		switch {
		case key.Tag == "!!merge" && value.Kind == yaml.MappingNode:
			offered = append(offered, value.Content...)
		case key.Tag == "!!merge" && isListOfMappings(value):
			for _, mapping := range value.Content {
				offered = append(offered, mapping.Content...)
			}
		default:
			own = append(own, key, value)
		}
	}
	if len(offered) == 0 {
		return own
	}
	taken := map[string]bool{}
	for i := 0; i < len(own); i += 2 {
		taken[own[i].Value] = true
	}
	for i := 0; i < len(offered); i += 2 {
		if !taken[offered[i].Value] {
			taken[offered[i].Value] = true
			own = append(own, offered[i], offered[i+1])
		}
	}
	return own
}

func isListOfMappings(n *yaml.Node) bool {
	for _, item := range n.Content {
		if item.Kind != yaml.MappingNode {
			return false
		}
	}
	return n.Kind == yaml.SequenceNode
}
