package call

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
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

// activeAlert is an alert as clients see it, and the ID at which the network has it: its group's, or a patch's.
type activeAlert struct {
	mcptt.Alert
	at string
	// of is the true ID of whom it is about. Clients see all hidden users as one.
	of string
}

// alertSubject returns whose alert an mcptt-info raises or cancels. It takes the info as it came, with no sender hidden.
func alertSubject(info mcpttinfo.Info) string {
	if isTrue(info.Alert) {
		info.OriginatedBy = ""
	}
	return mcptt.Truncate(cmp.Or(info.OriginatedBy, info.CallingUserID, mcpc.AnonymousUser))
}

// Alerts lists the active alerts that the user has been told of, the oldest first.
func (u *User) Alerts() (alerts []mcptt.Alert) {
	for _, a := range u.alerts {
		alerts = append(alerts, a.Alert)
	}
	return alerts
}

// Standing lists the emergencies that a client must hear of when it connects.
func (u *User) Standing() (news []Event) {
	for _, alert := range u.Alerts() {
		news = append(news, AlertChanged{alert})
	}
	return news
}

// SendAlert raises or cancels an alert in the group that the mcptt-info names (TS 24.379 §12.1.2.1). done runs once.
func (u *User) SendAlert(alert signalling.Content, attachments multipart.Parts, done func(*mcptt.Refusal)) {
	info := u.account.AssertSender(alert.Info)
	group := u.m.directory.Canonical(info.RequestURI)
	switch {
	case !u.Rights.Emergency || !u.mayUse(group) && (isTrue(info.Alert) || !u.hasAlertIn(group)):
		done(mcptt.NotAuthorised)
		return
	case u.alertsUnderWay >= alertsUnderWay:
		done(&mcptt.Refusal{Status: 503, Warning: "too many alerts await an answer", Code: mcptt.CodeLimit})
		return
	}
	at, own := u.addressOf(group, alert.Info.CallingGroupID)
	if isTrue(info.Alert) {
		info.OriginatedBy, group = "", cmp.Or(own, group)
	} else if i := slices.IndexFunc(u.alerts, u.isAlertOf(cmp.Or(info.OriginatedBy, u.ID), group)); i >= 0 {
		at = u.alerts[i].at // A patch may have begun or ended since.
	}
	u.alertsUnderWay++
	part := multipart.Part{Type: mcpttinfo.ContentType} // Its content depends on the address.
	whole, plain := slices.Insert(attachments, 0, alert.Rewritten(part)), signalling.WithLocation(alert.Location, part)
	address := func(next string) {
		at = next
		content := u.alertInfo(info, at, own)
		whole[0].Content, plain[0].Content = content, content
	}
	address(at)
	retry, sent := redial{user: u, own: own, urgent: true}, 0
	u.alertRelay.Send(u.m.base.UA, signalling.Relayed{
		Whole: whole, Plain: plain, Subject: signalling.SubjectOf("", cmp.Or(own, group), info),
		Build: func(parts ...multipart.Part) sipua.Request {
			sent++
			return u.alertMessage(at, parts)
		},
		OnRefusal: func(response *sipua.Message, again func()) bool {
			if sent == 1 && len(whole) > len(plain) && !u.m.sameGroup(at, own) {
				return false // The patch may have refused only an attachment, so it gets the plain alert first.
			}
			return retry.after(response, at, func(next string) {
				address(next)
				again()
			})
		},
	}, func(refused *mcptt.Refusal) {
		if u.alertsUnderWay--; refused == nil || strings.HasPrefix(refused.Warning, signalling.DeliveredInPart) {
			u.noteAlert(info, alertSubject(info), group, at, alert.Location) // The sender gets only a receipt.
		}
		done(refused)
	})
}

// alertInfo is the mcptt-info of an alert at an ID. In a patch it names the user's own group too.
func (u *User) alertInfo(info mcpttinfo.Info, at, own string) []byte {
	if info.RequestURI = at; !u.m.sameGroup(at, own) {
		info.CallingGroupID = own
	}
	return u.m.servers.InfoPart(info).Content
}

func (u *User) alertMessage(at string, parts multipart.Parts) sipua.Request {
	message := u.account.NewRequest(u.m.controllerOf(at), parts...)
	message.Method = "MESSAGE"
	message.Headers = append(message.Headers, sipua.H("Resource-Priority", u.m.servers.ResourcePriority(mcptt.Emergency, "")))
	return message
}

// hasAlertIn lets an alert be cancelled that has outlasted its temporary group.
func (u *User) hasAlertIn(group string) bool {
	return group != "" && slices.ContainsFunc(u.alerts, func(a activeAlert) bool { return u.m.sameGroup(a.Group, group) || u.m.sameGroup(a.at, group) })
}

// isAlertOf matches somebody's alert in a group, by the group's own ID or by that of its patch.
func (u *User) isAlertOf(user string, groups ...string) func(activeAlert) bool {
	m := u.m
	return func(a activeAlert) bool {
		return (m.sameUser(a.of, user) || m.sameUser(a.User, user)) && slices.ContainsFunc(groups, func(id string) bool {
			return m.sameGroup(id, a.Group) || m.sameGroup(id, a.at) || id != "" && m.sameGroup(id, u.PatchOf(a.Group))
		})
	}
}

// noteAlertInCall takes an alert that rides on a call's signalling. There alert-ind is
// false also in an ordinary call, so that cancels only along with the call's emergency.
func (u *User) noteAlertInCall(c *Call, info mcpttinfo.Info, subject string, location *mcptt.Location) {
	if isTrue(info.Alert) || c.info.Urgency == mcptt.Emergency && info.Emergency == mcpttinfo.False {
		u.noteAlert(info, subject, c.info.Group, c.info.Group, location)
	}
}

// noteAlert tells the user's clients, and keeps the alert for those that connect later.
func (u *User) noteAlert(info mcpttinfo.Info, subject, group, at string, location *mcptt.Location) {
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
	var known []activeAlert
	// One who stays unnamed must not take the place of a hidden user.
	matches := func(a activeAlert) bool { return u.isAlertOf(subject, group)(a) && u.m.sameUser(a.of, subject) }
	if !alert.Active {
		matches = u.isAlertOf(subject, group, at)
	}
	for _, a := range u.alerts {
		if matches(a) {
			known = append(known, a)
		}
	}
	switch {
	case len(known) > 0:
		u.alerts = slices.DeleteFunc(u.alerts, matches)
	case !alert.Active && mcptt.StatesUrgency(info):
		return // An emergency's alert-ind is false when there is no alert at all.
	default:
		known = []activeAlert{{Alert: alert}}
	}
	for _, a := range known {
		alert.User, alert.Group = a.User, a.Group // Clients know an alert by these, as they were first told.
		if alert.Active {
			u.alerts = append(u.alerts[max(len(u.alerts)+1-activeAlerts, 0):], activeAlert{alert, at, subject})
		}
		looksTheSame := func(other activeAlert) bool { return other.User == alert.User && other.Group == alert.Group }
		shown := alert
		if i := slices.IndexFunc(u.alerts, looksTheSame); !alert.Active && i >= 0 {
			shown = u.alerts[i].Alert // Another hidden user's alert is still active.
		}
		u.notify(AlertChanged{shown})
	}
	u.m.recordEmergency(u.m.base.Log, records.Emergency{
		Type: "alert", Action: action, By: info.CallingUserID, User: u.ID, Group: group, Location: recordLocation(location),
	})
}
