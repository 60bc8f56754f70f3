package trace

import (
	"bytes"
	"regexp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// maxDecoded bounds what a compressed body may grow to.
const maxDecoded = 1 << 20

var encodingHeader = regexp.MustCompile(`(?im)^(?:e|content-(?:transfer-)?encoding)[ \t]*:`)

// hidesSecret reports whether a body that is compressed, or in base64 or the like, may hold something to mask.
func hidesSecret(data []byte) bool {
	if !encodingHeader.Match(data) {
		return false
	}
	m, err := message.ParseLenient(bytes.Clone(data))
	if err != nil || m.Decode(maxDecoded) != nil {
		return true
	}
	parts, err := multipart.Split(m.Get("Content-Type"), m.Body, multipart.Limits{})
	for _, part := range parts {
		if bytes.Contains(data, part.Content) {
			continue // It was not encoded, and is masked where it stands.
		}
		masked := append([]byte("\n\n"), part.Content...)
		if maskText(masked); !bytes.HasSuffix(masked, part.Content) {
			return true
		}
	}
	return err != nil
}
