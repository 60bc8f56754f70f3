package bridge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// standingAlerts bounds the alerts kept for one user. The oldest gives way.
	standingAlerts = 256
	// alertsUnderWay bounds one user's alerts that await the controlling function.
	alertsUnderWay = 32
)

// sendAlert raises or cancels an alert in the group that the mcptt-info names. done runs once.
func (u *user) sendAlert(alert signalling.Content, attachments multipart.Parts, done func(*refusal)) {
	info, s := u.vouchFor(alert.Info), u.f.settings
	switch {
	case !u.Rights.Emergency || !u.mayUse(info.RequestURI) && (isTrue(info.Alert) || !u.hasAlertIn(info.RequestURI)):
		done(notAuthorised)
		return
	case u.alertsUnderWay >= alertsUnderWay:
		done(&refusal{503, "too many alerts await an answer", protocol.CodeLimit})
		return
	case isTrue(info.Alert):
		info.OriginatedBy = ""
	}
	u.alertsUnderWay++
	u.relay(relayed{
		toServer: true,
		whole:    slices.Insert(attachments, 0, alert.Rewritten(s.upstreamInfo(info))),
		plain:    withLocation(alert.Location, s.upstreamInfo(info)),
		subject:  subjectOf("", info.RequestURI, info),
		build: func(parts ...multipart.Part) sipua.Request {
			message := u.towards(u.f.settings.controllerOf(info.RequestURI), parts...)
			message.Method = "MESSAGE"
			message.Headers = append(message.Headers, sipua.H("Resource-Priority", s.Upstream.ResourcePriority.Emergency))
			return message
		},
	}, func(refused *refusal) {
		if u.alertsUnderWay--; refused == nil || strings.HasPrefix(refused.warning, signalling.DeliveredInPart) {
			u.noteAlert(info, info.RequestURI, alert.Location) // The sender gets only a receipt.
		}
		done(refused)
	})
}

// hasAlertIn lets an alert be cancelled that has outlasted its temporary group.
func (u *user) hasAlertIn(group string) bool {
	return group != "" && slices.ContainsFunc(u.alerts, func(a protocol.Alert) bool { return identity.Same(a.Group, group) })
}

// noteAlert tells the user's consoles, and keeps the alert for those that connect later.
func (u *user) noteAlert(info mcpttinfo.Info, group string, location *mcptt.Location) {
	if info.Alert == mcpttinfo.Absent {
		return
	}
	alert := protocol.Alert{
		User: clip(cmp.Or(info.CallingUserID, mcpc.AnonymousUser)), Group: group, Active: isTrue(info.Alert),
		Location: consoleLocation(location), Alias: clip(info.FunctionalAlias), Organisation: clip(info.Organization),
	}
	action := "raised"
	if !alert.Active {
		action, alert.User, alert.Alias = "cancelled", cmp.Or(clip(info.OriginatedBy), alert.User), ""
	}
	before := len(u.alerts)
	u.alerts = slices.DeleteFunc(u.alerts, func(other protocol.Alert) bool {
		return identity.Same(other.User, alert.User) && identity.Same(other.Group, group)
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

func (u *user) tellConsoles(event protocol.Event) {
	for _, con := range devicesOf[*console](u) {
		con.send(event)
	}
}
