package radio

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
)

// keepingAlert serves a user's request so that, if it asks for a call, no refusal can lose the emergency in it.
func (u *user) keepingAlert(r signalling.Request, serve func() *mcptt.Refusal) (refused *mcptt.Refusal) {
	u.KeepAlert(u.callAskedFor(r), func() { refused = serve() })
	return refused
}

// callAskedFor reads as much of a call request as it can, and refuses nothing. It is empty for any other request.
func (u *user) callAskedFor(r signalling.Request) call.Request {
	switch _, leaving := signalling.LeavingTarget(r.Message); {
	case r.Method == "INVITE" && !u.service.OpensSession(r.Incoming) && u.asksForCall(r):
		target, _ := u.targetOf(r) // Without one it names nobody to alarm.
		return u.readCallRequest(target, r.Content, r.Header)
	case r.Method != "REFER" || leaving:
		return call.Request{}
	}
	entry, refused := referTarget(r, u.base.BodyLimits)
	if refused != nil {
		return call.Request{}
	}
	content := r.Content
	if len(entry.Body) > 0 {
		content, _ = signalling.ReadParts(entry.Body, u.base.BodyLimits) // What cannot be read asks for nothing.
		content.Location = cmp.Or(content.Location, r.Location)
	}
	request := u.readCallRequest(u.sessionURIAt(entry.URI), content, r.Header)
	for _, privacy := range entry.Header.Values("Privacy") {
		request.Privacy = request.Privacy || hasToken(privacy, "id")
	}
	return request
}
