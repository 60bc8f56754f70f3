package radio

import (
	"bytes"
	"encoding/base64"
	"errors"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	mikeyType = "application/mikey"
	// largestUpload bounds what is stored. An I_MESSAGE has at most some 850 octets.
	largestUpload = 4096
)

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
	if identity.Equal(m.From(), m.To()) || parts.Find(mikeyType) != nil {
		return m
	}
	return nil
}

// uploadIn returns the I_MESSAGE of a CSK upload (TS 33.180 §5.4), or nil.
func uploadIn(m *sipua.Message, limits multipart.Limits) []byte {
	if m.Method != "REGISTER" && m.Method != "PUBLISH" && m.Method != "SUBSCRIBE" {
		return nil
	}
	content := multipart.Salvage(m.ContentType(), m.Body, limits, mikeyType).Find(mikeyType)
	// Some write base64 without saying so. A binary message starts with 1, which is not base64.
	if decoded, err := base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(content), nil)); err == nil && len(decoded) > 0 {
		return decoded
	}
	return content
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

// adopt keeps an uploaded key if the XML beside it passes its check. Otherwise the radio's key stays as it was.
func (u *user) adopt(a *arrival) *mcptt.Refusal {
	fresh := csk.NewRadio(csk.Upload{Key: a.key, Message: a.upload})
	if u.trial == nil {
		u.trial = u.base.NewHop(u.under(nil))
	}
	u.trial.Set(u.under(fresh))
	opened, refusal := u.trial.Open(a.own)
	if refusal != nil {
		return function.RefusalOf(refusal)
	}
	parts, _ := opened.Parts(u.base.BodyLimits) // It has just been joined.
	a.link.radio, a.link.sure = u.radios.Adopt(fresh, a.link.marks.WithClient(clientIn(parts, u.base.BodyLimits)), time.Now()), true
	u.base.Log.Info("a radio has uploaded a CSK", "user", u.ID, "id", a.key.ID.String(), "source", a.Source)
	u.followRadios()
	return nil
}
