package gatewayconfig

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sheet"
)

// rowReader turns the rows of a directory file into users, and descriptions of groups.
type rowReader struct {
	*directoryFile
	columns []*column
	// blank is a user with every default.
	blank User
	// hasSecrets is set if a column holds secrets that look like any other text.
	hasSecrets bool
	mentions   mentions
	// domain is the site's own, for a remedy.
	domain func() string
	// unnamedNoted is set once a column with no header has been noted.
	unnamedNoted bool
}

func (f *directoryFile) read() {
	table, err := sheet.Read(f.data, idColumn)
	if !f.d.keepsBytes {
		f.data = nil // The table has a copy.
	}
	if fault, ok := errors.AsType[*sheet.Error](err); ok {
		f.fail(cell{row: fault.Row}, "%s", fault.Message)
		return
	} else if err != nil {
		f.fail(cell{}, "%v", err)
		return
	}
	r := rowReader{directoryFile: f, columns: f.readHeader(table.Columns(), table.HeaderRow())}
	f.unread = len(f.failed) > 0
	newDecoder("").decode(reflect.ValueOf(&r.blank).Elem(), &place{}, noRules)
	r.hasSecrets = slices.ContainsFunc(r.columns, func(c *column) bool { return c != nil && c.typ == secretType && c.key != hashColumn })
	f.users, f.rows = make([]User, 0, table.Len()), make([]int, 0, table.Len())
	headers := table.Columns()
	r.domain = sync.OnceValue(func() string { return r.usualDomain(table) })
	for row := range table.Rows() {
		switch {
		case !r.fits(row, headers):
		case r.cell(row, groupTypeColumn) != "":
			r.readGroup(row)
		default:
			r.readUser(row)
		}
	}
	r.mentions.resolve(f)
}

func (r *rowReader) cell(row sheet.Row, key string) string {
	for i, c := range r.columns {
		if c != nil && c.key == key {
			return row.Cells[i]
		}
	}
	return ""
}

// fits reports whether a row's cells stand under their headers. If they do not, any of them may be part of a secret.
func (r *rowReader) fits(row sheet.Row, headers []string) bool {
	for _, line := range row.Swallowed {
		if !isURI(line.Key) {
			continue
		}
		// A cell of groups may well have lines of URIs.
		if c := r.columns[line.Column]; line.LoneQuote || c == nil || c.key != groupsColumn {
			r.fail(cell{row: row.Number}, `a quote (") opens cell %d and closes on a later line, so the cell takes in another user's row; `+
				"remove both quotes, or write the cell on one line", line.Column+1)
			return false
		}
	}
	for i, text := range row.Cells {
		switch {
		case text == "":
		case strings.HasPrefix(text, "$argon2") && !strings.Contains(text, ","):
			r.fail(cell{row.Number, hashColumn}, "is cut off at its first comma; put the whole hash in double quotes")
			return false
		case headers[i] == "" && !r.unnamedNoted:
			r.unnamedNoted = true
			r.note(cell{row: row.Number}, "cell %d is ignored, since its column has no header; add one if the gateway should read it", i+1)
		}
	}
	return true
}

// failCell does not repeat a text that may be a secret in the wrong column.
func (r *rowReader) failCell(row sheet.Row, c *column, text string, err error) {
	message := err.Error()
	if r.maySpill(text) && c.typ != secretType {
		message = strings.Replace(strings.TrimPrefix(message, text+" "), strconv.Quote(text)+" ", "", 1)
	}
	r.fail(cell{row.Number, c.key}, "%s", message)
}

// maySpill reports whether a text is better left out of a message.
func (r *rowReader) maySpill(text string) bool {
	return r.hasSecrets || len(text) > maxURI || strings.Contains(text, "$")
}

