package call

import (
	"bytes"
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// This file is the key of a console's private call (TS 33.180 §7.2). The ring works on it off the loop.

var (
	// KeysBusy is the refusal of a key message that is over the rate limit.
	KeysBusy = &mcptt.Refusal{Status: 503, Warning: keyring.ErrBusy.Error(), Code: mcptt.CodeLimit}
	// badPCK is the console's wording of warning 136. It does not name the caller, who may be hidden.
	badPCK   = mcptt.NoKey("the call is encrypted, and its key is not authentic or cannot be opened")
	stalePCK = mcptt.NoKey("the call's key is dated over 5 minutes from now, so the caller's or the gateway's clock may be wrong")
	noSeal   = mcptt.NoKey("the call must be encrypted, and no key could be made for the called user")

	errNoKeySet = errors.New("the user has no keys; add their key set to keys.dir, or get it from a KMS")
)

// AwaitsKey reports whether the call's key is being opened. Until then no console may be told of the call.
func (c *Call) AwaitsKey() bool { return c.keys.awaited }

// OpenedKeyMessage is the I_MESSAGE that the gateway has opened, or nil. It names the caller, so a hidden one's is withheld.
func (c *Call) OpenedKeyMessage() []byte {
	if !c.keys.holdsPCK || c.keys.makesPCK || identity.IsAnonymous(c.info.Peer.ID) {
		return nil
	}
	return c.keys.message
}

func (c *Call) openPCK() {
	opening := keyring.Opening{
		Message: c.keys.message, Purpose: mikey.PCK, Recipient: c.user.ID, Use: c.info.ID, Urgent: c.info.Urgency.Urgent(),
		Stored: c.started, // A radio has had the call, perhaps for longer than a new message may be old.
	}
	if caller := c.truePeer(); !identity.IsAnonymous(caller) {
		opening.Sender = caller
	}
	c.keys.awaited = true
	c.m.keyring().Open(opening, func(opened keyring.Opened, err error) {
		c.Guard(func() {
			if c.keys.awaited = false; err == nil {
				c.keys.opened = &opened
			}
			switch {
			case c.info.Ended:
				c.returnPCK()
			case err != nil:
				c.failToOpen(err)
			default:
				c.usePCK(protect.Private(opened.Key, false))
				c.stopConfirmTimer()
				c.watchConfirmation()
				c.RouteSpeaker()
				c.keysChanged()
			}
		})
	})
}

// returnPCK lets the message of a call that was never answered come again, as when the server makes a second attempt.
func (c *Call) returnPCK() {
	if c.keys.opened != nil && c.answered.IsZero() {
		c.m.keyring().Unused(*c.keys.opened)
	}
}

func (c *Call) usePCK(speech *protect.Speech) {
	c.keys.holdsPCK = true
	c.useKeys(speech)
}

// failToOpen leaves the call to a radio, which has keys of its own, if the fault is the gateway's.
func (c *Call) failToOpen(err error) {
	toServer, toConsole := mcptt.KeyNotAuthentic, badPCK
	switch {
	case errors.Is(err, keyring.ErrBusy):
		toServer, toConsole = KeysBusy, KeysBusy
	case errors.Is(err, keyring.ErrNoKey):
		toConsole = noOwnKeys
	case errors.Is(err, keyring.ErrStale):
		toConsole = stalePCK
	}
	c.keys.failure = toConsole
	const what = "a private call's key was not opened"
	if c.NativeLeg() != nil { // The consoles have gone meanwhile.
		c.recordKeyFailure(what, err)
		return
	}
	c.blameKey(what, err)
	c.user.notify(c.missed(toConsole))
	var radio Leg
	if toConsole != badPCK && toConsole != stalePCK {
		radio = c.nextLeg(c.seats[0])
	}
	if radio == nil {
		c.End(mcptt.Rejected(toServer))
		return
	}
	for _, s := range c.seats {
		c.unseat(s, mcptt.Rejected(toServer))
	}
	c.stopConfirmTimer()
	c.present(radio)
}

// Refuse takes out a leg whose client will not have the call. If the gateway left the key to a console, the log says why it did.
func (c *Call) Refuse(l Leg, r *mcptt.Refusal) {
	if r == mcptt.KeyNotAuthentic && c.info.Sealed() && !l.Capabilities().Native && len(c.seats) == 1 {
		c.blameKey("a console refused a protected private call", errNoKeySet)
	}
	c.Drop(l, mcptt.EndCause{Reason: mcptt.EndRefused, Refusal: r})
}

// inheritPCK takes over the key of the call that this one stands in for, whose message would now count as a replay.
func (c incoming) inheritPCK(old *Call) {
	if old.keys.holdsPCK && bytes.Equal(old.keys.message, c.keys.message) && identity.Equal(old.truePeer(), c.truePeer()) {
		c.keys.holdsPCK, c.keys.speech = true, old.keys.speech
	}
}

// sealPCK makes the call's key, and then dials. Without one there is no call.
func (c Outgoing) sealPCK() {
	sealing := keyring.Sealing{Purpose: mikey.PCK, Sender: c.user.ID, Recipient: c.m.directory.Canonical(c.info.Peer.ID), Urgent: c.info.Urgency.Urgent()}
	c.m.keyring().Seal(sealing, func(key mikey.Key, message []byte, err error) {
		c.Guard(func() {
			switch {
			case c.info.Ended:
			case err != nil:
				c.failToSeal(err)
			default:
				c.keys.message = message
				c.usePCK(protect.Private(key, true))
				c.keysChanged()
				c.dial(nil)
			}
		})
	})
}

func (c Outgoing) failToSeal(err error) {
	why := noSeal
	switch {
	case errors.Is(err, keyring.ErrBusy):
		why = KeysBusy
	case errors.Is(err, keyring.ErrNoKey):
		why = noOwnKeys
	}
	c.blameKey("a private call's key was not made", err)
	c.End(mcptt.Rejected(why))
}
