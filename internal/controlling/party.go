package controlling

import (
	"math"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// maxIdentity is what a field of Floor Taken holds.
const maxIdentity = math.MaxUint8

// party is a user, and what their request says for the others to hear.
type party struct {
	user, alias string
	hidden      bool
	info        mcpttinfo.Info
	location    *mcptt.Location
}

func partyOf(r signalling.Request) *party {
	info := r.Info
	info.AccessToken, info.ClientID, info.FromControllingFunction = "", "", mcpttinfo.Absent
	if len(info.FunctionalAlias) > maxIdentity {
		info.FunctionalAlias = ""
	}
	return &party{
		user: info.CallingUserID, alias: info.FunctionalAlias, hidden: signalling.AsksForPrivacy(r.Message),
		info: info, location: r.Location,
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
func describe(info mcpttinfo.Info, location *mcptt.Location) multipart.Parts {
	return signalling.WithLocation(location, signalling.InfoPart(info))
}
