package call

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// alertsUnderWay bounds one user's alerts that await the controlling function.
const alertsUnderWay = 32

// ownAlert is an alert or a cancellation that the user sends.
type ownAlert struct {
	user *User
	signalling.Content
	attachments multipart.Parts
	hidden      bool
	// group is as the user knows it, own is their configured group that it is for, and at is where the network has it.
	group, own, at string
}

// SendAlert raises or cancels an alert in the group that the mcptt-info names (TS 24.379 §12.1.2.1). done runs once.
// A refusal has been logged by then.
func (u *User) SendAlert(alert signalling.Content, attachments multipart.Parts, done func(*mcptt.Refusal)) {
	a := u.newAlert(alert)
	a.attachments = attachments
	logged := func(r *mcptt.Refusal) {
		if !signalling.Delivered(r) {
			a.logAlertRefusal(r)
		}
		done(r)
	}
	switch raises := isTrue(a.Info.Alert); {
	case !u.Rights.Emergency || !u.mayUse(a.group) && (raises || !u.hasAlertIn(a.group)):
		logged(mcptt.NotAuthorised)
	case u.alertsUnderWay >= alertsUnderWay:
		logged(&mcptt.Refusal{Status: 503, Warning: "too many alerts await an answer", Code: mcptt.CodeLimit})
	case raises:
		a.raise(done)
	default:
		a.cancel(logged)
	}
}

func (u *User) newAlert(content signalling.Content) *ownAlert {
	a := &ownAlert{user: u, Content: content, group: u.m.directory.Canonical(content.Info.RequestURI)}
	a.at, a.own = u.addressOf(a.group, content.Info.CallingGroupID)
	if a.Info = u.account.AssertSender(content.Info); isTrue(a.Info.Alert) {
		a.Info.OriginatedBy, a.group = "", cmp.Or(a.own, a.group)
	}
	return a
}

// cancel also sends a MESSAGE that only states the group's urgency.
func (a *ownAlert) cancel(done func(*mcptt.Refusal)) {
	u, subject := a.user, alertSubject(a.Info)
	matches := u.isAlertOf(subject, a.group)
	if i := slices.IndexFunc(u.alerts, matches); i >= 0 {
		a.at = u.alerts[i].at // A patch may have begun or ended since.
	}
	cancels := a.Info.Alert == mcpttinfo.False && !mcptt.UrgencyOf(a.Info).Urgent()
	unsent := cancels && u.withdrawAlerts(subject, a.at)
	a.send(func(refused *mcptt.Refusal) {
		switch {
		case signalling.Delivered(refused):
			a.note()
			u.watchGroup(a.at, a.Info, u.ID, a.Location)
		case unsent: // Only this node is known to have it.
			a.note()
			refused = nil
		case cancels && !mayPass(refused):
			u.giveUpAlerts(matches)
		}
		done(refused)
	})
}

// note tells the user's own clients, since the server sends the sender only a receipt.
func (a *ownAlert) note() {
	a.user.noteAlert(a.shown(), alertSubject(a.Info), a.group, a.at, a.Location)
}

// shown is the mcptt-info as others may see it.
func (a *ownAlert) shown() mcpttinfo.Info {
	info := a.Info
	if a.hidden {
		info.CallingUserID, info.FunctionalAlias = mcpc.AnonymousUser, ""
	}
	return info
}

// mayPass reports whether a refusal says only that the server could not be reached, serve just then, or open it.
// A proxy passes a 503 on as 500 or 480 (RFC 3261 §16.7).
func mayPass(refused *mcptt.Refusal) bool {
	return slices.Contains([]int{408, 480, 500, 502, 503, 504}, refused.Status) || mcptt.Unopened(refused.Warning)
}

// send makes one MESSAGE, and more only to get past a patch or an attachment.
func (a *ownAlert) send(done func(*mcptt.Refusal)) {
	u := a.user
	u.alertsUnderWay++
	part := multipart.Part{Type: mcpttinfo.ContentType} // Its content depends on the address.
	whole, plain := append(multipart.Parts{a.Rewritten(part)}, a.attachments...), signalling.WithLocation(a.Location, part)
	address := func(next string) {
		a.at = next
		content := u.alertInfo(a.Info, a.at, a.own)
		whole[0].Content, plain[0].Content = content, content
	}
	address(a.at)
	about := a.Info
	about.CallingUserID = u.ID
	retry, sent := redial{user: u, own: a.own, urgent: true}, 0
	u.m.watch.relay.Send(u.m.base.UA, signalling.Relayed{
		Whole: whole, Plain: plain, Subject: signalling.SubjectOf("", cmp.Or(a.own, a.group), about),
		Build: func(parts ...multipart.Part) sipua.Request {
			sent++
			message := u.alertMessage(a.at, parts)
			if a.hidden {
				message.Headers = append(message.Headers, sipua.H("Privacy", "id"))
			}
			return message
		},
		OnRefusal: func(response *sipua.Message, again func()) bool {
			if sent == 1 && len(whole) > len(plain) && !u.m.sameGroup(a.at, a.own) {
				return false // The patch may have refused only an attachment, so it gets the plain alert first.
			}
			return retry.after(response, a.at, func(next string) {
				address(next)
				again()
			})
		},
	}, func(refused *mcptt.Refusal) {
		u.alertsUnderWay--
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
