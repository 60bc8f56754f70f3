package bridge

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// standingAlerts bounds the alerts kept for one user. The oldest gives way.
	standingAlerts = 256
	// alertsUnderWay bounds one user's alerts that await the controlling function.
	alertsUnderWay = 32
)

// serveMessage takes a radio's MESSAGE: an emergency alert (TS 24.379 §12.1.2.1),
// or a report on MBMS bearers.
func (u *user) serveMessage(r request) *refusal {
	if report := r.Parts.Find(sipbody.MBMSUsageType); report != nil {
		return u.takeListeningReport(r, report)
	}
	if r.Info.Alert == mcpttinfo.Absent && !statesUrgency(r.Info) {
		return &refusal{status: 415, warning: "a MESSAGE must be an emergency alert or an MBMS listening report"}
	}
	u.sendAlert(r.Info, r.Location, func(refused *refusal) {
		if refused != nil {
			refused.send(r.Incoming)
		}
		r.Respond(sipua.Response{})
	})
	return nil
}

// sendAlert raises or cancels an alert in the group that info names. done runs once.
func (u *user) sendAlert(info mcpttinfo.Info, location *sipbody.Location, done func(*refusal)) {
	switch {
	case !u.Rights.Emergency || !u.mayUse(info.RequestURI):
		done(notAuthorised)
		return
	case u.alertsUnderWay >= alertsUnderWay:
		done(&refusal{503, "too many alerts await an answer", consoleproto.CodeLimit})
		return
	case isTrue(info.Alert):
		info.OriginatedBy = ""
	}
	info = u.vouchFor(info)
	message := u.towards(u.f.settings.controllerOf(info.RequestURI), withLocation(location, u.f.settings.upstreamInfo(info))...)
	message.Method = "MESSAGE"
	message.Headers = append(message.Headers, sipua.H("Resource-Priority", u.f.settings.Upstream.ResourcePriority.Emergency))
	u.alertsUnderWay++
	u.f.ua.Send(message, func(response *sipua.Message) {
		if u.alertsUnderWay--; !response.OK() {
			done(refusalIn(response))
			return
		}
		u.noteAlert(info, info.RequestURI, location) // The sender gets only a receipt.
		done(nil)
	})
}

// deliverMessage takes a controlling function's MESSAGE for this user (§12.1.2.2).
func (u *user) deliverMessage(r request) *refusal {
	info := clientInfo(r.Content, asksForPrivacy(r.Message))
	group := info.CallingGroupID
	if group == "" && u.f.settings.isGroup(info.RequestURI) {
		group = info.RequestURI
	}
	if group != "" && !u.mayUse(group) {
		return notAuthorised
	}
	isReceipt := isTrue(info.AlertReceived) || isTrue(info.EmergencyReceived)
	if !isReceipt {
		u.noteAlert(info, group, r.Location)
	}
	if !isReceipt && statesUrgency(info) {
		u.noteGroupUrgency(group, r)
	}
	radios := u.radioAddresses()
	for _, to := range radios {
		message := u.towardsRadio(to, withLocation(r.Location, infoPart(info))...)
		message.Method, message.Headers = "MESSAGE", append(message.Headers, r.Copy("Resource-Priority")...)
		u.f.ua.Send(message, func(response *sipua.Message) {
			if !response.OK() {
				u.f.log.Warn("a radio did not take an emergency message", "user", u.ID, "status", response.Status)
			}
		})
	}
	if len(radios) == 0 && len(u.devices) == 0 {
		return userAway
	}
	r.Respond(sipua.Response{})
	return nil
}

// noteAlert tells the user's consoles, and keeps the alert for those that connect later.
func (u *user) noteAlert(info mcpttinfo.Info, group string, location *sipbody.Location) {
	if info.Alert == mcpttinfo.Absent {
		return
	}
	alert := consoleproto.Alert{
		User: clip(cmp.Or(info.CallingUserID, mcpc.AnonymousUser)), Group: group, Active: isTrue(info.Alert),
		Location: consoleLocation(location), Alias: clip(info.FunctionalAlias), Organisation: clip(info.Organization),
	}
	action := "raised"
	if !alert.Active {
		action, alert.User, alert.Alias = "cancelled", cmp.Or(clip(info.OriginatedBy), alert.User), ""
	}
	before := len(u.alerts)
	u.alerts = slices.DeleteFunc(u.alerts, func(other consoleproto.Alert) bool {
		return identity.Equal(other.User, alert.User) && identity.Equal(other.Group, group)
	})
	if !alert.Active && len(u.alerts) == before && statesUrgency(info) {
		return // An emergency's alert-ind is false when there is no alert at all.
	}
	if alert.Active {
		u.alerts = append(u.alerts[max(len(u.alerts)+1-standingAlerts, 0):], alert)
	}
	u.tellConsoles(alert)
	u.f.recordEmergency(u.f.log, records.Emergency{
		Type: "alert", Action: action, By: info.CallingUserID, User: u.ID, Group: group, Location: recordLocation(location),
	})
}

func (u *user) tellConsoles(event consoleproto.Event) {
	for _, con := range devicesOf[*console](u) {
		con.send(event)
	}
}
