package users

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

// Whether a user can sign in to a console by password or token.
const (
	signInReady   = "ready"
	signInInvited = "invited"
	signInNone    = "none"
	signInUnknown = "unknown"
)

// Listed is a user as `user list --json` prints it. It must never hold a secret.
type Listed struct {
	ID           string    `json:"id"`
	Name         string    `json:"name"`
	Groups       []string  `json:"groups"`
	Login        string    `json:"login"`
	SignIn       string    `json:"sign_in"`
	InvitedUntil time.Time `json:"invited_until,omitzero"`
	Radio        bool      `json:"radio"`
	File         string    `json:"file"`
	Row          int       `json:"row,omitempty"`
}

// Filter selects users. An empty field selects all.
type Filter struct {
	// Text is part of an ID, name or login, in any case.
	Text string
	// Group is a group's ID, name or user part.
	Group string
}

// List prints the users of the YAML and of the directory file, as a table or as JSON.
func (c Command) List(filter Filter, asJSON bool) error {
	s, err := load(c.File)
	if err != nil {
		return err
	}
	list, err := c.list(s, filter)
	if err != nil {
		return err
	}
	if asJSON {
		encoder := json.NewEncoder(c.Out)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(list)
	}
	if len(list) == 0 {
		c.say("No users.")
		return nil
	}
	return s.printTable(c.Out, list)
}

func (c Command) list(s *site, filter Filter) (_ []Listed, err error) {
	var groups []string
	if filter.Group != "" {
		if groups, err = s.groupsNamed(filter.Group); err != nil {
			return nil, err
		}
	}
	list, text, signIn := []Listed{}, strings.ToLower(filter.Text), c.findGateway(s).signIns()
	directory := ""
	if s.directory != nil {
		directory = shown(s.directory.Path)
	}
	for i := range s.Users {
		u := &s.Users[i]
		if !strings.Contains(strings.ToLower(u.ID+"\n"+u.Name+"\n"+u.Login), text) ||
			groups != nil && !slices.ContainsFunc(groups, func(id string) bool { return slices.Contains(u.Groups, id) }) {
			continue
		}
		listed := Listed{ID: u.ID, Name: u.Name, Groups: append([]string{}, u.Groups...), Login: u.Login, Radio: u.SIPPassword.IsSet(), File: c.File, Row: s.row(i)}
		if listed.Row > 0 {
			listed.File = directory
		}
		listed.SignIn, listed.InvitedUntil = signIn(u)
		list = append(list, listed)
	}
	return list, nil
}

// signIns returns a function that says whether a user can sign in, and until when they are invited.
func (g *running) signIns() func(*gatewayconfig.User) (string, time.Time) {
	store, _, err := g.accounts()
	if err != nil {
		store = accounts.Open("")
	}
	return func(u *gatewayconfig.User) (string, time.Time) {
		switch state, err := store.State(u); {
		case err != nil:
			return signInUnknown, time.Time{}
		case state.OwnPassword || u.PasswordHash.IsSet() || len(u.Tokens) > 0:
			return signInReady, state.InvitedUntil
		case !state.InvitedUntil.IsZero():
			return signInInvited, state.InvitedUntil
		}
		return signInNone, time.Time{}
	}
}

func (s *site) printTable(out io.Writer, list []Listed) error {
	namesakes := map[string]int{}
	for _, g := range s.Groups {
		namesakes[userPart(g.ID)]++
	}
	buffered := bufio.NewWriter(out)
	table := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tNAME\tGROUPS\tSIGN-IN\tRADIO\tWHERE")
	for _, u := range list {
		groups := make([]string, len(u.Groups))
		for i, id := range u.Groups {
			// A group in another domain keeps its whole ID, and so does one whose word is another's too.
			if groups[i] = id; strings.HasSuffix(id, "@"+hostPart(u.ID)) && namesakes[userPart(id)] == 1 {
				groups[i] = textenc.Printable(userPart(id))
			}
		}
		radio, where := "-", u.File
		if u.Radio {
			radio = "yes"
		}
		if u.Row > 0 {
			where += fmt.Sprintf(", row %d", u.Row)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", u.ID, u.Name, cmp.Or(strings.Join(groups, ", "), "-"), u.SignIn, radio, where)
	}
	return cmp.Or(table.Flush(), buffered.Flush())
}
