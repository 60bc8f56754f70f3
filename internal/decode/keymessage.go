package decode

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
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
	var found keyring.Found
	if d.Keys != nil {
		found, err = d.Keys.Open(m)
		signature = map[bool]string{true: "verified", false: "not verified"}[found.Verified]
		if opened = err == nil; !opened {
			e.Status, e.Reason = Refused, err.Error()
		}
		if !opened && len(d.Keys.Faults) > 0 {
			e.Note = fmt.Sprintf("%s could not be read: %s", d.Keys.Faults[0].Source, d.Keys.Faults[0].Cause)
		}
	}

	fs := &e.Fields
	fs.text("kind", m.CSBID.Purpose().String())
	switch {
	case opened:
		fs.text("key_id", found.Key.ID.String())
	case m.CSBID.Purpose() != mikey.GMK: // Only the GMK itself turns a GUK-ID into the GMK-ID.
		fs.text("key_id", m.CSBID.String())
	}
	if m.CSBID.Purpose() == mikey.GMK {
		fs.text("guk_id", m.CSBID.String())
	}
	fs.party("sender", m.Sender, found.Sender, m.SenderKMS)
	fs.party("recipient", m.Recipient, found.Recipient, m.RecipientKMS)
	fs.time("timestamp", m.Time)
	fs.text("signature", signature)
	fs.add("opened", opened, "")
	fs.keyParameters(found.Parameters)
	return e
}

func (fs *Fields) party(role string, given mikey.Party, name, kms string) {
	fs.text(role, cmp.Or(given.URI, name))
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
