package upstream

import (
	"fmt"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// gmsKey is the envelope of a client's subscription at the group management server. Each SUBSCRIBE that starts a dialog
// uploads a new CSK, so a server that has lost or refused one needs no other remedy. The user's CSK at the MCPTT
// server has no part in it.
type gmsKey struct {
	*function.Hop
	base            *function.Base
	user, sealedFor string
	measures        gatewayconfig.Measures
	upload          []byte // The I_MESSAGE, if the latest request is outside a dialog.
}

// AwaitKey implements [sipua.Keeper].
func (k *gmsKey) AwaitKey(attempt sipua.Attempt, done func(*sipua.Refusal)) bool {
	if k.upload = nil; attempt.InDialog || attempt.Failure != nil {
		return false
	}
	k.base.Keys.Seal(keyring.Sealing{Purpose: mikey.CSK, Sender: k.user, Recipient: k.sealedFor}, func(key mikey.Key, message []byte, err error) {
		if err != nil {
			done(&sipua.Refusal{Status: 503, Warning: fmt.Sprintf("the gateway cannot make a key for the server: %v", err)})
			return
		}
		user := k.base.Keys.Spelling(k.user)
		k.Set(function.Protection{
			Peer: "the group management server of " + k.user, Keys: mikey.Fixed{key}, Ours: user, Theirs: []string{user}, Measures: k.measures,
		})
		k.upload = message
		done(nil)
	})
	return true
}

// Seal implements [sipua.Envelope].
func (k *gmsKey) Seal(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	sealed, refusal := k.Hop.Seal(m)
	if refusal != nil || k.upload == nil || m.Status != 0 {
		return sealed, refusal
	}
	return withUpload(sealed, k.upload), nil
}
