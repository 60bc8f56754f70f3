package gatewayconfig

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	participatingSection = "the participating section"
	controllingSection   = "the controlling section"
)

const moreMistakes = "there are more mistakes, %d in all; correct those above, and check again"

// maxProblems keeps a mistake that is in every user from filling the log.
const maxProblems = 1000

// Problem is one fault in a configuration.
type Problem struct {
	File string
	// Line is a row, as a spreadsheet counts, if File is a directory file. It is 0 for a fault of that file as a whole.
	Line int
	// Key is the path to the key, such as "sip.listen[0]". It is empty for a fault of syntax.
	// In a directory file it is the column.
	Key string
	// Message gives the fault and its remedy.
	Message string

	inDirectory bool
}

// String returns "file:line: key: message", or for a directory file "file: row 2, column key: message".
func (p Problem) String() string {
	switch {
	case p.inDirectory && p.Line == 0:
		return p.File + ": " + p.Message
	case p.inDirectory && p.Key == "":
		return fmt.Sprintf("%s: row %d: %s", p.File, p.Line, p.Message)
	case p.inDirectory:
		return fmt.Sprintf("%s: row %d, column %s: %s", p.File, p.Line, p.Key, p.Message)
	case p.Key == "":
		return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
	}
	return fmt.Sprintf("%s:%d: %s: %s", p.File, p.Line, p.Key, p.Message)
}

// Problems is the error for a configuration with faults, in the order of their lines. Those of a directory file come last.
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
	return decodeSection[Participating](newDecoder(participatingSection), section, dir)
}

// ParseControlling reads the section of the controlling plugin. Relative paths
// start from dir.
func ParseControlling(section []byte, dir string) (*Controlling, error) {
	return decodeSection[Controlling](newDecoder(controllingSection), section, dir)
}

func parse[T any](data []byte, name, dir string) (*T, error) {
	d := newDecoder(name)
	d.forHost, d.keepsBytes = true, true
	return decodeDocument[T](d, data, dir)
}

func decodeSection[T any](d *decoder, section []byte, dir string) (result *T, err error) {
	if section, d.snapshot, err = cutSnapshot(section); err != nil {
		return nil, err
	}
	return decodeDocument[T](d, section, dir)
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
	d.decode(reflect.ValueOf(result).Elem(), root, noRules)
	if err := d.result(); err != nil {
		return nil, err
	}
	switch whole := any(result).(type) {
	case *Config:
		d.complete(whole)
	case *embeddedConfig:
		d.complete(&whole.Config)
	}
	return result, nil
}

// open readies the decoder for a document, and returns the document's root.
func (d *decoder) open(data []byte, dir string) (*place, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	d.lost = map[*yaml.Node]string{}
	root, problem := parseDocument(data, d.lost)
	if problem != nil {
		problem.File = d.file
		return nil, Problems{*problem}
	}
	d.dir = dir
	return &place{node: root, line: root.Line}, nil
}

// result ends the reading, and returns the problems that were found, or nil.
func (d *decoder) result() error {
	if d.mergeDirectories(); len(d.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(d.problems, func(a, b Problem) int {
		switch {
		case a.inDirectory == b.inDirectory:
			return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
		case a.inDirectory:
			return 1
		}
		return -1
	})
	if d.unreported > 0 {
		d.problems = append(d.problems, Problem{File: d.file, Line: d.problems[maxProblems-1].Line, Message: fmt.Sprintf(moreMistakes, maxProblems+d.unreported)})
	}
	for _, name := range []string{ParticipatingPlugin, ControllingPlugin} {
		if f := d.files[name]; f != nil {
			d.problems = append(d.problems, f.summary()...)
		}
	}
	return d.problems
}
