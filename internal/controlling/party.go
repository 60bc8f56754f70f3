package controlling

import (
	"math"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// maxIdentity is what a field of Floor Taken holds.
const maxIdentity = math.MaxUint8

// party is a user, and what their request says for the others to hear.
type party struct {
	user, alias string
	hidden      bool
	info        mcpttinfo.Info
	location    *sipbody.Location
}

func partyOf(r request) *party {
	info := r.content.Info
	info.AccessToken, info.ClientID, info.FromControllingFunction = "", "", mcpttinfo.Absent
	if len(info.FunctionalAlias) > maxIdentity {
		info.FunctionalAlias = ""
	}
	return &party{
		user: info.CallingUserID, alias: info.FunctionalAlias, hidden: r.Has("Privacy", "id"),
		info: info, location: r.content.Location,
	}
}

// privacy asks the participating function, which we trust with the name, to hide it (RFC 3325).
func (p *party) privacy() []sipua.Header {
	if p.hidden {
		return []sipua.Header{sipua.H("Privacy", "id")}
	}
	return nil
}

// describe returns the XML parts of a body.
func describe(info mcpttinfo.Info, location *sipbody.Location) sipbody.Parts {
	parts := sipbody.Parts{{Type: mcpttinfo.ContentType, Content: info.Marshal()}}
	if location != nil {
		parts = append(parts, sipbody.Part{Type: sipbody.LocationType, Content: location.Marshal()})
	}
	return parts
}
