package mikey

import (
	"bytes"
	"encoding/base64"
)

// ContentType is the media type of an I_MESSAGE in a SIP body.
const ContentType = "application/mikey"

// FromBody returns the I_MESSAGE in such a body. Some write base64 without saying so. A binary message starts with 1,
// which is not base64.
func FromBody(content []byte) []byte {
	if decoded, err := base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(content), nil)); err == nil && len(decoded) > 0 {
		return decoded
	}
	return content
}
