package gatewayconfig

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// maxDirectoryProblems keeps a mistake that is in every row from filling the screen and the log.
const maxDirectoryProblems = 50

// directoryFile is a CSV file of users and groups, once it has been read.
type directoryFile struct {
	d *decoder
	// name is the path as messages give it.
	path, name string
	data       []byte
	// unread is set when not even the header could be understood, so that any reference to a group may be right.
	unread bool

	users []User
	// rows has the row of each user.
	rows   []int
	groups *groupList
	// failed holds the cells that have been reported, and unreported counts the mistakes beyond the bound.
	failed     map[cell]bool
	unreported int
}

// cell is a place in a directory file. The column is empty for a whole row.
type cell struct {
	row    int
	column string
}

// mergeDirectories completes the sections that name a directory file. It comes after all sections have been decoded,
// since two plugins that name one file read it once, and share what their YAML says of its groups.
func (d *decoder) mergeDirectories() {
	p, c := d.participating, d.controlling
	var ofUsers, ofCalls []description
	if d.snapshot != nil {
		ofUsers, ofCalls = d.snapshot.Participating, d.snapshot.Controlling
	}
	if p != nil {
		ofUsers = p.descriptions(d, c)
	}
	if c != nil {
		ofCalls = c.descriptions(d)
	}
	shared := p == nil || c == nil || sameFile(p.Directory, c.Directory)
	var f *directoryFile
	if p != nil {
		f = d.readDirectory(&p.Directory, ofUsers, keepIf(shared, ofCalls))
		if len(p.Groups) > 0 && (c == nil || !shared && identity.Route(p.Upstream.URI) != identity.Route(c.URI)) {
			f.noteUndescribed()
		}
		p.merge(d, f)
		d.files[ParticipatingPlugin] = f
	}
	if c != nil {
		if p == nil || !shared {
			f = d.readDirectory(&c.Directory, keepIf(shared, ofUsers), ofCalls)
		}
		c.merge(d, f)
		d.files[ControllingPlugin] = f
	}
}

func keepIf(keep bool, list []description) []description {
	if keep {
		return list
	}
	return nil
}

// readDirectory takes the field that names the file, and the groups of each plugin's YAML.
func (d *decoder) readDirectory(path *string, ofUsers, ofCalls []description) *directoryFile {
	f := &directoryFile{d: d, path: *path, name: d.nameOf(*path), failed: map[cell]bool{}, unread: true}
	f.groups = newGroupList(ofUsers, ofCalls)
	if *path == "" {
		return f
	}
	var err error
	if f.data, err = d.directoryBytes(*path); err != nil {
		d.report(path, "%v", err)
		return f
	}
	f.read()
	return f
}

func (d *decoder) directoryBytes(path string) ([]byte, error) {
	switch {
	case d.snapshot != nil:
		return d.snapshot.data, nil
	case d.edited != nil && sameFile(path, d.editedPath()):
		return d.edited, nil
	}
	return readFile(path)
}

// editedPath is the file that the command `user` edits.
func (d *decoder) editedPath() string {
	switch {
	case d.participating != nil:
		return d.participating.Directory
	case d.controlling != nil:
		return d.controlling.Directory
	}
	return ""
}

// nameOf gives a path in the configuration's folder as the user would type it.
func (d *decoder) nameOf(path string) string {
	if inside, err := filepath.Rel(d.dir, path); err == nil && !strings.HasPrefix(inside, "..") {
		return filepath.Join(filepath.Dir(d.file), inside)
	}
	return path
}

// checked reports whether the host has checked these bytes, so that a plugin can spare the search for mistakes.
func (f *directoryFile) checked() bool { return f.d.snapshot != nil }

// fail reports a cell, unless it has been reported.
func (f *directoryFile) fail(at cell, format string, args ...any) {
	switch {
	case f.failed[at]:
	case len(f.failed) >= maxDirectoryProblems:
		f.unreported++
	default:
		f.failed[at] = true
		f.d.problems = append(f.d.problems, f.problem(at, format, args...))
	}
}

func (f *directoryFile) note(at cell, format string, args ...any) {
	f.d.note(func() Problem { return f.problem(at, format, args...) })
}

func (f *directoryFile) problem(at cell, format string, args ...any) Problem {
	return Problem{File: f.name, Line: at.row, Key: at.column, Message: fmt.Sprintf(format, args...), inDirectory: true}
}

// summary counts the mistakes that were not reported. It does so once.
func (f *directoryFile) summary() []Problem {
	n := f.unreported
	if f.unreported = 0; n == 0 {
		return nil
	}
	return []Problem{f.problem(cell{}, moreMistakes, n+len(f.failed))}
}
