package call

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// maxHiddenCallers bounds those that one call takes over from the calls before it. The oldest gives way.
const maxHiddenCallers = 16

// privacy is who has asked not to be named in a call, or in one that it stands in for.
type privacy struct {
	userHidden bool
	callers    []string // Their true IDs, where the server gave them.
}

// hides reports whether the user may not learn an ID.
func (c *Call) hides(id string) bool {
	return id != "" && slices.ContainsFunc(c.privacy.callers, func(hidden string) bool {
		return c.info.Kind.IsPrivate() || identity.Equal(id, hidden)
	})
}

// hideCaller takes the caller out of all that the user will see of the INVITE.
func (c incoming) hideCaller() {
	in := c.invite
	in.Facts.Privacy = true
	seen := in.ClientInfo()
	c.info.Peer, c.info.Location = Party{ID: seen.CallingUserID}, locationOfHidden(c.info.Location, c.info.Urgency, seen)
	c.privacy.add(cmp.Or(in.Info.CallingUserID, mcpc.AnonymousUser))
}

func (p *privacy) add(caller string) {
	p.callers = withLatest(p.callers, caller, maxHiddenCallers)
}

// inheritPrivacy keeps hidden whoever was hidden in the call that this one stands in for.
func (c incoming) inheritPrivacy(old *Call) {
	in := c.invite
	c.privacy = privacy{old.privacy.userHidden, slices.Clone(old.privacy.callers)}
	// Where either INVITE leaves the name out, the caller is taken to be the same.
	unnamed := in.Info.CallingUserID == "" && len(c.privacy.callers) > 0
	wasUnnamed := in.request.Header("Replaces") != "" && slices.ContainsFunc(c.privacy.callers, identity.IsAnonymous)
	if in.Facts.Privacy || unnamed || wasUnnamed || c.hides(in.Info.CallingUserID) {
		c.hideCaller()
	}
	if c.hides(in.Info.OriginatedBy) {
		in.Info.OriginatedBy = mcpc.AnonymousUser
	}
}

// hidesUser reports whether the user asks for privacy, or had it in the same call until now.
func (r Request) hidesUser() bool {
	old := r.InPlaceOf
	if r.Privacy || old == nil || !old.privacy.userHidden {
		return r.Privacy
	}
	return identity.Same(r.Rejoin, old.info.SessionURI) || identity.Equal(r.Target, cmp.Or(old.info.Group, old.info.Peer.ID))
}

// changeForClient is what the user may see of a server's request in the call, and who
// made it if the request names anyone. A caller who hid stays hidden, though a server
// says so only in its first INVITE.
func (c *Call) changeForClient(r signalling.Request) (change UrgencyChange, by Party) {
	hidden := signalling.AsksForPrivacy(r.Message) || c.hides(r.Info.CallingUserID)
	change = ChangeIn(r)
	change.Info = r.InfoForClient(hidden)
	if c.hides(change.Info.OriginatedBy) {
		change.Info.OriginatedBy = mcpc.AnonymousUser
	}
	if hidden {
		change.Location = locationOfHidden(change.Location, c.info.Urgency.After(change.Info), change.Info)
	}
	if r.Info.CallingUserID != "" {
		by = Party{change.Info.CallingUserID, change.Info.FunctionalAlias}
	}
	return change, by
}

// locationOfHidden tells where a hidden user is only to get them help.
func locationOfHidden(location *mcptt.Location, urgency mcptt.Urgency, info mcpttinfo.Info) *mcptt.Location {
	if urgency.Urgent() || isTrue(info.Alert) {
		return location
	}
	return nil
}

// privacyHeaders go in all that we send in a call that our user made hidden.
func (c *Call) privacyHeaders() []sipua.Header {
	if !c.privacy.userHidden {
		return nil
	}
	return []sipua.Header{sipua.H("Privacy", "id")}
}
