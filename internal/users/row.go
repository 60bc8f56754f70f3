package users

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sheet"
)

var plainName = regexp.MustCompile(`^[\pL\pN+_][\pL\pM\pN._+'-]*$`)

// row is a new user's row.
type row struct {
	id string
	// headers are the file's columns, by key.
	headers map[string]string
	cells   []sheet.Cell
}

func (e *edit) newRow(name string, cells []string) (*row, error) {
	r := &row{id: strings.TrimSpace(name), headers: map[string]string{}}
	for _, header := range e.table.Columns() {
		r.headers[configrecovery.Column(header).Key] = header
	}
	if slices.ContainsFunc(append([]string{name}, cells...), func(text string) bool { return !utf8.ValidString(text) }) {
		return nil, errors.New("an argument is not UTF-8; set the terminal to UTF-8")
	}
	plain := ""
	switch {
	case strings.Contains(r.id, ":"):
	case strings.Contains(r.id, "@"):
		r.id = "sip:" + r.id
	case plainName.MatchString(r.id):
		plain, r.id = r.id, "sip:"+escape(r.id)+"@"+e.before.domain()
	default:
		return nil, fmt.Errorf("%q cannot be part of an ID; give one word such as bob, or an ID such as sip:bob@%s, and the full name with --name", name, e.before.domain())
	}
	r.setDefault("id", r.id)
	for _, cell := range cells {
		header, text, found := strings.Cut(cell, "=")
		column := configrecovery.Column(header)
		if column.Key == "groups" {
			text = e.before.respell(text, r.id)
		}
		switch {
		case !found || column.Key == "":
			return nil, errors.New("--set needs a column and its value, such as --set rights.preempt=true")
		case column.Key == "password":
			return nil, errors.New("users set their own passwords, with the link that this command prints; leave out --set password, or for a radio use --set sip_password")
		case column.OfGroup:
			return nil, fmt.Errorf("%s is for a row that describes a group; write that row in %s yourself", column.Key, shown(e.file.path))
		case !r.setDefault(header, strings.TrimSpace(text)):
			return nil, fmt.Errorf("%s is given twice; leave out one", column.Key)
		}
	}
	// The defaults of these two would have the escapes.
	if escape(plain) != plain {
		r.setDefault("name", plain)
		r.setDefault("login", plain)
	}
	return r, nil
}

// escape writes a plain name as the user part of a SIP URI (RFC 3261 §25.1).
func escape(name string) string { return strings.ReplaceAll(url.PathEscape(name), "%27", "'") }

// setDefault fills the cell of a column, however the file spells that. It is false if the cell has been set.
func (r *row) setDefault(header, text string) bool {
	column := configrecovery.Column(header)
	header, inFile := r.headers[column.Key]
	if !inFile {
		header = column.Key
	}
	if slices.ContainsFunc(r.cells, func(c sheet.Cell) bool { return c.Column == header }) {
		return false
	}
	r.cells = append(r.cells, sheet.Cell{Column: header, Text: text, Typed: column.Typed})
	return true
}

// filled leaves out the empty cells, which need no column.
func (r *row) filled() []sheet.Cell {
	return slices.DeleteFunc(slices.Clone(r.cells), func(c sheet.Cell) bool { return c.Text == "" })
}
