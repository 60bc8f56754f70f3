package call

import (
	"cmp"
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
	if r.Parts.Find(xmlbody.RegroupType) != nil {
		return u.takeNotice(r)
	}
	group := u.groupOf(r)
	switch {
	case !u.mayBeToldOf(group, r.Info):
		u.watchRefusedMessage(group, r)
		return nil, mcptt.NotAuthorised
	case !r.AboutEmergency() && !isReceipt(r.Info):
		return mcptt.Unsupported("the user has only a console, which takes no such MESSAGE"), nil
	}
	u.takeIndicators(group, r)
	return beyondEvents(r, xmlbody.LocationType), nil
}

// takeNotice applies a regroup notice, and then any indicators beside it. Those count even if the notice is bad.
func (u *User) takeNotice(r signalling.Request) (missed, refused *mcptt.Refusal) {
	group := u.groupOf(r)
	wasIn := u.mayUse(group) // The notice may end that.
	id, refused := u.takeRegroup(r.Parts.Find(xmlbody.RegroupType), r.Info.CallingGroupID)
	raises := isTrue(r.Info.Alert) || mcptt.UrgencyOf(r.Info).Urgent()
	if raises && group == "" && u.mayUse(id) {
		group = id
	}
	switch {
	case !r.AboutEmergency() && refused != nil:
		return nil, refused
	case !r.AboutEmergency():
		missed = beyondEvents(r, xmlbody.RegroupType)
	case !wasIn && !u.mayBeToldOf(group, r.Info):
		return nil, mcptt.NotAuthorised
	default:
		u.takeIndicators(group, r)
		missed = cmp.Or(refused, beyondEvents(r, xmlbody.RegroupType, xmlbody.LocationType))
	}
	if missed == nil && !raises {
		r.Finish(nil) // It is kept for a user who is away.
	}
	return missed, nil
}

// groupOf returns the group that a MESSAGE is about, or "".
func (u *User) groupOf(r signalling.Request) string {
	if r.Info.CallingGroupID == "" && u.m.directory.IsGroup(r.Info.RequestURI) {
		return r.Info.RequestURI
	}
	return r.Info.CallingGroupID
}

// mayBeToldOf first admits the user to the group, if there is ground for it.
func (u *User) mayBeToldOf(group string, info mcpttinfo.Info) bool {
	u.admitTo(group, info)
	return group == "" || u.mayUse(group) || u.hasAlertIn(group)
}

func isReceipt(info mcpttinfo.Info) bool {
	return isTrue(info.AlertReceived) || isTrue(info.EmergencyReceived)
}

func (u *User) takeIndicators(group string, r signalling.Request) {
	info := r.InfoForClient(signalling.AsksForPrivacy(r.Message))
	if isReceipt(info) {
		return
	}
	if u.noteAlert(info, alertSubject(r.Info), group, group, r.Location); mcptt.StatesUrgency(info) {
		u.noteGroupUrgency(group, r)
	}
}

// watchRefusedMessage tells only the ledger, since other users may have the group.
func (u *User) watchRefusedMessage(group string, r signalling.Request) {
	info := r.InfoForClient(signalling.AsksForPrivacy(r.Message))
	if isReceipt(info) || !u.m.directory.IsGroup(group) {
		return
	}
	switch raises := mcptt.UrgencyOf(info).Urgent(); {
	case isTrue(info.Alert):
		if u.raiseInLedger(alertOf(info, group, r.Location), alertSubject(r.Info), group); !raises {
			return
		}
	case info.Alert == mcpttinfo.False && !raises:
		u.cancelInLedger(alertSubject(r.Info), group, nil)
	}
	u.watchGroup(group, info, r.Info.CallingUserID, r.Location)
}

// beyondEvents says what events leave out of a MESSAGE, or is nil. They carry the
// mcptt-info and the types of part that are given.
func beyondEvents(r signalling.Request, carried ...string) *mcptt.Refusal {
	if extra := r.PartBeyond(append(carried, mcpttinfo.ContentType)...); extra != "" {
		return mcptt.Unsupported(fmt.Sprintf("the user has only a console, which cannot take %.80s", extra))
	}
	if r.LocationErr != nil {
		return signalling.BadBody(r.LocationErr)
	}
	return nil
}
