package users

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// NewUser is what `user add` was told.
type NewUser struct {
	// User is an ID, or a plain name.
	User string
	// Cells are the other cells of the row, each as COLUMN=VALUE.
	Cells []string
	// NewGroup allows a new group whose name is much like another's.
	NewGroup bool
	// Radio asks for a SIP password in place of an invitation.
	Radio bool
	// Invitation is how long the invitation works. With 0 none is made.
	Invitation time.Duration
}

// Add writes a user's row, has the gateway apply it, and says how the user gets in.
func (c Command) Add(u NewUser) error {
	e, err := c.begin()
	if e == nil && err == nil {
		err = fmt.Errorf("%s names no file of users; add the line `directory: users.csv` to the config of the participating plugin, "+
			"and of the controlling plugin if there is one, and run this command again", c.File)
	}
	if err != nil {
		return unchanged(err)
	}
	defer e.close()
	report, err := e.add(u)
	if err != nil {
		return unchanged(err)
	}
	last := len(e.after.Users) - 1
	user := &e.after.Users[last]
	c.say("Added %s in %s.", user.ID, e.after.place(last))
	for _, line := range report {
		c.say("%s", line)
	}
	notes := e.newNotes()
	if (user.SIPPassword.IsSet() || user.Client.Password.IsSet() || user.Client.AccessToken.IsSet()) && e.file.isPublic() {
		notes = append(notes, "the row has a secret, and everyone on this machine may read the file; run `chmod o-r "+shown(e.file.path)+"`")
	}
	e.sayNotes(notes)
	applied := e.gateway.reload()
	if u.Radio {
		c.sayRadio(e.after, user)
	} else if u.Invitation > 0 && e.after.Console.Enabled() && !user.PasswordHash.IsSet() {
		err = c.invite(e.after, e.gateway, []*gatewayconfig.User{user}, u.Invitation)
	}
	c.sayKeys(e.after)
	return errors.Join(applied, err)
}

// add saves the row, and returns what the operator did not ask for in so many words.
func (e *edit) add(u NewUser) (report []string, err error) {
	if e.isNew && e.gateway.isOurs {
		return nil, fmt.Errorf("%s is missing or empty, and a new one would take from the running gateway any users that it had; "+
			"restore the file, or start it with the line %s", shown(e.file.path), strings.TrimSpace(newFile))
	}
	row, err := e.newRow(u.User, u.Cells)
	if err != nil {
		return nil, err
	}
	if i := e.before.withID(row.id); i >= 0 {
		return nil, fmt.Errorf("%s is a user already, in %s; edit the user there, or get a new link with `mcptt-gateway user invite`", row.id, e.before.place(i))
	}
	if u.Radio && !row.setDefault("sip_password", rand.Text()) {
		return nil, errors.New("--radio makes the sip_password; leave out one of the two")
	}
	groups, why := e.before.defaultGroups()
	if !row.setDefault("groups", e.before.cellOf(groups, row.id)) {
		why = ""
	}
	encoding, columns := e.table.Encoding(), e.table.Columns()
	e.table.Append(row.filled()...)
	if err := e.check(); err != nil {
		return nil, err
	}
	user := &e.after.Users[len(e.after.Users)-1]
	if report, err = e.reportGroups(user, why, u.NewGroup); err != nil {
		return nil, err
	}
	if e.isNew {
		report = append(report, "The file is new.")
	}
	if added := missing(e.table.Columns(), columns); len(added) > 0 {
		report = append(report, "New in the file's header: "+strings.Join(added, ", ")+".")
	}
	if now := e.table.Encoding(); now != encoding {
		report = append(report, fmt.Sprintf("The file is now in %s, since %s lacks a character of the new row.", now, encoding))
	}
	// Whoever had this ID before must not be able to sign in as its new owner.
	if err := e.gateway.forget(user.ID); err != nil {
		return nil, err
	}
	return report, e.save()
}
