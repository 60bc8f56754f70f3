package upstream

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// TakeKey takes the key out of a MESSAGE in which the server replaces a user's CSK, and reports whether it has taken
// the request over. The I_MESSAGE proves its sender, so XML beside it need not be read.
//
// An emergency or a patch in the same MESSAGE is dispatched whatever becomes of the key, which may be only its sender's
// attachment. If it can be opened already, the result is false. Otherwise it may be under the new key, and dispatch
// runs once that has been tried.
func (s *Servers) TakeKey(in *sipua.Incoming, dispatch func()) bool {
	if in.Method != "MESSAGE" || s.cskFor() == "" {
		return false
	}
	parts, _ := in.Parts(s.base.BodyLimits) // A bad body is refused later.
	message := parts.Find(mikey.ContentType)
	if message == nil {
		return false
	}
	id, named := s.base.KeyNamedIn(in.Message)
	k := s.keyAddressedBy(in, true)
	if k == nil && named {
		k = s.byKey[id]
	}
	switch {
	case k == nil:
		return false
	case !hasNews(parts):
		k.download(message, false, func(refused *mcptt.Refusal) {
			if refused != nil {
				signalling.Refuse(in, refused)
			} else {
				in.Respond(sipua.Response{})
			}
		})
	case !named || s.byKey[id] != nil:
		k.download(message, false, func(*mcptt.Refusal) {})
		return false
	default:
		k.download(message, true, func(*mcptt.Refusal) { dispatch() })
	}
	return true
}

// hasNews reports whether a body may be about an emergency or a patch. It may be encrypted still.
func hasNews(parts multipart.Parts) bool {
	return indicator.Match(parts.Find(mcpttinfo.ContentType)) || parts.Find(xmlbody.RegroupType) != nil
}

var indicator = regexp.MustCompile(`(alert|emergency|imminentperil)-ind`)

// WithoutKey leaves out of a server's MESSAGE what was meant for the gateway, and what a radio would take for its own CSK.
func (s *Servers) WithoutKey(parts multipart.Parts) multipart.Parts {
	if s.cskFor() == "" {
		return parts
	}
	return slices.DeleteFunc(slices.Clone(parts), func(p multipart.Part) bool { return strings.EqualFold(p.Type, mikey.ContentType) })
}

// download puts the server's key in force, if the I_MESSAGE proves it. done runs once, later.
func (k *clientKey) download(message []byte, urgent bool, done func(*mcptt.Refusal)) {
	s, user := k.account.servers, k.account.user.ID
	opening := keyring.Opening{Message: mikey.FromBody(message), Purpose: mikey.CSK, Sender: s.cskFor(), Recipient: user, Use: "server of " + user, Urgent: urgent}
	s.base.Keys.Open(opening, func(opened keyring.Opened, err error) {
		switch {
		case errors.Is(err, keyring.ErrBusy):
			done(mcptt.Unavailable(err.Error()))
		case err != nil:
			s.keyWarnings.Do(func() { s.base.Log.Warn("the server's new CSK for a user was refused", "user", user, "cause", err) })
			done(mcptt.KeyNotAuthentic)
		case k.account.client == nil || k.state < keyUploading: // A key of our own is about to take its place.
			done(mcptt.Unavailable("the user is not registered"))
		default:
			k.use(opened.Key)
			k.taken()
			done(nil)
			k.releaseAll()
		}
	})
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