// readID reports whether the row has a good one.
func (r *rowReader) readID(row sheet.Row, id *string) bool {
	c, text := knownColumns()[idColumn], r.cell(row, idColumn)
	switch at := (cell{row.Number, idColumn}); {
	case text == "":
		r.fail(at, "is empty; give the row an ID such as sip:name@%s, or remove the row", r.domain())
		return false
	case strings.ContainsAny(text, ":@"):
	case r.maySpill(text) || !plainWord.MatchString(text):
		r.failCell(row, c, text, fmt.Errorf("%q is not a SIP URI; write one such as sip:name@%s", text, r.domain()))
		return false
	default: // The domain is not filled in, since an ID must not change with other rows.
		r.fail(at, "%q is not a SIP URI; write sip:%s@%s", text, url.PathEscape(text), r.domain())
		return false
	}
	var err error
	if *id, err = c.rules.text(strings.Clone(text), ""); err != nil {
		r.failCell(row, c, text, err)
	}
	return err == nil
}

// usualDomain is that of most rows, or failing that of the plugin's uri.
func (r *rowReader) usualDomain(table *sheet.Sheet) string {
	most, counts := "", map[string]int{}
	for row := range table.Rows() {
		if host := hostPart(r.cell(row, idColumn)); host != "" {
			if counts[host]++; counts[host] > counts[most] {
				most = host
			}
		}
	}
	if p := r.d.participating; p != nil {
		most = cmp.Or(most, hostPart(p.URI))
	}
	if c := r.d.controlling; c != nil {
		most = cmp.Or(most, hostPart(c.URI))
	}
	return cmp.Or(most, "example.org")
}

func (r *rowReader) readUser(row sheet.Row) {
	r.users = append(r.users, r.blank)
	u := &r.users[len(r.users)-1]
	hasID, owner, groups := r.readID(row, &u.ID), reflect.ValueOf(u).Elem(), ""
	for i, text := range row.Cells {
		switch c := r.columns[i]; {
		case c == nil || text == "" || c.key == idColumn:
		case c.key == groupsColumn:
			groups = text
		case r.checked() && r.d.participating == nil: // The controlling plugin uses nothing else.
		case c.ofGroup:
			if !c.isUnticked(text) {
				r.fail(cell{row.Number, c.key}, "is for a row that describes a group; give the row a group_type, or empty this cell")
			}
		default:
			if err := c.set(owner, text); err != nil {
				r.failCell(row, c, text, err)
			} else if isRounded(text) {
				r.note(cell{row.Number, c.key}, "looks like a long number that a spreadsheet has rounded; format the column as text, and type the value again")
			}
		}
	}
	if u.PasswordHash.IsSet() && !r.checked() {
		if _, err := password.Parse(u.PasswordHash.Reveal()); err != nil {
			r.fail(cell{row.Number, hashColumn}, badHash, err)
		}
	}
	if !hasID {
		r.users = r.users[:len(r.users)-1]
		return
	}
	r.rows = append(r.rows, row.Number)
	r.mentions.add(groups, u.ID, row.Number, r.maySpill)
}

func (r *rowReader) readGroup(row sheet.Row) {
	var g Group
	said, hasID := description{row: row.Number}, r.readID(row, &g.ID)
	for i, text := range row.Cells {
		var err error
		switch c := r.columns[i]; {
		case c == nil || text == "" || c.key == idColumn:
		case c.key == nameColumn:
			said.Name, err = parseText(strings.Clone(text))
		case c.ofGroup:
			if err = c.set(reflect.ValueOf(&g).Elem(), text); c.key == "group_priority" {
				said.Priority = &g.Priority
			} else if c.key == "group_protect" {
				said.Protect = &g.Protect
			}
		case !c.isUnticked(text):
			err = errors.New("is for users, but group_type makes this row a group; empty one of the two cells")
		}
		if err != nil {
			r.failCell(row, r.columns[i], text, err)
		}
	}
	if said.ID, said.Type = g.ID, g.Type; hasID {
		r.groups.describeInRow(r.directoryFile, said)
	}
}
