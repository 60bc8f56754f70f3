package bridge

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func (u *user) newOutgoingCall(wish callRequest) outgoingCall {
	c := u.newCall()
	c.outgoing, c.kind = true, mcpc.ParseSessionType(wish.info.SessionType)
	c.urgency, c.broadcast = urgencyAfter("", wish.info), isTrue(wish.info.Broadcast)
	c.protected, c.location = wish.protection != nil, wish.location
	if wish.privacy {
		c.hiddenCaller = u.ID
	}
	known := u.groupOfSession(wish.rejoin)
	wish.target = cmp.Or(known, wish.target)
	if g := c.f.settings.group(wish.target); g != nil && wish.info.SessionType == "" {
		c.kind = mcpc.ParseSessionType(g.Type)
	}
	if c.kind == mcpc.SessionPrivate {
		c.peer, wish.rejoin = wish.target, ""
	} else {
		wish.fullDuplex = false
		c.takeGroup(&wish, known != "")
	}
	return outgoingCall{c, wish}
}

// takeGroup settles which group a call is made in: a patched group is called by its
// temporary ID. It leaves in the wish's calling group which of their own the user calls by.
func (c *call) takeGroup(wish *callRequest, rejoinsKnownCall bool) {
	u, own := c.user, wish.target
	if patch := u.patchOf(own); patch != "" && !rejoinsKnownCall {
		wish.target = patch
	} else if !u.owns(own) {
		own = u.ownGroupIn(wish.target, wish.info.CallingGroupID)
	}
	c.group, wish.info.CallingGroupID = wish.target, own
	if wish.rejoin == "" {
		u.dialed = append(u.dialed, dialedCall{c, own})
	}
	switch p := c.f.settings.patches[identity.Key(own)]; {
	case c.isAdHoc():
		c.kind = mcpc.SessionNone
	case p != nil && identity.Equal(p.id, c.group) && p.kind.IsGroup():
		c.kind = p.kind
	case wish.info.SessionType == "" && !c.kind.IsGroup() && u.mayUse(c.group):
		c.kind = mcpc.SessionPrearranged
	}
}

// ownGroupIn returns one of the user's groups in a patch, the preferred one if it is, or "".
func (u *user) ownGroupIn(patch, preferred string) (own string) {
	for _, group := range u.groupsIn(patch) {
		if own == "" || identity.Equal(group, preferred) {
			own = group
		}
	}
	return own
}

func (c *call) authorise(wish callRequest) *refusal {
	switch allowed := c.user.mayBeIn(c); {
	case wish.target == "" && wish.rejoin != "", c.isAdHoc() && wish.rejoin == "":
		return noSuchCall
	case wish.target == "", c.f.settings.isGroup(c.peer): // Some servers go by the target, not the type.
		return noCalledParty
	case c.kind == mcpc.SessionNone && allowed && !c.isAdHoc():
		return forbidden("100 function not allowed due to local policy: session-type must be prearranged, chat or private")
	case !allowed && c.kind == mcpc.SessionPrivate:
		return noPrivateCalls
	case !allowed && c.kind == mcpc.SessionChat:
		return noChatCalls
	case !allowed:
		return noPrearrangedCalls
	case wish.answer == protocol.AnswerForced && !c.user.Rights.ForcedAnswer:
		return noForcedAnswer
	case c.broadcast && c.user.Rights.ReceiveOnly:
		return notAuthorised
	}
	return c.user.mayIndicate(wish.info)
}

func (c outgoingCall) info() mcpttinfo.Info { return c.inThisCall(c.wish.info) }

// inThisCall makes a client's mcptt-info that of a request in the call.
func (c *call) inThisCall(asked mcpttinfo.Info) mcpttinfo.Info {
	info := c.user.vouchFor(asked)
	info.SessionType, info.RequestURI = c.sessionType(), cmp.Or(c.group, c.peer)
	info.CallingGroupID = c.user.ownGroupIn(c.group, asked.CallingGroupID)
	if c.isAdHoc() {
		info.AdHocEmergency = info.Emergency
	}
	return info
}

// vouchFor returns a client's mcptt-info with all that names the sender filled in
// by the gateway, and without what only a server may say.
func (u *user) vouchFor(info mcpttinfo.Info) mcpttinfo.Info {
	info.AccessToken, info.CallingGroupID, info.Organization = "", "", ""
	info.FromControllingFunction, info.AlertReceived, info.EmergencyReceived = mcpttinfo.Absent, mcpttinfo.Absent, mcpttinfo.Absent
	info.AdHocEmergency = mcpttinfo.Absent // It has been read as emergency-ind.
	info.CallingUserID, info.FunctionalAlias = u.ID, u.Alias
	if info.ClientID == "" || u.f.settings.clientMode() {
		info.ClientID = u.clientID()
	}
	if isTrue(info.Emergency) && info.Alert == mcpttinfo.Absent {
		info.Alert = mcpttinfo.False // TS 24.379 §6.3.3.1.17
	}
	return info
}

// checkAcceptance refuses another call than the one that was authorised. A rejoin
// goes by the session identity, whose group we may have had only from the client.
func (c *call) checkAcceptance(acceptance signalling.Acceptance) *refusal {
	group := acceptance.Info.CallingGroupID
	switch {
	case c.f.settings.isGroup(group) && !c.user.mayUse(group):
		return notAuthorised
	case acceptance.SDP != nil && acceptance.SDP.Speech != nil && acceptance.SDP.Speech.Secure && !c.protected:
		return protectionFixed
	}
	return nil
}

func (u *user) newIncomingCall(in *sipua.Incoming, read signalling.Invitation) *call {
	read.Info = u.f.settings.withImpliedUrgency(read.Info, in.Message)
	c, info := u.newCall(), read.ClientInfo()
	c.incoming = &incomingCall{in, read, u.answersManually(in.Message)}
	c.kind, c.session = read.Facts.Session.Type, read.Facts.Session.URI
	c.peer, c.alias, c.location = info.CallingUserID, info.FunctionalAlias, read.Location
	c.urgency, c.broadcast = urgencyAfter("", info), isTrue(info.Broadcast)
	if c.kind != mcpc.SessionPrivate {
		c.group = read.Facts.CallingGroup
	}
	if c.group == "" && c.kind != mcpc.SessionPrivate && u.f.settings.isGroup(info.RequestURI) {
		c.group, c.incoming.Facts.CallingGroup = info.RequestURI, info.RequestURI // A radio has only the Connect to go by.
	}
	if !read.Facts.AdHoc {
		u.learnFromInvite(c, info.AssociatedGroupID)
	}
	u.admitTo(c.group, info)
	if read.Facts.Privacy {
		c.hiddenCaller = cmp.Or(read.Info.CallingUserID, mcpc.AnonymousUser)
	}
	if read.Facts.Privacy && !c.urgent() && !isTrue(info.Alert) {
		c.location = nil
	}
	return c
}
