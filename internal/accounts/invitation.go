package accounts

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/hex"
	"errors"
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
	ErrUnknown = errors.New("the invitation is not valid: the link is incomplete, or a newer one has replaced it")
	ErrUsed    = errors.New("the invitation has been used")
	ErrExpired = errors.New("the invitation has expired")
)

// Invite returns a token for [Link], and makes the user's earlier one void. The user's password
// works until the token is redeemed. Inviting is also how a damaged account is repaired.
func (s *Store) Invite(userID string, lifetime time.Duration) (token string, err error) {
	if lifetime <= 0 {
		return "", errors.New("an invitation's lifetime must be more than zero, such as 72h")
	}
	secret := make([]byte, secretSize)
	rand.Read(secret)
	token = keyOf(userID) + hex.EncodeToString(secret)
	err = s.locked(func() error {
		r, err := s.read(keyOf(userID))
		if errors.Is(err, errDamaged) {
			r.Lost = true
		} else if err != nil {
			return err
		}
		r.Invitation = &invitation{Hash: digest(token), Expires: s.now().Add(lifetime).UTC()}
		return s.save(userID, r)
	})
	if err != nil {
		return "", err
	}
	return token, nil
}

// Invitation says whom a token invites, and until when. It does not spend the token. The user is
// also returned with [ErrUsed] and [ErrExpired].
func (s *Store) Invitation(token string) (userID string, expires time.Time, err error) {
	r, err := s.invited(token)
	if r.Invitation != nil {
		expires = r.Invitation.Expires
	}
	return r.User, expires, err
}

func (s *Store) invited(token string) (record, error) {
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
	case r.Invitation.Used:
		return r, ErrUsed
	case !s.now().Before(r.Invitation.Expires):
		return r, ErrExpired
	default:
		return r, nil
	}
}

// Redeem spends a user's token and sets the password, in one write.
func (s *Store) Redeem(token string, user *gatewayconfig.User, hash password.Hash) (now Password, err error) {
	err = s.locked(func() error {
		r, err := s.invited(token)
		if err != nil {
			return err
		}
		if keyOf(r.User) != keyOf(user.ID) {
			return ErrUnknown
		}
		r.Invitation.Used = true
		r.setPassword(user, hash, s.now())
		now = r.password(user)
		return s.save(user.ID, r)
	})
	return now, err
}
