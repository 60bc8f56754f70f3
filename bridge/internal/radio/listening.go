package radio

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// announceBearers tells a radio of each MBMS bearer that its groups may use (TS 24.379 §14.2.2).
func (u *user) announceBearers(to address) {
	for name, parts := range u.service.bearers.Announcements(u.Groups) {
		message := u.newRequest(to, append(parts, signalling.InfoPart(mcpttinfo.Info{RequestURI: u.ID}))...)
		message.Method = "MESSAGE"
		u.base.UA.Send(message, func(response *sipua.Message) {
			if !response.OK() {
				u.base.Log.Debug("a radio did not take a bearer announcement", "user", u.ID, "bearer", name, "status", response.Status)
			}
		})
	}
}

// takeListeningReport moves a radio's calls before it answers, so that a radio
// which has its 200 misses nothing afterwards (§14.2.3).
func (u *user) takeListeningReport(r signalling.Request, body []byte) *mcptt.Refusal {
	usage, err := xmlbody.ParseMBMSUsage(body, u.base.BodyLimits)
	if err != nil {
		return signalling.BadBody(err)
	}
	report := usage.Listening
	if report == nil {
		return mcptt.BadRequest("the document has no mbms-listening-status")
	}
	for _, p := range u.peersBehind(r.Incoming, report.Listening) {
		c := p.owner.currentCall()
		aboutCall := c != nil && (identity.Equal(report.SessionID, c.Info().SessionURI) || report.SessionID == p.dialog.LocalContact())
		u.service.bearers.TakeReport(*report, &p.reception, p.listener, aboutCall)
	}
	r.Finish(nil)
	return nil
}

// peersBehind finds the dialogs of the radio that sent a report. Of a user with
// several radios that cannot be told apart, none counts as listening, since the wrong
// one would go deaf.
func (u *user) peersBehind(in *sipua.Incoming, listening bool) []*peer {
	found := u.peers()
	for _, same := range []func(*peer) bool{
		func(p *peer) bool { return p.source == in.Source },
		func(p *peer) bool { return identity.Equal(p.dialog.RemoteContact(), in.Contact()) },
	} {
		if slices.ContainsFunc(found, same) {
			found = slices.DeleteFunc(found, func(p *peer) bool { return !same(p) })
		}
	}
	several := slices.ContainsFunc(found, func(p *peer) bool { return !identity.Equal(p.dialog.RemoteContact(), found[0].dialog.RemoteContact()) })
	if several && listening {
		return nil
	}
	return found
}
