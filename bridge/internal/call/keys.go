package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// The gateway is the MCPTT client of a user's consoles, and holds their keys. It uses none in a call that only a radio has.

// Keyring is what calls need of a [keyring.Ring].
type Keyring interface {
	Expects(user string) bool
	Spelling(user string) string
	Group(user, group string) mikey.Keys
	AwaitGroup(user, group string, urgent bool, done func()) bool
	Open(keyring.Opening, func(keyring.Opened, error))
	Unused(keyring.Opened)
	Seal(keyring.Sealing, func(mikey.Key, []byte, error))
}

// SetKeyring replaces the ring of the function's base.
func (m *Manager) SetKeyring(ring Keyring) { m.ring = ring }

func (m *Manager) keyring() Keyring {
	if m.ring != nil {
		return m.ring
	}
	return m.base.Keys
}

var (
	noGroupKey = mcptt.NoKey("the call is encrypted, and the gateway does not have this user's key for the group")
	noOwnKeys  = mcptt.NoKey("the call must be encrypted, and this user's keys are missing or have run out")
	// unkeyed has not the code of a NoKey, since no key of the gateway's would help.
	unkeyed = mcptt.NotAcceptable(mcptt.NoKey("the call is encrypted with SRTP, and the caller sent no key").Warning)
)

// callKeys is what protects a call's speech.
type callKeys struct {
	underGMK bool
	// message is the I_MESSAGE of a private call.
	message []byte
	// makesPCK means that the gateway is the caller's client, and holdsPCK that it has made or opened the key.
	makesPCK, holdsPCK bool
	// awaited means that the ring is opening the PCK, or fetching the GMK for a call of ours.
	awaited bool
	opened  *keyring.Opened
	// failure is why the message did not open.
	failure *mcptt.Refusal

	// sparedSession is the clear urgent call that an outgoing call in a protected group is to enter.
	sparedSession string
	// These say whose clear speech has been logged.
	radioWasClear, serverWasClear bool

	// unheard is why the speech that arrives does not open.
	unheard error

	// speech is set once Info.Decrypted is.
	speech  *protect.Speech
	watched *stream.Stream // The ports whose faults are followed.
}

// KeyRefusal says why a client that has no keys of its own cannot be in the call, or is nil.
func (c *Call) KeyRefusal() *mcptt.Refusal {
	switch {
	case c.keys.underGMK && !c.user.hasGMK(c.info.Group):
		return noGroupKey
	case !c.info.Opaque || c.keys.underGMK || c.keys.holdsPCK:
		return nil
	case len(c.Invite().Facts.KeyMessage) == 0:
		return unkeyed
	}
	return c.keys.failure
}

func (u *User) hasGMK(group string) bool {
	_, has := u.groupKeys(group).Sending()
	return has
}

// opensSpeechFor reports whether the gateway would decrypt the call for a client.
func (c *Call) opensSpeechFor(client Capabilities) bool {
	keys := c.keys
	return !client.Native && (keys.underGMK || keys.makesPCK || keys.holdsPCK || len(keys.message) > 0 && c.m.keyring().Expects(c.user.ID))
}

// findKeys follows a leg into the call.
func (c *Call) findKeys(l Leg) {
	switch keys := &c.keys; {
	case c.info.Decrypted:
		c.keyUpstream()
	case !c.opensSpeechFor(l.Capabilities()):
	case keys.underGMK:
		c.useGMK()
	case keys.holdsPCK:
		c.useKeys(keys.speech)
	case !keys.makesPCK && !keys.awaited:
		c.openPCK()
	}
}

func (c *Call) useGMK() {
	c.useKeys(protect.Group(c.user.groupKeys(c.info.Group), c.m.keyring().Spelling(c.user.ID)))
	c.m.keyWatch.add(c.user)
}

func (c *Call) useKeys(speech *protect.Speech) {
	c.keys.speech, c.info.Decrypted = speech, true
	c.keyUpstream()
	if radio := c.NativeLeg(); radio != nil {
		radio.RouteMicrophone()
	}
}

// keyUpstream tells the ports towards the server how the call is protected.
func (c *Call) keyUpstream() {
	c.upstream.SetOpaque(c.info.Opaque)
	c.screenUpstream()
	if c.info.Decrypted {
		c.upstream.SetSpeechKeys(c.keys.speech)
		c.upstream.SetRelayed(c.NativeLeg() != nil)
	}
	if c.info.Decrypted && c.keys.watched != c.upstream {
		c.keys.watched = c.upstream
		c.upstream.OnKeyFaults(Guarded(c.Guard, c.takeKeyFaults))
	}
}

// RadioKeys are for the port of a radio whose group call the user's consoles share, so that each hears
// the other. They are nil for any other call, and for a nil one.
func (c *Call) RadioKeys() *protect.Speech {
	if c == nil || !c.keys.underGMK {
		return nil
	}
	return c.keys.speech
}

// keysChanged tells the legs that Decrypted, CannotHear, CannotTalk or AwaitsKey has changed.
func (c *Call) keysChanged() {
	for _, s := range c.seats {
		if l, ok := s.Leg.(KeylessLeg); ok && c.HasLeg(s.Leg) {
			l.KeysChanged()
		}
	}
}

// KeylessLeg is a [Leg] whose client relies on the gateway's keys.
type KeylessLeg interface {
	// KeysChanged follows a change in the keys' part of [Info], and the end of [Call.AwaitsKey].
	KeysChanged()
}
