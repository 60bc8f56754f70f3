package accounts

import (
	"errors"
	"fmt"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// ErrChanged refuses a change that another has overtaken.
var ErrChanged = errors.New("the password has been changed meanwhile")

// Password is the password with which a user signs in.
type Password struct {
	// Hash is in the form of [password.Parse]. It is empty if the user has no password.
	Hash string
	// Own means that the user set it. Otherwise it is the configured one.
	Own bool
	// Set is when the user set it.
	Set   time.Time
	keeps string
}

// Keeps reports whether this is the sign-in that set the password, by [Store.Change].
func (p Password) Keeps(signIn string) bool { return p.keeps == digest(signIn) }

// Password returns the user's own password, unless password_hash has changed since it was set.
// After an error the configured one may be out of date; see [Store.LastPassword].
func (s *Store) Password(user *gatewayconfig.User) (Password, error) {
	turn := s.turns.Add(1)
	r, err := s.read(keyOf(user.ID))
	if err != nil {
		return Password{}, err
	}
	if r.Lost {
		return Password{}, fmt.Errorf("%s was damaged, so its user cannot sign in by password before redeeming the new invitation", s.path(keyOf(user.ID)+recordSuffix))
	}
	s.remember(keyOf(user.ID), r, turn, user.PasswordHash.IsSet()) // Also that the user has no file.
	return r.password(user), nil
}

func (r record) password(user *gatewayconfig.User) Password {
	configured := user.PasswordHash.Reveal()
	if own := r.Password; own != nil && own.Replaces == digest(configured) {
		return Password{Hash: own.Hash, Own: true, Set: own.Set, keeps: own.Keeps}
	}
	return Password{Hash: configured}
}

func (r *record) setPassword(user *gatewayconfig.User, hash password.Hash, now time.Time) {
	r.Password, r.Lost = &ownPassword{Hash: hash.String(), Set: now.UTC(), Replaces: digest(user.PasswordHash.Reveal())}, false
}

// Change replaces a password that the caller has checked, and makes an open invitation void.
// The new one [Password.Keeps] signIn.
func (s *Store) Change(user *gatewayconfig.User, checked Password, hash password.Hash, signIn string) error {
	return s.locked(func() error {
		r, err := s.read(keyOf(user.ID))
		if err != nil {
			return err
		}
		if r.Lost || r.password(user).Hash != checked.Hash {
			return ErrChanged
		}
		r.setPassword(user, hash, s.now())
		r.Password.Keeps = digest(signIn)
		if r.Invitation != nil && !r.Invitation.Used {
			r.Invitation = nil
		}
		return s.save(user.ID, r)
	})
}

// State is what the store holds for a user.
type State struct {
	// OwnPassword means that the user signs in with a password that they set.
	OwnPassword bool
	// InvitedUntil is zero unless the user has an invitation that still works.
	InvitedUntil time.Time
}

// State describes a user's account to the operator.
func (s *Store) State(user *gatewayconfig.User) (State, error) {
	r, err := s.read(keyOf(user.ID))
	state := State{OwnPassword: r.password(user).Own}
	if s.refusal(r.Invitation, user) == nil {
		state.InvitedUntil = r.Invitation.Expires
	}
	return state, err
}
