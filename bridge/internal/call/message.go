package call

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// TakeMessage acts on a controlling function's MESSAGE for this user (TS 24.379 §12.1.2.2).
// Unless it is refused, the MESSAGE is still to be relayed to the user's radios, and
// missed then says what of it the events to clients have left out, if anything.
func (u *User) TakeMessage(r signalling.Request) (missed, refused *mcptt.Refusal) {
	if notice := r.Parts.Find(xmlbody.RegroupType); notice != nil && !r.AboutEmergency() {
		if refused = u.takeRegroup(notice, r.Info.CallingGroupID); refused != nil {
			return nil, refused
		}
		if missed = beyondEvents(r, xmlbody.RegroupType); missed == nil {
			r.Finish(nil) // It is kept for a user who is away.
		}
		return missed, nil
	}
	info := r.InfoForClient(signalling.AsksForPrivacy(r.Message))
	group := info.CallingGroupID
	if group == "" && u.m.directory.IsGroup(info.RequestURI) {
		group = info.RequestURI
	}
	if u.admitTo(group, info); group != "" && !u.mayUse(group) && !u.hasAlertIn(group) {
		return nil, mcptt.NotAuthorised
	}
	switch {
	case isTrue(info.AlertReceived) || isTrue(info.EmergencyReceived): // A receipt.
	case !r.AboutEmergency():
		return mcptt.Unsupported("the user has only a console, which takes no such MESSAGE"), nil
	default:
		if u.noteAlert(info, group, r.Location); mcptt.StatesUrgency(info) {
			u.noteGroupUrgency(group, r)
		}
	}
	return beyondEvents(r, xmlbody.LocationType), nil
}

// beyondEvents says what events leave out of a MESSAGE, or is nil. They carry the
// mcptt-info and one more type of part.
func beyondEvents(r signalling.Request, carried string) *mcptt.Refusal {
	if extra := r.PartBeyond(mcpttinfo.ContentType, carried); extra != "" {
		return mcptt.Unsupported(fmt.Sprintf("the user has only a console, which cannot take %.80s", extra))
	}
	if r.LocationErr != nil {
		return signalling.BadBody(r.LocationErr)
	}
	return nil
}
