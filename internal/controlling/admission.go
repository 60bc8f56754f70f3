package controlling

import (
	"cmp"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// invite decides what an INVITE asks for, and whether it may have it.
func (f *function) invite(r request) *refusal {
	f.noteAlert(f.groupOf(r), partyOf(r))
	switch info := r.content.Info; {
	case info.CallingUserID == "":
		return malformed("the mcptt-info must have mcptt-calling-user-id")
	case len(info.CallingUserID) > maxIdentity:
		return malformed("mcptt-calling-user-id is too long for a floor control message")
	case info.Emergency == mcpttinfo.True && info.ImminentPeril == mcpttinfo.True:
		return badIndicators
	}
	r.content.SDP = cmp.Or(r.content.SDP, offeranswer.Presumed(r.Message, codec.AMRWB, codec.Opus, codec.PCMU, codec.PCMA))
	if err := stream.Check(*r.content.SDP); err != nil {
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
	switch r.content.Info.SessionType {
	case mcpttinfo.Private:
		return f.privateCall(r)
	case mcpttinfo.Prearranged, mcpttinfo.Chat, "":
		return f.groupCall(r)
	default:
		return unknownKind
	}
}

func (f *function) isRejoin(r request) bool {
	_, isSession := f.ua.ContactID(r.RequestURI)
	return isSession
}

// groupOf returns the group that an INVITE is for, or nil.
func (f *function) groupOf(r request) *group {
	if c := f.callAt(r.RequestURI); c != nil && r.content.Info.RequestURI == "" {
		return c.group
	}
	return f.groups[identity.Key(r.content.Info.RequestURI)]
}

func (f *function) callAt(sessionIdentity string) *call {
	id, _ := f.ua.ContactID(sessionIdentity)
	return f.calls[id]
}

// rejoin is TS 24.379 §10.1.1.4.5.
func (f *function) rejoin(r request) *refusal {
	c := f.callAt(r.RequestURI)
	if c == nil || c.group == nil || !identity.Equal(cmp.Or(r.content.Info.RequestURI, c.group.ID), c.group.ID) {
		return unknownCall
	}
	m := c.group.member(r.content.Info.CallingUserID)
	if m == nil {
		return notMember
	}
	if refused := c.group.admits(m, r); refused != nil {
		return refused
	}
	r.content.SDP = withoutImplicitRequest(*r.content.SDP) // TS 24.380 §6.2.1
	c.guard(func() { c.join(r, "", nil) })
	return nil
}

// replace lets a user take the place of a leg of their own (RFC 3891 §3), in a private call too.
func (f *function) replace(r request, dialog *sipua.Dialog) *refusal {
	id, _ := f.ua.ContactID(dialog.LocalContact())
	c := f.calls[id]
	if c == nil {
		return unknownCall
	}
	i := slices.IndexFunc(c.legs, func(l *leg) bool { return l.dialog == dialog && identity.Equal(l.user, r.content.Info.CallingUserID) })
	switch {
	case i < 0:
		return notOwnLeg
	case r.content.SDP.Speech.Secure != c.legs[i].stream.Secure():
		return otherProtection
	}
	c.guard(func() { c.join(r, "", c.legs[i]) })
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
func (f *function) groupCall(r request) *refusal {
	g, m, refused := f.membership(r)
	if refused != nil {
		return refused
	}
	if cmp.Or(r.content.Info.SessionType, g.Type) != g.Type {
		if g.Type == gatewayconfig.GroupChat {
			return isChat
		}
		return isPrearranged
	}
	if refused := g.admits(m, r); refused != nil {
		return refused
	}
	if c := g.call; c != nil {
		warning := "123 MCPTT session already exists"
		if c.kind == mcpttinfo.Chat { // Joining is the only way in, and no news.
			warning = ""
		}
		c.guard(func() { c.join(r, warning, nil) })
		return nil
	}
	codecs := f.config.Media.Codecs
	if g.Codec != "" {
		codecs = []string{g.Codec}
	}
	c, refused := f.admit(r, codecs)
	if refused != nil {
		return refused
	}
	c.kind, c.group, g.call = g.Type, g, c
	c.broadcast = r.content.Info.Broadcast == mcpttinfo.True
	c.guard(func() { c.start(r) })
	return nil
}

func (g *group) admits(m *member, r request) *refusal {
	switch {
	case !g.reaches(m) && urgencyOf(r.content.Info) == normal:
		return notAffiliated
	case r.content.SDP.Speech.Secure:
		return protectedCall
	default:
		return nil
	}
}

// privateCall is TS 24.379 §11.1.1.4.2.
func (f *function) privateCall(r request) *refusal {
	if !f.config.PrivateCalls {
		return noPrivateCalls
	}
	callee := cmp.Or(r.content.Info.CalledPartyID, r.content.Info.RequestURI)
	if body := r.content.Parts.Find(xmlbody.ResourceListsType); body != nil {
		list, err := xmlbody.ParseResourceList(body, f.bodyLimits())
		if err != nil || len(list) != 1 {
			return noCallee
		}
		callee = list[0].URI
	}
	if callee == "" || len(callee) > maxIdentity {
		return noCallee
	}
	if f.directory.serverOf(callee) == nil {
		return unknownCallee
	}
	c, refused := f.admit(r, f.config.Media.Codecs)
	if refused != nil {
		return refused
	}
	c.kind, c.callee = mcpttinfo.Private, callee
	if speech := r.content.SDP.Speech; speech.Protected() {
		c.protection = speech
	}
	c.guard(func() { c.start(r) })
	return nil
}

// admit makes a new call in the first of the codecs that the caller offers, within the limits.
func (f *function) admit(r request, codecs []string) (*call, *refusal) {
	ordinary := urgencyOf(r.content.Info) == normal
	switch {
	case ordinary && f.draining:
		return nil, unavailable
	case ordinary && len(f.calls) >= f.config.Limits.Calls:
		return nil, tooManyCalls
	case ordinary && !f.callRate.Allow():
		return nil, tooFast
	}
	for _, name := range codecs {
		if format, offered := r.content.SDP.Speech.Choose(codec.Name(name)); offered {
			return f.newCall(partyOf(r), format), nil
		}
	}
	return nil, noCodec
}
