package radio

import (
	"errors"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// largestUpload bounds what is stored. An I_MESSAGE has at most some 850 octets.
const largestUpload = 4096

var errLargeUpload = errors.New("the I_MESSAGE is too large")

// radiosOwn returns the request as the radio wrote it. A SIP core's third-party REGISTER may hold that, and otherwise
// there is none, unless it has an upload of its own (TS 24.229 §5.4.1.7A).
func (u *user) radiosOwn(m *sipua.Message) *sipua.Message {
	if m.Method != "REGISTER" {
		return m
	}
	parts, _ := m.Parts(u.base.BodyLimits) // A body that cannot be split is refused later.
	for _, part := range parts {
		if part.Type != "message/sip" {
			continue
		}
		if inner, err := sipua.Parse(part.Content); err == nil && inner.Method == "REGISTER" && inner.Status == 0 {
			return inner
		}
	}
	if identity.Equal(m.From(), m.To()) || parts.Find(mikey.ContentType) != nil {
		return m
	}
	return nil
}

// uploadIn returns the I_MESSAGE of a CSK upload (TS 33.180 §5.4), or nil.
func uploadIn(m *sipua.Message, limits multipart.Limits) []byte {
	if m.Method != "REGISTER" && m.Method != "PUBLISH" && m.Method != "SUBSCRIBE" {
		return nil
	}
	return mikey.FromBody(multipart.Salvage(m.ContentType(), m.Body, limits, mikey.ContentType).Find(mikey.ContentType))
}

// clientIn returns the MCPTT client ID in a clear body, or "". What cannot be read names no client.
func clientIn(parts multipart.Parts, limits multipart.Limits) string {
	if body := parts.Find(mcpttinfo.ContentType); body != nil {
		if info, _ := (mcpttinfo.Parser{MaxDepth: limits.XMLDepth}).Parse(body); info.ClientID != "" {
			return info.ClientID
		}
	}
	if body := parts.Find(xmlbody.SettingsType); body != nil {
		settings, _ := xmlbody.ParseSettings(body, limits)
		return settings.ClientID
	}
	if body := parts.Find(xmlbody.PresenceType); body != nil {
		if presence, _ := xmlbody.ParsePresence(body, limits); len(presence.Tuples) == 1 {
			return presence.Tuples[0].ID
		}
	}
	return ""
}

// openOffer checks the XML beside an upload under the uploaded key.
func (l *link) openOffer(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	u := l.user
	if u.trial == nil {
		u.trial = u.base.NewHop(u.under(nil))
	}
	u.trial.Set(u.under(l.offered))
	opened, refusal := u.trial.Open(m)
	if refusal == nil {
		parts, _ := opened.Parts(u.base.BodyLimits) // It has just been joined.
		l.marks = l.marks.WithClient(clientIn(parts, u.base.BodyLimits))
	}
	return opened, refusal
}

// accept keeps the key that a request has brought, if any. It comes once the request is sure of a 2xx, since a radio
// that is refused goes on with the key that it had.
func (l *link) accept(r signalling.Request) {
	u, fresh := l.user, l.offered
	if fresh == nil {
		return
	}
	key, _ := fresh.Sending()
	present, sure := u.radios.Find(l.marks, nil)
	if r.Method == "SUBSCRIBE" && sure && present.Keyed() && u.radios.Named(key.ID) == nil {
		l.radio = u.radios.SetAside(fresh, time.Now())
	} else {
		l.radio = u.radios.Adopt(fresh, l.marks, time.Now())
	}
	l.offered, l.sure = nil, true
	u.base.Log.Info("a radio has uploaded a CSK", "user", u.ID, "id", key.ID.String(), "source", r.Source)
	u.followRadios()
}

// ignoreUpload lets a radio that always uploads work in the clear at a site without keys.
func (u *user) ignoreUpload(a *arrival) {
	if a.upload = nil; !u.service.ignoredUpload {
		u.service.ignoredUpload = true
		u.base.Log.Warn("radios upload CSKs, which are ignored; to protect their signalling, set keys.dir or keys.kms", "user", u.ID)
	}
}
