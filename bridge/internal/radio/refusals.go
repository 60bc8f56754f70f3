package radio

import (
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// AsksForCall reports whether a radio's request is for a call, going by its headers alone.
func (s *Service) AsksForCall(in *sipua.Incoming) bool {
	if in.Method == "REFER" {
		_, leaving := signalling.LeavingTarget(in.Message)
		return !leaving
	}
	return in.Method == "INVITE" && !in.InDialog() && !s.OpensSession(in)
}

// Unmade describes the call that a user's refused request asked for, as far as that can be read.
func (s *Service) Unmade(sender *call.User, in *sipua.Incoming) failedcall.Call {
	u := userOf(sender)
	var request call.Request
	if r, refused := signalling.ReadRequest(in, s.base.BodyLimits); refused == nil {
		s.calls.Canonicalize(&r.Info)
		request = u.callAskedFor(r)
	}
	failure := u.Unmade(request)
	if request.Target == "" && u.namesEmergency(in.Message) {
		failure.Urgency = mcptt.Emergency
	}
	return failure
}

// prepare hands a radio's request to a call, which from then on reports any failure.
func (u *user) prepare(in *sipua.Incoming, request call.Request, l call.Leg) (call.Outgoing, *mcptt.Refusal) {
	in.OfCall, request.SIPCallID = true, in.CallID()
	return u.Prepare(request, func() call.Leg { return l })
}

// logOthersGroups has one line for all the groups that a radio asks for in vain.
func (u *user) logOthersGroups(asked []xmlbody.Affiliation) {
	var groups []string
	for _, a := range asked {
		if !u.Owns(a.Group) {
			groups = append(groups, a.Group)
		}
	}
	if named := strings.Join(groups, " "); named != "" {
		event := logonce.Event{Message: "a radio's affiliation was refused", Subject: u.ID + " " + named, Cause: call.NotAMember}
		u.base.Once.Warn(event, "user", u.ID, "group", named)
	}
}
