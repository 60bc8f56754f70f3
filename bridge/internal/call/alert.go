package call

import (
	"cmp"
	"slices"
	"strings"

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
	// activeAlerts bounds the alerts kept for one user. The oldest gives way.
	activeAlerts = 256
	// alertsUnderWay bounds one user's alerts that await the controlling function.
	alertsUnderWay = 32
)

// Alerts lists the active alerts that the user has been told of, the oldest first.
func (u *User) Alerts() []mcptt.Alert { return u.alerts }

// SendAlert raises or cancels an alert in the group that the mcptt-info names (TS 24.379 §12.1.2.1). done runs once.
func (u *User) SendAlert(alert signalling.Content, attachments multipart.Parts, done func(*mcptt.Refusal)) {
	info := u.account.AssertSender(alert.Info)
	group := info.RequestURI
	switch {
	case !u.Rights.Emergency || !u.mayUse(group) && (isTrue(info.Alert) || !u.hasAlertIn(group)):
		done(mcptt.NotAuthorised)
		return
	case u.alertsUnderWay >= alertsUnderWay:
		done(&mcptt.Refusal{Status: 503, Warning: "too many alerts await an answer", Code: mcptt.CodeLimit})
		return
	case isTrue(info.Alert):
		info.OriginatedBy = ""
	}
	u.alertsUnderWay++
	part := u.m.servers.InfoPart(info)
	u.alertRelay.Send(u.m.base.UA, signalling.Relayed{
		Whole:     slices.Insert(attachments, 0, alert.Rewritten(part)),
		Plain:     signalling.WithLocation(alert.Location, part),
		Subject:   signalling.SubjectOf("", group, info),
		OnRefusal: u.account.RetryAfter,
		Build: func(parts ...multipart.Part) sipua.Request {
			message := u.account.NewRequest(u.m.controllerOf(group), parts...)
			message.Method = "MESSAGE"
			message.Headers = append(message.Headers, sipua.H("Resource-Priority", u.m.servers.ResourcePriority(mcptt.Emergency, "")))
			return message
		},
	}, func(refused *mcptt.Refusal) {
		if u.alertsUnderWay--; refused == nil || strings.HasPrefix(refused.Warning, signalling.DeliveredInPart) {
			u.noteAlert(info, group, alert.Location) // The sender gets only a receipt.
		}
		done(refused)
	})
}

// hasAlertIn lets an alert be cancelled that has outlasted its temporary group.
func (u *User) hasAlertIn(group string) bool {
	return group != "" && slices.ContainsFunc(u.alerts, func(a mcptt.Alert) bool { return identity.Same(a.Group, group) })
}

// noteAlertInCall takes an alert that rides on a call's signalling. There alert-ind is
// false also in an ordinary call, so that cancels only along with the call's emergency.
func (u *User) noteAlertInCall(c *Call, info mcpttinfo.Info, location *mcptt.Location) {
	if isTrue(info.Alert) || c.info.Urgency == mcptt.Emergency && info.Emergency == mcpttinfo.False {
		u.noteAlert(info, c.info.Group, location)
	}
}

// noteAlert tells the user's clients, and keeps the alert for those that connect later.
func (u *User) noteAlert(info mcpttinfo.Info, group string, location *mcptt.Location) {
	if info.Alert == mcpttinfo.Absent {
		return
	}
	alert := mcptt.Alert{
		User: mcptt.Truncate(cmp.Or(info.CallingUserID, mcpc.AnonymousUser)), Group: group, Active: isTrue(info.Alert),
		Location: location, Alias: mcptt.Truncate(info.FunctionalAlias), Organisation: mcptt.Truncate(info.Organization),
	}
	action := "raised"
	if !alert.Active {
		action, alert.User, alert.Alias = "cancelled", cmp.Or(mcptt.Truncate(info.OriginatedBy), alert.User), ""
	}
	before := len(u.alerts)
	u.alerts = slices.DeleteFunc(u.alerts, func(other mcptt.Alert) bool {
		return identity.Same(other.User, alert.User) && identity.Same(other.Group, group)
	})
	if !alert.Active && len(u.alerts) == before && mcptt.StatesUrgency(info) {
		return // An emergency's alert-ind is false when there is no alert at all.
	}
	if alert.Active {
		u.alerts = append(u.alerts[max(len(u.alerts)+1-activeAlerts, 0):], alert)
	}
	u.notify(AlertChanged{alert})
	u.m.recordEmergency(u.m.base.Log, records.Emergency{
		Type: "alert", Action: action, By: info.CallingUserID, User: u.ID, Group: group, Location: recordLocation(location),
	})
}
