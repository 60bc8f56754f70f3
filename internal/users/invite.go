package users

import (
	"errors"
	"fmt"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
)

// Invite prints a link for each of these users. With no names it is for every user who has no way
// to sign in, no invitation and no radio.
func (c Command) Invite(names []string, lifetime time.Duration) error {
	s, err := load(c.File)
	if err != nil {
		return err
	}
	if !s.Console.Enabled() {
		return fmt.Errorf("%s has no consoles to invite anybody to; set console.listen", c.File)
	}
	g := c.findGateway(s)
	users, err := s.invitees(names, g)
	if err != nil {
		return err
	}
	if len(users) == 0 {
		c.say("Nobody was invited, since every user can sign in, has an invitation, or has a radio.")
		return nil
	}
	// The user may have been written by hand, and a link works only for one whom the gateway knows.
	applied := g.reload()
	if err = c.invite(s, g, users, lifetime); err == nil {
		c.sayKeys(s)
	}
	return errors.Join(applied, err)
}

// sayKeys is for a site that issues its own keys, which no reload makes.
func (c Command) sayKeys(s *site) {
	if s.Keys.Dir != "" && s.Keys.KMS == nil {
		c.say("\nNote: a new user has no keys for protected calls until you run `mcptt-gateway keys`.")
	}
}

func (s *site) invitees(names []string, g *running) (users []*gatewayconfig.User, err error) {
	seen := map[int]bool{}
	for _, name := range names {
		i, err := s.find(name)
		if err != nil {
			return nil, err
		}
		if !seen[i] { // A second link would make the first void.
			users, seen[i] = append(users, &s.Users[i]), true
		}
	}
	if len(names) > 0 {
		return users, nil
	}
	signIn := g.signIns()
	for i := range s.Users {
		if state, _ := signIn(&s.Users[i]); state == signInNone && !s.Users[i].SIPPassword.IsSet() {
			users = append(users, &s.Users[i])
		}
	}
	return users, nil
}

func (c Command) invite(s *site, g *running, users []*gatewayconfig.User, lifetime time.Duration) error {
	store, isGuess, err := g.accounts()
	if err != nil {
		return err
	}
	until := time.Now().Add(lifetime).Format("2 Jan 2006 15:04 MST")
	for i, user := range users {
		token, err := store.Invite(user, lifetime)
		if err != nil {
			return fmt.Errorf("%s has no invitation; run `mcptt-gateway user invite` as root, or as the gateway's user: %w", user.ID, err)
		}
		link := accounts.Link(s.Participating, token)
		if len(users) == 1 {
			c.say("\nGive %s this link, to set a password. It works once, until %s.\n  %s", user.Name, until, link)
			break
		}
		if i == 0 {
			c.say("\nGive each user their link, to set a password. It works once, until %s.", until)
		}
		c.say("%s\t%s", user.ID, link)
	}
	if isGuess {
		c.say("\nNote: invitations are kept in %s. A gateway that runs as another user, or with another $STATE_DIRECTORY, looks elsewhere; "+
			"then invite again while it runs, or set the participating plugin's state_dir.", store.Dir())
	}
	return nil
}
