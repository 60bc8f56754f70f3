package controlling

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// alert takes an emergency alert or its cancellation (TS 24.379 §12.1.3). A member's alert
// is never refused: not for want of an affiliation, nor while draining.
func (f *controllingFunction) alert(r signalling.Request) *mcptt.Refusal {
	info := r.Info
	if info.Alert == mcpttinfo.Absent {
		return notAnAlert
	}
	g, sender, refused := f.membership(r)
	if refused != nil {
		return refused
	}
	attachments, leftOut := r.UserAttachments()
	if leftOut = cmp.Or(r.Unread, leftOut); leftOut != nil {
		f.refuse(r.Incoming, countedAs(signalling.InPart(mcptt.Unsupported(leftOut.Error())), "part_not_relayed"))
	} else {
		r.Respond(sipua.Response{})
	}
	f.distributeAlert(g, partyOf(r), attachments...)
	g.outbox.add(sender, &news{
		subject: subject{user: alertOwner(partyOf(r)), receipt: true}, raises: info.Alert == mcpttinfo.True,
		info: mcpttinfo.Info{
			CallingUserID: sender.id, Alert: info.Alert, OriginatedBy: info.OriginatedBy,
			ClientID: info.ClientID, AlertReceived: mcpttinfo.True,
		},
	})
	g.outbox.run()
	return nil
}

// noteAlert takes an alert that rides on a call's signalling. It stands whatever becomes of the request.
func (f *controllingFunction) noteAlert(g *group, from *party) {
	if from.info.Alert == mcpttinfo.True && g.member(from.user) != nil {
		f.distributeAlert(g, from)
	}
}

// distributeAlert notes what a member says in alert-ind, and tells the others. A cancellation
// goes to the unaffiliated too, who may have got the alert before they left.
func (f *controllingFunction) distributeAlert(g *group, from *party, attachments ...multipart.Part) {
	what, sender := alertNews(from), g.member(from.user)
	what.attachments = attachments
	if what.raises {
		g.alerts[sender] = from
		f.store.put(alertKey(g, sender), storedAlert, g, from, time.Now())
	} else if whose := g.member(what.subject.user); whose != nil {
		f.forgetAlert(g, whose)
	}
	f.recordEmergency(records.Emergency{Type: "alert", Group: g.ID}, what.raises, from)
	for _, m := range g.affiliatedFirst() {
		if m != sender && (g.reaches(m) || !what.raises) {
			g.outbox.add(m, what)
		}
	}
	// The sender may still be due a repeat of their own alert, which must not undo this.
	if sender.notices[what.subject] != nil {
		g.outbox.add(sender, what)
	}
	g.outbox.run()
}

func (f *controllingFunction) forgetAlert(g *group, m *member) {
	delete(g.alerts, m)
	f.store.journal.Delete(alertKey(g, m))
}

// alertOwner returns the key of the user whose alert a request raises or cancels.
func alertOwner(from *party) string {
	if from.info.Alert == mcpttinfo.True {
		return identity.Key(from.user)
	}
	return identity.Key(cmp.Or(from.info.OriginatedBy, from.user))
}

func alertNews(from *party) *news {
	return &news{
		subject: subject{user: alertOwner(from)}, raises: from.info.Alert == mcpttinfo.True, location: from.location,
		info: mcpttinfo.Info{
			CallingUserID: from.user, FunctionalAlias: from.alias,
			Organization: from.info.Organization, Alert: from.info.Alert, OriginatedBy: from.info.OriginatedBy,
		},
	}
}

func (f *controllingFunction) recordEmergency(record records.Emergency, raised bool, by *party) {
	record.Action, record.By = "cancelled", by.user
	if raised {
		record.Action = "raised"
	}
	if by.location != nil {
		record.Location = &records.Location{Latitude: by.location.Latitude, Longitude: by.location.Longitude}
	}
	f.Records.Write(record)
	f.meters.emergencies.WithLabelValues(record.Type, record.Action).Inc()
	f.Log.Warn("emergency", "type", record.Type, "action", record.Action, "by", record.By, "group", record.Group, "call", record.Call)
}
