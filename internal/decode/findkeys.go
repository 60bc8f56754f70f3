package decode

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/decode/ladder"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const keyAttribute = `(?i:(?:a=)?key-mgmt:\s*mikey\s+)`

var (
	// pastedKey is the start of an attribute, or of an I_MESSAGE in base64.
	pastedKey = regexp.MustCompile(`^["']?(?:` + keyAttribute + `|(ARoF))`)
	keyLine   = regexp.MustCompile(`(?m)^[ \t]*` + keyAttribute + `(\S+)`)
	sdpLine   = regexp.MustCompile(`^[a-z]=[^= ]`)
	// base64Forms undoes what copying does to base64.
	base64Forms = strings.NewReplacer("-", "+", "_", "/", "=", "", `"`, "", "'", "")
)

func fromBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(base64Forms.Replace(strings.Join(strings.Fields(text), "")))
}

// pastedKeys reads I_MESSAGEs in base64, each of which may be wrapped over lines.
func (d Decoder) pastedKeys(text string) {
	var found []*pasted
	var open *pasted
	for n, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line) + " "
		switch start := pastedKey.FindStringSubmatch(line); {
		case start != nil && (open == nil || len(bytes.TrimSpace(open.digits)) > 0):
			open = &pasted{origin: Entry{Line: n + 1}, digits: []byte(start[1] + line[len(start[0]):])}
			found = append(found, open)
		case sdpLine.MatchString(line):
			open = nil
		case open != nil:
			open.digits = append(open.digits, line...)
		}
	}
	for _, p := range found {
		message, err := fromBase64(string(p.digits))
		if e := p.origin; err != nil {
			e.Status, e.Protocol, e.Reason = Malformed, protocolMIKEY, "the key message is not base64, or is cut short"
			d.Report(e)
		} else {
			d.keyMessage(e, message)
		}
	}
}

func keysInSDP(text []byte) (messages [][]byte) {
	for _, line := range keyLine.FindAllSubmatch(text, -1) {
		message, _ := fromBase64(string(line[1])) // What is left of a bad one is reported as cut short.
		messages = append(messages, message)
	}
	return messages
}

func keysInNotification(body []byte) (messages [][]byte) {
	d, _ := forms.Read(body) // Any other XML has none.
	for _, gktp := range d.GroupKeys {
		messages = append(messages, gktp.Message)
	}
	return messages
}

func keysInConnect(packet []byte) [][]byte {
	message, _ := mcpc.Unmarshal(packet)
	if connect, ok := message.(mcpc.Connect); ok && len(connect.KeyMessage) > 0 {
		return [][]byte{connect.KeyMessage}
	}
	return nil
}

func keysInDatagram(payload []byte) [][]byte {
	if !ladder.IsSIP(payload) {
		return nil
	}
	m, err := sipua.Parse(payload)
	if err != nil {
		return nil
	}
	return keysInSIP(m)
}

func keysInSIP(m *sipua.Message) [][]byte {
	parts, _ := multipart.Split(m.Header("Content-Type"), m.Body, multipart.Limits{}) // A broken body has none.
	messages := keysInParts(parts)
	// A REFER has its SDP inside the list.
	list, _ := xmlbody.ParseResourceList(parts.Find(xmlbody.ResourceListsType), multipart.Limits{})
	for _, entry := range list {
		messages = append(messages, keysInParts(entry.Body)...)
	}
	return messages
}

func keysInParts(parts multipart.Parts) (messages [][]byte) {
	for _, part := range parts {
		switch part.Type {
		case "application/sdp":
			messages = append(messages, keysInSDP(part.Content)...)
		case forms.NotificationType:
			messages = append(messages, keysInNotification(part.Content)...)
		case mikey.ContentType:
			message := part.Content
			if !startsKeyMessage(message) {
				message, _ = fromBase64(string(message))
			}
			messages = append(messages, message)
		}
	}
	return messages
}
