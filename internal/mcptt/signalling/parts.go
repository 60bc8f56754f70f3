package signalling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// SDPPart is a body part with an offer or answer.
func SDPPart(body []byte) multipart.Part { return multipart.Part{Type: sdp.ContentType, Content: body} }

// InfoPart is a body part with an mcptt-info.
func InfoPart(info mcpttinfo.Info) multipart.Part {
	return multipart.Part{Type: mcpttinfo.ContentType, Content: info.Marshal()}
}

// WithLocation adds a location report to the parts, if there is a location.
func WithLocation(location *mcptt.Location, parts ...multipart.Part) []multipart.Part {
	if location == nil {
		return parts
	}
	return append(parts, multipart.Part{Type: xmlbody.LocationType, Content: xmlbody.LocationReport(*location).Marshal()})
}

// InDialog is a request in a dialog, with these headers and parts.
func InDialog(headers []sipua.Header, parts ...multipart.Part) sipua.Request {
	r := sipua.Request{Headers: headers}
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	return r
}

// PartBeyond returns the type of a part that is not the first of one of these types, or "".
func (c Content) PartBeyond(types ...string) string {
	types = slices.Clone(types)
	for _, p := range c.Parts {
		i := slices.Index(types, p.Type)
		if i < 0 {
			return p.Type
		}
		types = slices.Delete(types, i, i+1)
	}
	return ""
}

// InfoForClient is a server's mcptt-info as the user may see it, with a hidden sender anonymous.
func (c Content) InfoForClient(hidden bool) mcpttinfo.Info {
	read := Invitation{Content: c, Facts: c.Facts("")}
	read.Facts.Privacy = read.Facts.Privacy || hidden
	return read.ClientInfo()
}
