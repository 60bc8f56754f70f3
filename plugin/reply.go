package plugin

import (
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// Reply returns a response with no body, for [Host.Respond]. It has the headers
// that RFC 3261 §8.2.6.2 and §12.1.1 copy from the request, and the To tag. Each
// further header is written as "Name: value", and a line break in one becomes a
// space. Reply returns nil if Message is not SIP, which a host never delivers.
func (r Request) Reply(status int, reason string, headers ...string) []byte {
	request, _ := message.ParseLenient(r.Message) // The host has checked it.
	if request == nil {
		return nil
	}
	var extra []message.Header
	if status < 300 {
		extra = request.All("Record-Route")
	}
	for _, line := range headers {
		name, value, _ := strings.Cut(oneLine.Replace(line), ":")
		extra = append(extra, message.Header{Name: strings.TrimSpace(name), Value: strings.TrimSpace(value)})
	}
	return request.Reply(status, oneLine.Replace(reason), r.ToTag, extra...).Bytes()
}
