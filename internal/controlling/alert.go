package controlling

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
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
	f.sendMessage(g, sender, mcpttinfo.Info{
		CallingUserID: sender.id, Alert: info.Alert, OriginatedBy: info.OriginatedBy,
		ClientID: info.ClientID, AlertReceived: mcpttinfo.True,
	}, nil)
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
	raised, sender := from.info.Alert == mcpttinfo.True, g.member(from.user)
	if raised {
		sender.alert = from
	} else if whose := g.member(cmp.Or(from.info.OriginatedBy, from.user)); whose != nil {
		whose.alert = nil
	}
	f.recordEmergency(records.Emergency{Type: "alert", Group: g.ID}, raised, from)
	for _, id := range g.Members {
		if m := g.member(id); m != sender && (g.reaches(m) || !raised) {
			f.sendAlert(g, m, from, attachments...)
		}
	}
}

// sendAlert passes on the other parts of the alert's MESSAGE too. A member whom they
// do not reach gets the alert again without, unless that would undo later news.
func (f *controllingFunction) sendAlert(g *group, to *member, from *party, attachments ...multipart.Part) {
	info := mcpttinfo.Info{
		RequestURI: to.id, CallingGroupID: g.ID, CallingUserID: from.user, FunctionalAlias: from.alias,
		Organization: from.info.Organization, Alert: from.info.Alert, OriginatedBy: from.info.OriginatedBy,
	}
	if len(attachments) == 0 {
		f.sendMessage(g, to, info, from.location)
		return
	}
	stands := func(user string) bool { return g.member(user) != nil && g.member(user).alert != nil }
	f.send(g, to, signalling.Relayed{
		Whole: append(describe(info, nil), attachments...), Plain: describe(info, from.location),
		Outdated: func() bool {
			if info.Alert == mcpttinfo.False {
				return stands(cmp.Or(info.OriginatedBy, from.user))
			}
			return !stands(from.user)
		},
	})
}

// sendMessage sends a member news of the group.
func (f *controllingFunction) sendMessage(g *group, to *member, info mcpttinfo.Info, location *mcptt.Location) {
	info.RequestURI, info.CallingGroupID = to.id, g.ID
	f.send(g, to, signalling.Relayed{Whole: describe(info, location)})
}

func (f *controllingFunction) send(g *group, to *member, m signalling.Relayed) {
	r, served := f.requestTo(to.id, nil, sipua.H("Resource-Priority", f.config.ResourcePriority.Emergency))
	if !served {
		return
	}
	r.Method = "MESSAGE"
	m.Build = func(parts ...multipart.Part) sipua.Request {
		r.ContentType, r.Body = multipart.Parts(parts).Marshal()
		return r
	}
	new(signalling.Relay).Send(f.UA, m, func(refused *mcptt.Refusal) {
		if refused != nil {
			f.Log.Debug("a member did not take a whole MESSAGE", "group", g.ID, "user", to.id, "status", refused.Status)
		}
	})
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
