package users

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sheet"
)

const newFile = "id,name,groups\n"

// edit is one change to the directory file. It holds the file's lock until it is saved or closed.
type edit struct {
	Command
	file  *lockedFile
	table *sheet.Sheet
	// isNew means that the file is missing or empty.
	isNew bool
	// after is set by check.
	before, after *site
	gateway       *running
}

// begin returns nil, and no error, for a configuration that is valid and names no directory file.
func (c Command) begin() (*edit, error) {
	path, err := configrecovery.DirectoryPath(c.File)
	if path == "" {
		return nil, err
	}
	e := &edit{Command: c}
	if e.file, err = lockFile(path); err != nil {
		return nil, err
	}
	data := e.file.data
	if e.isNew = len(bytes.TrimSpace(data)) == 0; e.isNew {
		data = []byte(newFile)
	}
	if e.before, err = loadWith(c.File, data); err == nil {
		e.table, err = sheet.Read(data, "id")
	}
	if err != nil {
		e.close()
		return nil, err
	}
	e.gateway = c.findGateway(e.before)
	return e, nil
}

func (e *edit) close() { e.file.unlock() }

// check loads the whole configuration with the edited table.
func (e *edit) check() (err error) {
	e.after, err = loadWith(e.File, e.table.Bytes())
	if err != nil {
		return fmt.Errorf("the configuration would then have a mistake:\n%w", err)
	}
	return e.checkOthers()
}

// checkOthers refuses an edit that is valid, but takes something from another user: a login and a
// group's word are each resolved among all rows.
func (e *edit) checkOthers() error {
	old, now := e.before.Users, e.after.Users
	for i, j := 0, 0; i < len(old) && j < len(now); i++ {
		if old[i].ID != now[j].ID {
			continue // The user who is removed.
		}
		if old[i].Login != "" && now[j].Login == "" {
			return fmt.Errorf("%s could then no longer sign in as %q; choose another name, or add --set login=NAME with a login of the new user's own", old[i].ID, old[i].Login)
		}
		if lost := missing(old[i].Groups, now[j].Groups); len(lost) > 0 {
			return fmt.Errorf("%s would then lose the group %s, since the word for it in %s would mean another; "+
				"write the group's ID in that cell, or give the group a row of its own with a group_type", old[i].ID, lost[0], e.before.place(i))
		}
		j++
	}
	return nil
}

// save writes the table, and lets the next command in.
func (e *edit) save() error {
	defer e.close()
	return e.file.write(e.table.Bytes(), e.File)
}

// sayNotes adds a note of its own if the edit may not last.
func (e *edit) sayNotes(notes []string) {
	if e.file.isOpenInSpreadsheet() {
		notes = append(notes, shown(e.file.path)+" seems to be open in a spreadsheet, and saving it there would undo this; close it without saving")
	}
	for _, note := range notes {
		e.say("Note: %s.", note)
	}
}

// newNotes are those of `check` that the edit has caused.
func (e *edit) newNotes() []string {
	return missing(configcheck.Notes(e.after.config), configcheck.Notes(e.before.config))
}

// missing returns the items of a list that another lacks.
func missing(list, other []string) []string {
	if slices.Equal(list, other) {
		return nil
	}
	has := make(map[string]bool, len(other))
	for _, item := range other {
		has[item] = true
	}
	return slices.DeleteFunc(slices.Clone(list), func(item string) bool { return has[item] })
}
