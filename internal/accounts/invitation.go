package accounts

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// DefaultLifetime is how long an invitation works unless the operator says otherwise.
const DefaultLifetime = 72 * time.Hour

// A token is the user's key and then a secret, in hex, which no mail program takes for punctuation.
const secretSize = 16

// Why an invitation does not work. Only the holder of a token that was issued learns more than the first.
var (
	ErrUnknown = errors.New("the invitation is not valid: the link is incomplete, or has been replaced or withdrawn")
	ErrUsed    = errors.New("the invitation has been used")
	ErrExpired = errors.New("the invitation has expired")
)

// Invite returns a token for [Link], and makes the user's earlier one void. The user's password
// works until the token is redeemed. Inviting is also how a damaged account is repaired.
func (s *Store) Invite(user *gatewayconfig.User, lifetime time.Duration) (token string, err error) {
	if lifetime <= 0 {
		return "", errors.New("an invitation's lifetime must be more than zero, such as 72h")
	}
	token, _, err = s.invite(user, lifetime, false)
	return token, err
}

// InviteFirst is [Store.Invite] for a link that nobody asked for. If the operator has invited the
// user, that invitation stays, and there is no token.
func (s *Store) InviteFirst(user *gatewayconfig.User) (token string, expires time.Time, err error) {
	return s.invite(user, DefaultLifetime, true)
}

func (s *Store) invite(user *gatewayconfig.User, lifetime time.Duration, first bool) (token string, expires time.Time, err error) {
	secret := make([]byte, secretSize)
	rand.Read(secret)
	err = s.locked(func() error {
		r, err := s.read(keyOf(user.ID))
		if errors.Is(err, errDamaged) {
			r.Lost = true
		} else if err != nil {
			return err
		}
		if first && s.refusal(r.Invitation, user) == nil && !r.Invitation.First {
			expires = r.Invitation.Expires
			return nil
		}
		now := s.now().UTC()
		token, expires = keyOf(user.ID)+hex.EncodeToString(secret), now.Add(lifetime)
		r.Invitation = &invitation{Hash: digest(token), Made: now, Expires: expires, Replaces: digest(user.PasswordHash.Reveal()), First: first}
		return s.save(user.ID, r)
	})
	if err != nil {
		return "", time.Time{}, err
	}
	return token, expires, nil
}

// Invitation says whom a token invites, and until when. It does not spend the token. Find returns nil
// for a user who is not configured. The user is returned with an error too, if the token was issued.
func (s *Store) Invitation(token string, find func(userID string) *gatewayconfig.User) (userID string, expires time.Time, err error) {
	r, err := s.withToken(token)
	if err != nil {
		return "", time.Time{}, err
	}
	user := find(r.User)
	if user == nil {
		return r.User, time.Time{}, fmt.Errorf("%w (its user is not configured on this gateway)", ErrUnknown)
	}
	return r.User, r.Invitation.Expires, s.refusal(r.Invitation, user)
}

func (s *Store) withToken(token string) (record, error) {
	raw, err := hex.DecodeString(token)
	if err != nil || len(raw) != keySize+secretSize {
		return record{}, ErrUnknown
	}
	switch r, err := s.read(hex.EncodeToString(raw[:keySize])); {
	case errors.Is(err, errDamaged): // Anyone can make up a token with a user's key, and must not learn that the user exists.
		return record{}, errors.Join(ErrUnknown, err)
	case err != nil:
		return record{}, err
	case r.Invitation == nil || subtle.ConstantTimeCompare([]byte(r.Invitation.Hash), []byte(digest(token))) != 1:
		return record{}, ErrUnknown
	default:
		return r, nil
	}
}

// refusal is nil if the user's invitation works.
func (s *Store) refusal(i *invitation, user *gatewayconfig.User) error {
	switch {
	case i == nil:
		return ErrUnknown
	case i.Used:
		return ErrUsed
	case i.isReplaced(user):
		return fmt.Errorf("%w (password_hash has changed since it was made)", ErrUnknown)
	case !s.now().Before(i.Expires):
		return ErrExpired
	}
	return nil
}

func (i *invitation) isReplaced(user *gatewayconfig.User) bool {
	return i.Replaces != "" && i.Replaces != digest(user.PasswordHash.Reveal())
}

// Redeem spends a user's token and sets the password, in one write.
func (s *Store) Redeem(token string, user *gatewayconfig.User, hash password.Hash) (now Password, err error) {
	err = s.locked(func() error {
		r, err := s.withToken(token)
		if err != nil {
			return err
		}
		if keyOf(r.User) != keyOf(user.ID) {
			return ErrUnknown
		}
		if err := s.refusal(r.Invitation, user); err != nil {
			return err
		}
		r.Invitation.Used = true
		r.setPassword(user, hash, s.now())
		now = r.password(user)
		return s.save(user.ID, r)
	})
	return now, err
}
