package call

import (
	"bytes"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

// This file decides whether a call's speech is protected end to end (TS 33.180 §7). Once it is, it stays so.

var (
	mustBeProtected = mcptt.Mismatch("speech in this group must be protected under the group's key")
	privateInClear  = mcptt.Mismatch("private calls must be protected; offer a key in a=key-mgmt:mikey")
	// nowProtected is a fault, after which a client calls again.
	nowProtected = mcptt.EndCause{Reason: mcptt.EndFault, Refusal: mcptt.NowProtected}
)

// ProtectsGroup reports whether the configuration protects a group, or a temporary one's template or any group in it.
func (m *Manager) ProtectsGroup(id string) bool {
	if m.isSetToProtect(id) {
		return true
	}
	for key, p := range m.patches {
		if id != "" && identity.Equal(p.id, id) && (m.isSetToProtect(key) || m.isSetToProtect(p.template)) {
			return true
		}
	}
	return false
}

func (m *Manager) isSetToProtect(group string) bool {
	g := m.directory.Group(group)
	return g != nil && g.Protect
}

// knowsAsProtected also covers a regroup of users, whose template only those users know.
func (u *User) knowsAsProtected(group string) bool {
	return u.m.ProtectsGroup(group) || u.m.isSetToProtect(u.templateOf(group))
}

// mustProtect also covers a group that may be the patch of a protected one, whose notice was missed.
func (u *User) mustProtect(group string) bool {
	return u.knowsAsProtected(group) || u.guestOf(group) == calledIn && slices.ContainsFunc(u.Groups, func(own string) bool {
		p := u.m.patchAt(own)
		return p != nil && p.unnamed && u.m.isSetToProtect(own)
	})
}

// isBetweenTwo is also true of a call that names no group, and is not typed as a group call.
func (i Info) isBetweenTwo() bool { return !i.InGroup() && !i.Kind.IsGroup() }

// checkPrivateRule applies keys.private_calls.
func (c *Call) checkPrivateRule() *mcptt.Refusal {
	if c.m.config.Keys.PrivateCalls == gatewayconfig.ProtectAlways && c.info.isBetweenTwo() && !c.info.Opaque {
		return privateInClear
	}
	return nil
}

// readProtection goes by the group's setting before the profile, since some makers protect under RTP/AVP.
func (c incoming) readProtection(associatedGroup string) {
	info, offer := &c.info, c.invite.SDP.Speech
	spared := !offer.Protected() && info.SessionURI != "" && identity.Same(info.SessionURI, c.m.sparedSession(info.Group))
	info.ProtectedGroup = info.InGroup() && !spared && (c.user.mustProtect(info.Group) || c.m.isSetToProtect(associatedGroup))
	info.Opaque = info.ProtectedGroup || offer.Protected()
	c.keys.underGMK = info.ProtectedGroup || info.InGroup() && info.Opaque && len(offer.KeyMessage) == 0
	if info.Kind.IsPrivate() {
		c.keys.message = c.invite.Facts.KeyMessage
	}
}

func (c incoming) checkProtection() *mcptt.Refusal {
	if old := c.invite.replaces; old != nil && old.info.Opaque && !c.info.Opaque {
		return ProtectionFixed
	}
	if c.info.Opaque && c.invite.SDP.Speech.KeyedByHop() {
		return mustBeProtected
	}
	return c.checkPrivateRule()
}

// keepsProtection holds the server's later offer to the call's protection, and to the PCK if that is in use here.
func (c *Call) keepsProtection(offer *sdp.Speech) bool {
	if !c.info.Opaque {
		return !offer.Protected()
	}
	otherKey := c.keys.holdsPCK && len(offer.KeyMessage) > 0 && !bytes.Equal(offer.KeyMessage, c.keys.message)
	return !offer.KeyedByHop() && !otherKey
}

// chooseProtection runs before each attempt at a call, since a patch may have come or gone.
func (c Outgoing) chooseProtection() *mcptt.Refusal {
	u, info, request := c.user, &c.info, c.request
	if !info.InGroup() {
		rule := c.m.config.Keys.PrivateCalls
		c.keys.makesPCK = request.Keyless && (rule == gatewayconfig.ProtectAlways || rule == gatewayconfig.ProtectKeyed && c.m.keyring().Expects(u.ID))
		if info.Opaque = info.Opaque || c.keys.makesPCK; c.keys.makesPCK && !c.m.keyring().Expects(u.ID) {
			return noOwnKeys
		}
		return c.checkPrivateRule()
	}
	if c.keys.sparedSession = c.m.sparedSession(info.Group); c.keys.sparedSession != "" && !info.Opaque && !c.entersProtectedCall() {
		return nil
	}
	// A radio encrypts if it says so, or if the group that it named is protected. We cannot do it for a radio.
	clientMayBeClear := request.KeyedByHop || !request.Keyless && request.Protection == nil && !u.mustProtect(request.Target)
	info.ProtectedGroup = info.ProtectedGroup || u.mustProtect(info.Group) || u.mustProtect(request.Target)
	info.Opaque = info.Opaque || info.ProtectedGroup || c.entersProtectedCall()
	c.keys.underGMK = info.ProtectedGroup || info.Opaque && (request.Protection == nil || len(request.Protection.KeyMessage) == 0)
	switch {
	case info.Opaque && clientMayBeClear:
		return mustBeProtected
	case request.Keyless:
		return c.KeyRefusal()
	}
	return nil
}

// mayStayClear judges the acceptance of a clear call, in the group that the server names, if it names one.
func (c Outgoing) mayStayClear(group, session string) bool {
	if c.keys.sparedSession != "" {
		return identity.Same(session, c.keys.sparedSession)
	}
	return !c.m.ProtectsGroup(group) || c.isOutdated() && c.info.Urgency.Urgent()
}

// protectAgain follows a call to another ID, which has a GMK of its own.
func (c Outgoing) protectAgain() *mcptt.Refusal {
	if r := c.chooseProtection(); r != nil {
		return r
	}
	delete(c.m.outdated, c.Call)
	c.noteIfOutdated()
	if c.keyUpstream(); c.opensSpeechFor(c.leg.Capabilities()) {
		c.useGMK()
		c.keysChanged()
	}
	return nil
}

// entersProtectedCall reports whether the user is in the group's protected call on another device, or rejoins one.
func (c Outgoing) entersProtectedCall() bool {
	return c.user.pastCallAt(c.request.Rejoin).protected || slices.ContainsFunc(c.user.calls, func(other *Call) bool {
		return other != c.Call && other.info.Opaque && identity.Same(other.info.Group, c.info.Group)
	})
}

// protectionToOffer is the profile and the key for a first offer, given those of the call's other side, which may be nil.
func (c *Call) protectionToOffer(other *sdp.Speech) *sdp.Speech {
	switch {
	case c.keys.makesPCK:
		return &sdp.Speech{Secure: true, KeyMessage: c.keys.message}
	case c.keys.underGMK:
		return &sdp.Speech{Secure: true}
	}
	return other
}
