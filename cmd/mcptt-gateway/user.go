package main

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
)

type userCommand struct {
	Config string `short:"c" placeholder:"FILE" help:"The configuration file (default: gateway.yaml)."`

	Add    userAddCommand    `cmd:"" help:"Add a user, and print a link with which they set a password."`
	Remove userRemoveCommand `cmd:"" help:"Remove a user, with their password and invitation."`
	List   userListCommand   `cmd:"" help:"List the users."`
	Invite userInviteCommand `cmd:"" help:"Print a new link with which a user sets a password."`
}

func init() {
	register("user", "Add, remove, list and invite users.", &userCommand{})
}

func (c *userCommand) run(do func(users.Command) error) error {
	file := configFile{Config: c.Config}
	if err := file.checkNamed(); err != nil {
		return err
	}
	return do(users.Command{File: file.path(), AdminToken: os.Getenv("MCPTT_ADMIN_TOKEN"), Out: os.Stdout})
}

type invitationFlags struct {
	Expires *time.Duration `placeholder:"72h" help:"How long the link works, such as 12h or 7d."`
}

func (f invitationFlags) lifetime() time.Duration {
	if f.Expires == nil {
		return accounts.DefaultLifetime
	}
	return *f.Expires
}

func (f invitationFlags) Validate() error {
	if f.lifetime() <= 0 {
		return errors.New("--expires must be more than zero, such as 72h")
	}
	return nil
}

type userAddCommand struct {
	User     string   `arg:"" help:"A name such as bob, or an MCPTT ID such as sip:bob@example.org."`
	Name     *string  `help:"The name on consoles."`
	Groups   []string `short:"g" aliases:"group" sep:"none" placeholder:"GROUP,..." help:"The groups, by name or ID, or \"\" for none. By default those that all other users have."`
	NewGroup bool     `help:"Make a new group even if its name is much like another's."`
	Set      []string `sep:"none" placeholder:"COLUMN=VALUE" help:"Fill any other column, such as rights.preempt=true. Repeat the flag for more columns."`
	Radio    bool     `help:"Make a SIP password for a radio, and no link."`
	NoInvite bool     `help:"Make no link."`
	invitationFlags
}

func (c *userAddCommand) Run(parent *userCommand) error {
	user := users.NewUser{User: c.User, Cells: c.Set, NewGroup: c.NewGroup, Radio: c.Radio}
	if c.Groups != nil {
		user.Cells = append([]string{"groups=" + strings.Join(c.Groups, ", ")}, user.Cells...)
	}
	if c.Name != nil {
		user.Cells = append([]string{"name=" + *c.Name}, user.Cells...)
	}
	if !c.NoInvite {
		user.Invitation = c.lifetime()
	}
	return parent.run(func(command users.Command) error { return command.Add(user) })
}

type userRemoveCommand struct {
	User string `arg:"" help:"The user's login or MCPTT ID."`
}

func (c *userRemoveCommand) Run(parent *userCommand) error {
	return parent.run(func(command users.Command) error { return command.Remove(c.User) })
}

type userListCommand struct {
	Text  string `arg:"" optional:"" help:"Only users who have this in their ID, name or login."`
	Group string `short:"g" help:"Only the members of this group."`
	JSON  bool   `help:"Print JSON, for scripts."`
}

func (c *userListCommand) Run(parent *userCommand) error {
	return parent.run(func(command users.Command) error {
		return command.List(users.Filter{Text: c.Text, Group: c.Group}, c.JSON)
	})
}

type userInviteCommand struct {
	Users []string `arg:"" optional:"" name:"user" help:"Each user's login or MCPTT ID."`
	All   bool     `help:"Invite every user who cannot sign in yet, and has no invitation and no radio."`
	invitationFlags
}

func (c *userInviteCommand) Run(parent *userCommand) error {
	if c.All == (len(c.Users) > 0) {
		return errors.New("name the users to invite, or else give --all")
	}
	return parent.run(func(command users.Command) error { return command.Invite(c.Users, c.lifetime()) })
}
