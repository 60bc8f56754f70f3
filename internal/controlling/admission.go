package controlling

import (
	"cmp"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// invite decides what an INVITE asks for, and whether it may have it.
func (f *controllingFunction) invite(r signalling.Request) *mcptt.Refusal {
	f.noteAlert(f.groupOf(r), partyOf(r))
	switch info := r.Info; {
	case info.CallingUserID == "":
		return malformed("the mcptt-info must have mcptt-calling-user-id")
	case len(info.CallingUserID) > maxIdentity:
		return malformed("mcptt-calling-user-id is too long for a floor control message")
	case mcptt.Contradicts(info):
		return badIndicators
	}
	r.SDP = cmp.Or(r.SDP, offeranswer.Presumed(r.Message, codec.AMRWB, codec.Opus, codec.PCMU, codec.PCMA))
	if err := stream.Check(*r.SDP); err != nil {
		return badMedia(err)
	}
	if old, ok := r.Replaces(); !ok {
		return nil
	} else if old != nil {
		return f.replace(r, old)
	}
	if f.isRejoin(r) {
		return f.rejoin(r)
	}
	switch r.Info.SessionType {
	case mcpttinfo.Private:
		return f.privateCall(r)
	case mcpttinfo.Prearranged, mcpttinfo.Chat, "":
		return f.groupCall(r)
	default:
		return unknownKind
	}
}

func (f *controllingFunction) isRejoin(r signalling.Request) bool {
	_, isSession := f.UA.ContactID(r.RequestURI)
	return isSession
}

// groupOf returns the group that an INVITE is for, or nil.
func (f *controllingFunction) groupOf(r signalling.Request) *group {
	if c := f.callAt(r.RequestURI); c != nil && r.Info.RequestURI == "" {
		return c.group
	}
	return f.groups[identity.Key(r.Info.RequestURI)]
}

func (f *controllingFunction) callAt(sessionIdentity string) *call {
	id, _ := f.UA.ContactID(sessionIdentity)
	return f.calls[id]
}

// rejoin is TS 24.379 §10.1.1.4.5.
func (f *controllingFunction) rejoin(r signalling.Request) *mcptt.Refusal {
	c := f.callAt(r.RequestURI)
	if c == nil || c.group == nil || !identity.Equal(cmp.Or(r.Info.RequestURI, c.group.ID), c.group.ID) {
		return unknownCall
	}
	m := c.group.member(r.Info.CallingUserID)
	if m == nil {
		return notMember
	}
	if refused := c.group.admits(m, r); refused != nil {
		return refused
	}
	r.SDP = withoutImplicitRequest(*r.SDP) // TS 24.380 §6.2.1
	c.guard(func() { c.join(r, "", nil) })
	return nil
}

// replace lets a user take the place of a leg of their own (RFC 3891 §3), in a private call too.
func (f *controllingFunction) replace(r signalling.Request, dialog *sipua.Dialog) *mcptt.Refusal {
	id, _ := f.UA.ContactID(dialog.LocalContact())
	c := f.calls[id]
	if c == nil {
		return unknownCall
	}
	legs := c.legs.all
	i := slices.IndexFunc(legs, func(l *leg) bool { return l.dialog == dialog && identity.Equal(l.user, r.Info.CallingUserID) })
	switch {
	case i < 0:
		return notOwnLeg
	case r.SDP.Speech.Secure != legs[i].stream.Secure():
		return otherProtection
	}
	c.guard(func() { c.join(r, "", legs[i]) })
	return nil
}

func withoutImplicitRequest(offer sdp.Description) *sdp.Description {
	if offer.Control != nil {
		control := *offer.Control
		control.Floor.ImplicitRequest = false
		offer.Control = &control
	}
	return &offer
}

// groupCall is TS 24.379 §10.1.1.4.2 and §10.1.2.4.1.
func (f *controllingFunction) groupCall(r signalling.Request) *mcptt.Refusal {
	g, m, refused := f.membership(r)
	if refused != nil {
		return refused
	}
	if cmp.Or(r.Info.SessionType, g.Type) != g.Type {
		if g.Type == gatewayconfig.GroupChat {
			return isChat
		}
		return isPrearranged
	}
	if refused := g.admits(m, r); refused != nil {
		return refused
	}
	if c := g.call; c != nil && c.yieldsTo(r) {
		c.log.Warn("a protected call makes way for one in the clear; set protect for its group to prevent that", "caller", r.Info.CallingUserID)
		c.end(outcomeRefused, notSetToProtect)
	}
	if c := g.call; c != nil && c.shutsOut(r) {
		c.endForCodec()
	}
	if c := g.call; c != nil {
		warning := "123 MCPTT session already exists"
		if c.kind == mcptt.Chat { // Joining is the only way in, and no news.
			warning = ""
		}
		c.guard(func() { c.join(r, warning, nil) })
		return nil
	}
	protection, refused := g.protectionFor(r.SDP)
	if refused != nil {
		return refused
	}
	c, refused := f.admit(r, g, f.codecsOf(g))
	if refused != nil {
		return refused
	}
	c.kind, c.protection, c.group, g.call = mcptt.Kind(g.Type), protection, g, c
	c.broadcast, c.choice = r.Info.Broadcast == mcpttinfo.True, f.codecChoice(g)
	c.guard(func() { c.start(r) })
	return nil
}

func (g *group) admits(m *member, r signalling.Request) *mcptt.Refusal {
	if !g.reaches(m) && mcptt.UrgencyOf(r.Info) == mcptt.Normal {
		return notAffiliated
	}
	return nil
}

// privateCall is TS 24.379 §11.1.1.4.2.
func (f *controllingFunction) privateCall(r signalling.Request) *mcptt.Refusal {
	if !f.config.PrivateCalls {
		return noPrivateCalls
	}
	callee := cmp.Or(r.Info.CalledPartyID, r.Info.RequestURI)
	if body := r.Parts.Find(xmlbody.ResourceListsType); body != nil {
		list, err := xmlbody.ParseResourceList(body, f.BodyLimits)
		if err != nil || len(list) != 1 {
			return noCallee
		}
		callee = list[0].URI
	}
	if callee == "" || len(callee) > maxIdentity {
		return noCallee
	}
	if f.peers.serverOf(callee) == nil {
		return unknownCallee
	}
	c, refused := f.admit(r, nil, f.config.Media.Codecs)
	if refused != nil {
		return refused
	}
	c.kind, c.callee = mcptt.Private, callee
	if speech := r.SDP.Speech; speech.Protected() {
		c.protection = speech
	}
	c.guard(func() { c.start(r) })
	return nil
}

// admit makes a new call in the first of the codecs that the caller offers, within the limits. The group is nil for a private call.
func (f *controllingFunction) admit(r signalling.Request, g *group, codecs []string) (*call, *mcptt.Refusal) {
	switch f.Admit(max(mcptt.UrgencyOf(r.Info), g.urgency()), len(f.calls)) {
	case function.Draining:
		return nil, unavailable
	case function.TooManyCalls:
		return nil, tooManyCalls
	case function.TooFast:
		return nil, tooFast
	case function.Admitted:
	}
	for _, name := range codecs {
		if format, offered := r.SDP.Speech.Choose(codec.Name(name)); offered {
			return f.newCall(partyOf(r), format), nil
		}
	}
	return nil, noCodec
}
