package decode

import (
	"bytes"
	"encoding/hex"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const protocolMIKEY = "MIKEY-SAKKE"

// startsKeyMessage looks at the version and the data type (RFC 6509 §4.1).
func startsKeyMessage(data []byte) bool { return bytes.HasPrefix(data, []byte{0x01, 0x1a}) }

// keyMessages reports the I_MESSAGEs that came inside something else, and whether there were any. Without keys to open
// them, one that cannot be read is no fault: the gateway passes on a radio's key message unread.
func (d Decoder) keyMessages(origin Entry, messages [][]byte) bool {
	for _, message := range messages {
		e := d.explainKeyMessage(origin, message)
		if e.Status == Malformed && d.Keys == nil {
			e.Status = Ignored
		}
		d.Report(e)
	}
	return len(messages) > 0
}

func (d Decoder) keyMessage(origin Entry, message []byte) {
	d.Report(d.explainKeyMessage(origin, message))
}

func (d Decoder) explainKeyMessage(e Entry, message []byte) Entry {
	e.Status, e.Protocol, e.Hex = OK, protocolMIKEY, hex.EncodeToString(message)
	m, err := mikey.Parse(message, time.Now())
	if err != nil {
		e.Status, e.Reason = Malformed, err.Error()
		return e
	}
	e.Message = "I_MESSAGE"
	signature, opened := "not checked", false
	var contents mikey.Contents
	if d.Keys != nil {
		var verified *mikey.Verified
		if verified, err = d.Keys.verify(m); err == nil {
			signature = "verified"
			contents, err = d.Keys.open(m, verified)
		} else {
			signature = "not verified"
		}
		if opened = err == nil; !opened {
			e.Status, e.Reason = Refused, err.Error()
		}
	}

	fs := &e.Fields
	fs.text("kind", m.CSBID.Purpose().String())
	switch {
	case opened:
		fs.text("key_id", contents.Key.ID.String())
	case m.CSBID.Purpose() != mikey.GMK: // Only the GMK itself turns a GUK-ID into the GMK-ID.
		fs.text("key_id", m.CSBID.String())
	}
	if m.CSBID.Purpose() == mikey.GMK {
		fs.text("guk_id", m.CSBID.String())
	}
	fs.party("sender", m.Sender, d.Keys.reveal(m.Sender, m.SenderKMS, m.Time), m.SenderKMS)
	fs.party("recipient", m.Recipient, d.Keys.reveal(m.Recipient, m.RecipientKMS, m.Time), m.RecipientKMS)
	fs.time("timestamp", m.Time)
	fs.text("signature", signature)
	fs.add("opened", opened, "")
	fs.keyParameters(contents.Parameters)
	return e
}

func (fs *Fields) party(role string, given, known mikey.Party, kms string) {
	fs.text(role, known.URI)
	if given.Hidden() {
		fs.text(role+"_uid", given.UID.String())
	}
	fs.text(role+"_kms", kms)
}

func (fs *Fields) keyParameters(p mikey.Parameters) {
	fs.list("groups", p.Groups)
	fs.time("activation", p.Activation)
	fs.time("expiry", p.Expiry)
	optional(fs, "revoked", unlessZero(p.Revoked))
	optional(fs, "shared_with_gateway", unlessZero(p.SharedWithGateway))
	fs.text("text", p.Text)
}

func (fs *Fields) time(key string, t time.Time) {
	if !t.IsZero() {
		fs.text(key, t.UTC().Format(time.RFC3339))
	}
}
