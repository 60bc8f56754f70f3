package radio

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const unprotected = "none"

// hopOf returns what protects a radio. Either may be nil.
func (u *user) hopOf(radio *csk.Radio) *function.Hop {
	switch {
	case radio.Keyed():
		if radio.Hop == nil {
			radio.Hop = u.base.NewHop(u.under(radio))
		}
		return radio.Hop
	case u.protection().SDES:
		return u.keylessHop()
	}
	return nil
}

func (u *user) keylessHop() *function.Hop {
	if u.keyless == nil {
		u.keyless = u.base.NewHop(u.under(nil))
	}
	return u.keyless
}

func (u *user) under(keys mikey.Keys) function.Protection {
	config, id := u.protection(), u.base.Keys.Spelling(u.ID)
	return function.Protection{
		Peer: "radio of " + u.ID, Keys: keys, Ours: id, Theirs: []string{id}, Measures: config.Measures, SDES: config.SDES,
		NamesEmergency: u.namesEmergency,
	}
}

// protect gives the ports the keys of the dialog's radio, if those have changed.
func (p *peer) protect() {
	hop := p.link.hop()
	if p.ports == nil || hop == p.hop {
		return
	}
	if p.hop = hop; !p.link.radio.Keyed() { // It was taken for another of the user's radios.
		p.ports.SetControlKeys(nil)
	}
	hop.Apply(p.ports)
	if c := p.owner.currentCall(); c != nil && p.listener != nil {
		c.Guard(p.listener.Update)
	}
}

func (p *peer) protected() bool { return p.Protection() != unprotected }

// Protection names the keys of the hop to the radio, for status.
func (p *peer) Protection() string {
	switch keyed, sdes := p.link.radio.Keyed(), p.ports.KeyedByHop(); {
	case keyed && sdes:
		return "csk sdes"
	case keyed:
		return "csk"
	case sdes:
		return "sdes"
	}
	return unprotected
}

// usesSDES reports whether the radio at an address has a=crypto in a dialog. Its next call must not go clear.
func (u *user) usesSDES(at address) bool {
	return slices.ContainsFunc(u.peers(), func(p *peer) bool {
		return p.ports.KeyedByHop() && identity.Equal(p.dialog.RemoteContact(), at.uri)
	})
}
