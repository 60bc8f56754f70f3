package gatewayconfig

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
)

const participatingSection = "the participating section"

// Problem is one fault in a configuration.
type Problem struct {
	File string
	Line int
	// Key is the path to the key, such as "sip.listen[0]". It is empty for a fault of syntax.
	Key string
	// Message gives the fault and its remedy.
	Message string
}

// String returns "file:line: key: message".
func (p Problem) String() string {
	if p.Key == "" {
		return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
	}
	return fmt.Sprintf("%s:%d: %s: %s", p.File, p.Line, p.Key, p.Message)
}

// Problems is the error for a configuration with faults, in the order of their lines.
type Problems []Problem

// Error returns one line per problem.
func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.String()
	}
	return strings.Join(lines, "\n")
}

// Load reads and checks a file. Faults in it are returned as [Problems].
func Load(file string) (*Config, error) {
	data, err := readFile(file)
	if err != nil {
		return nil, err
	}
	return Parse(data, file)
}

// Parse is Load for a file that has been read. The name appears in messages,
// and relative paths start from its folder.
func Parse(data []byte, file string) (*Config, error) {
	return parse[Config](data, file, filepath.Dir(file))
}

// ParseParticipating reads the section of the participating plugin. Relative
// paths start from dir.
func ParseParticipating(section []byte, dir string) (*Participating, error) {
	return parse[Participating](section, participatingSection, dir)
}

// ParseControlling reads the section of the controlling plugin. Relative paths
// start from dir.
func ParseControlling(section []byte, dir string) (*Controlling, error) {
	return parse[Controlling](section, "the controlling section", dir)
}

func parse[T any](data []byte, name, dir string) (*T, error) {
	return decodeDocument[T](&decoder{file: name}, data, dir)
}

func decodeDocument[T any](d *decoder, data []byte, dir string) (*T, error) {
	root, err := d.open(data, dir)
	if err != nil {
		return nil, err
	}
	result := new(T)
	if _, whole := any(result).(*Config); whole {
		if loneEntry(root.node) != nil {
			d.fail(root, "%s", entryNotWhole)
			return nil, d.problems
		}
		if c := cluesIn(root.node); c.isSection() {
			d.fail(root, "%s", c.notWhole())
			return nil, d.problems
		}
	}
	d.decode(reflect.ValueOf(result).Elem(), root, "")
	if err := d.result(); err != nil {
		return nil, err
	}
	return result, nil
}

// open readies the decoder for a document, and returns the document's root.
func (d *decoder) open(data []byte, dir string) (*place, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	root, problem := parseDocument(data)
	if problem != nil {
		problem.File = d.file
		return nil, Problems{*problem}
	}
	d.dir, d.places, d.fields = dir, map[any]*place{}, map[reflect.Type][]field{}
	return &place{node: root, line: root.Line}, nil
}

// result returns the problems that were found, or nil.
func (d *decoder) result() error {
	if len(d.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(d.problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return d.problems
}
