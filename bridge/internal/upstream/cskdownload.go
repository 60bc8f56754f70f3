package upstream

import (
	"bytes"
	"encoding/base64"
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// TakeKey answers a MESSAGE in which the server replaces a user's CSK, and reports whether the request was one. The
// I_MESSAGE proves its sender, so any XML beside it is not read.
func (s *Servers) TakeKey(in *sipua.Incoming) bool {
	if in.Method != "MESSAGE" || s.cskFor() == "" {
		return false
	}
	parts, _ := in.Parts(s.base.BodyLimits) // A bad body is refused later.
	message := parts.Find(keyMessageType)
	if message == nil {
		return false
	}
	k := s.keyAddressedBy(in, true)
	if id, named := s.base.KeyNamedIn(in.Message); k == nil && named {
		k = s.byKey[id]
	}
	if k == nil {
		return false
	}
	if decoded, err := base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(message), nil)); err == nil {
		message = decoded
	}
	user := k.account.user.ID
	opening := keyring.Opening{Message: message, Purpose: mikey.CSK, Sender: s.cskFor(), Recipient: user, Use: "server of " + user}
	s.base.Keys.Open(opening, func(opened keyring.Opened, err error) {
		switch {
		case errors.Is(err, keyring.ErrBusy):
			signalling.Refuse(in, mcptt.Unavailable(err.Error()))
		case err != nil:
			s.keyWarnings.Do(func() { s.base.Log.Warn("the server's new CSK for a user was refused", "user", user, "cause", err) })
			signalling.Refuse(in, mcptt.KeyNotAuthentic)
		case k.account.client == nil || k.state < keyUploading: // A key of our own is about to take its place.
			signalling.Refuse(in, mcptt.Unavailable("the user is not registered"))
		default:
			k.use(opened.Key)
			k.taken()
			in.Respond(sipua.Response{})
			k.releaseAll()
		}
	})
	return true
}

// keyAddressedBy returns the key of the user at whose Contact a request has come, or nil. With byName it also goes by
// the user's identities.
func (s *Servers) keyAddressedBy(in *sipua.Incoming, byName bool) *clientKey {
	contactID, _ := s.base.UA.ContactID(in.RequestURI)
	if contactID == "" && !byName {
		return nil
	}
	for a := range s.signedIn {
		if a.csk != nil && (a.contactID == contactID || byName && (identity.Equal(in.To(), a.user.PublicID) || identity.Equal(in.To(), a.user.ID))) {
			return a.csk
		}
	}
	return nil
}
