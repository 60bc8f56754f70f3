package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
)

// A protected group admits RTP/AVP, so only the packets show that a radio or a server does not encrypt.

// ScreenRadio keeps a radio's clear speech out of a call under a GMK. The call may be nil.
func (c *Call) ScreenRadio(l Leg, ports *stream.Stream) {
	if c != nil && c.screensSpeech() {
		ports.ExpectGMK(func() { c.Guard(func() { c.takeClearSpeech(l) }) })
	}
}

func (c *Call) screenUpstream() {
	if c.screensSpeech() {
		c.upstream.ExpectGMK(func() {
			c.logClearSpeech(&c.keys.serverWasClear, "the server's speech is not encrypted, and is dropped")
		})
	}
}

// screensSpeech leaves out the RTP/SAVP of a site that knows nothing of keys, which need not be TS 33.180's.
func (c *Call) screensSpeech() bool {
	return c.keys.underGMK && (c.info.ProtectedGroup || c.m.config.Keys.Enabled())
}

// takeClearSpeech tells the node's consoles in the group, which see a talker and would hear nothing.
func (c *Call) takeClearSpeech(l Leg) {
	if !c.HasLeg(l) {
		return
	}
	c.logClearSpeech(&c.keys.radioWasClear, "a radio's speech is not encrypted, and is dropped")
	if floor := c.floor.state; l != c.leg || floor.Enabled && !floor.Holding {
		return
	}
	for u := range c.m.keyWatch.users {
		for _, other := range u.calls {
			if other.info.Decrypted && identity.Same(other.info.Group, c.info.Group) {
				other.upstream.Speech.MissSpeech(protect.ErrUnprotected)
			}
		}
	}
}

func (c *Call) logClearSpeech(logged *bool, what string) {
	if firstTime(logged) {
		c.recordKeyFailure(what, protect.ErrUnprotected)
	}
}
