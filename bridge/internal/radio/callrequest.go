package radio

import (
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// readCallRequest reads a radio's REFER or INVITE. The target may be a group, a user,
// or the session identity of a call to rejoin.
func (u *user) readCallRequest(target string, content signalling.Content, header func(name string) string) call.Request {
	pastCall := u.WasIn(target) // A session identity may be the group's ID with one more parameter.
	if !pastCall {
		target = identity.Among(u.Groups, target)
	}
	content.Info.RequestURI = identity.Among(u.Groups, content.Info.RequestURI)
	request := call.Request{
		Info: content.Info, Target: target, Location: content.Location,
		ResourcePriority: header("Resource-Priority"), Privacy: hasToken(header("Privacy"), "id"),
	}
	isGroup, private := u.service.calls.Directory().IsGroup, mcptt.ParseKind(content.Info.SessionType).IsPrivate()
	if !private && (pastCall || !isGroup(target) && (u.GroupOfCall(target) != "" || isGroup(content.Info.RequestURI))) {
		request.Rejoin, request.Target = target, content.Info.RequestURI
	}
	switch answer := header("Answer-Mode"); {
	case hasToken(header("Priv-Answer-Mode"), "auto"):
		request.Answer = mcptt.AnswerForced
	case hasToken(answer, "manual"): // Of two modes, the one that opens no microphone.
		request.Answer = mcptt.AnswerManual
	case hasToken(answer, "auto"):
		request.Answer = mcptt.AnswerAutomatic
	}
	if offer := content.SDP; offer != nil {
		request.FullDuplex = !offer.HasFloorControl()
		request.ImplicitFloor = !request.FullDuplex && offer.Control.Floor.ImplicitRequest
		if offer.Speech.Protected() {
			request.Protection = offer.Speech
		}
	}
	return request
}

func hasToken(list, token string) bool {
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ';' || r == ',' || r == ' ' || r == '\t' }) {
		if strings.EqualFold(item, token) {
			return true
		}
	}
	return false
}

// refuseCall tells a radio that asked for an emergency that none has begun.
func refuseCall(in *sipua.Incoming, refused *mcptt.Refusal, request call.Request) *mcptt.Refusal {
	if !mcptt.UrgencyOf(request.Info).Urgent() {
		return refused
	}
	refuseUrgency(in, refused, mcptt.Normal)
	return nil
}
