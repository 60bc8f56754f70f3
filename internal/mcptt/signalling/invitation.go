// Package signalling is MCPTT's use of SIP (TS 24.379): what a message says of a call,
// how ours are marked and refused, and who watches a state. The participating function
// and the decode command both make their Connect from it, so the one predicts the other.
package signalling

import (
	"errors"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

var errNoContact = errors.New("there is no Contact header to name the call")

// Invitation is a controlling function's INVITE.
type Invitation struct {
	Content
	// Facts are for mcpc.Dialect.ConnectForInvite. ManualAnswer is the caller's to set.
	Facts mcpc.Invite
}

// ReadInvitation reads an INVITE, with errors as for ReadContent. It need have neither SDP nor mcptt-info.
//
// isGroup tells the configured groups, and may be nil. In a group call that names no group in its body, the
// P-Asserted-Identity is the group if it is one of them.
func ReadInvitation(m *sipua.Message, limits multipart.Limits, isGroup func(uri string) bool) (Invitation, error) {
	if m.Contact() == "" {
		return Invitation{}, errNoContact
	}
	content, err := ReadContent(m, limits)
	if err != nil {
		return Invitation{}, err
	}
	facts := content.Facts(m.Contact())
	facts.Privacy = facts.Privacy || m.Has("Privacy", "id")
	if facts.Session.Type.IsGroup() && facts.CallingGroup == "" && isGroup != nil {
		asserted := m.AssertedIdentities()
		if n := slices.IndexFunc(asserted, isGroup); n >= 0 {
			facts.CallingGroup = asserted[n]
		}
	}
	return Invitation{content, facts}, nil
}

// Facts returns what the body alone says of the call with this session identity.
func (c Content) Facts(sessionURI string) mcpc.Invite {
	facts := mcpc.Invite{
		Session:                 c.session(sessionURI),
		CallingGroup:            c.Info.CallingGroupID,
		CallingUser:             c.Info.CallingUserID,
		Privacy:                 identity.IsAnonymous(c.Info.CallingUserID),
		NoFloorControl:          c.noFloorControl(),
		FromControllingFunction: c.Info.FromControllingFunction == mcpttinfo.True,
		AdHoc:                   c.Info.SessionType == mcpttinfo.AdHoc,
	}
	if c.SDP != nil && c.SDP.Speech != nil {
		facts.KeyMessage = c.SDP.Speech.KeyMessage
	}
	return facts
}

func (c Content) session(uri string) mcpc.SessionIdentity {
	return mcpc.SessionIdentity{Type: mcpc.ParseSessionType(c.Info.SessionType), URI: uri}
}

// ClientInfo returns the mcptt-info as the called user may see it. A caller who is unknown or hidden is anonymous,
// with nothing left that could give them away.
func (i Invitation) ClientInfo() mcpttinfo.Info {
	info := i.Info
	info.AccessToken, info.CallingGroupID = "", i.Facts.CallingGroup
	if i.Facts.Privacy {
		info.FunctionalAlias, info.ClientID, info.OriginatedBy, info.Organization, info.Unknown = "", "", "", "", nil
	}
	if i.Facts.Privacy || info.CallingUserID == "" {
		info.CallingUserID = mcpc.AnonymousUser
	}
	return info
}

// Acceptance is a controlling function's 200 to an originating INVITE.
type Acceptance struct {
	Content
	// Facts are for mcpc.Dialect.ConnectForAnswer.
	Facts mcpc.Answer
}

// ReadAcceptance reads a 200, with errors as for ReadContent.
func ReadAcceptance(m *sipua.Message, limits multipart.Limits) (Acceptance, error) {
	if m.Contact() == "" {
		return Acceptance{}, errNoContact
	}
	content, err := ReadContent(m, limits)
	if err != nil {
		return Acceptance{}, err
	}
	facts := mcpc.Answer{
		Session:        content.session(m.Contact()),
		WarningText:    m.Warning(),
		CalledUser:     content.Info.CalledPartyID,
		NoFloorControl: content.noFloorControl(),
	}
	switch {
	case m.Has("P-Answer-State", "unconfirmed"):
		facts.AnswerState = new(mcpc.Unconfirmed)
	case m.Has("P-Answer-State", "confirmed"):
		facts.AnswerState = new(mcpc.Confirmed)
	}
	return Acceptance{content, facts}, nil
}
