package users

import (
	"errors"
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Remove deletes a user's row and account, and has the gateway apply that.
func (c Command) Remove(name string) error {
	e, err := c.begin()
	if err != nil {
		return unchanged(err)
	}
	if e == nil {
		s, err := load(c.File)
		if err == nil {
			_, err = s.removable(name)
		}
		return unchanged(err)
	}
	defer e.close()
	i, err := e.before.removable(name)
	if err == nil {
		e.table.Remove(e.before.row(i))
		err = e.check()
	}
	if err == nil {
		err = e.save()
	}
	if err != nil {
		return unchanged(err)
	}
	user := &e.before.Users[i]
	c.say("Removed %s, who was in %s.", user.ID, e.before.place(i))
	var notes []string
	for _, id := range missing(user.Groups, e.after.groupIDs()) {
		notes = append(notes, "the group "+id+" had no other member, and is gone too")
	}
	if slices.ContainsFunc(e.before.Groups, func(g gatewayconfig.Group) bool { return g.Protect && slices.Contains(user.Groups, g.ID) }) {
		notes = append(notes, "the user may still hold the keys of protected groups; change them with `mcptt-gateway keys`, or at your KMS")
	}
	e.sayNotes(notes)
	closed, reloaded := e.gateway.closeAccount(user), e.gateway.reload()
	if reloaded != nil || e.gateway.noReload != "" && !e.gateway.isStopped {
		c.say("Until the gateway is reloaded, %s may stay connected, and may still sign in.", user.ID)
	}
	return errors.Join(reloaded, closed)
}

func (s *site) removable(name string) (int, error) {
	i, err := s.find(name)
	if err == nil && s.row(i) == 0 {
		err = fmt.Errorf("%s is written in YAML, which this command does not edit; in %s, delete the user from `users` and from each group's `members`, "+
			"and reload the gateway with SIGHUP", s.Users[i].ID, s.file)
	}
	return i, err
}
