package invitation

import (
	"errors"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// ErrEncrypted means that the mcptt-info has an encrypted element, for which we hold no key. The standard's answer is
// 403 with warning 140.
var ErrEncrypted = errors.New("unable to decrypt XML content")

// Content is what the body of any MCPTT request or response says.
type Content struct {
	Parts   sipbody.Parts
	SDP     *sdp.Session // Nil if there is none.
	Info    mcpttinfo.Info
	HasInfo bool

	Location *sipbody.Location // Nil if there is none.
	// LocationErr says why a location could not be read. That is no reason to refuse an emergency.
	LocationErr error
	// Unread says why Parts is not the whole body. Only a MESSAGE about an emergency is read in part.
	Unread error
}

// ReadContent reads a message's body. An error for a body past the limits matches sipbody.ErrTooManyParts or
// sipbody.ErrTooDeep.
func ReadContent(m *sipua.Message, limits sipbody.Limits) (Content, error) {
	if m.Method == "MESSAGE" {
		return readMessage(m, limits)
	}
	parts, err := sipbody.Split(m.ContentType(), m.Body, limits)
	if err != nil {
		return Content{}, err
	}
	return ReadParts(parts, limits)
}

// ReadParts reads a body that is already split, such as the one inside a REFER's target.
func ReadParts(parts sipbody.Parts, limits sipbody.Limits) (Content, error) {
	c, err := readXML(parts, limits)
	if err != nil {
		return Content{}, err
	}
	if body := parts.Find(sdp.ContentType); body != nil {
		session, err := sdp.Parse(body)
		if err != nil {
			return Content{}, err
		}
		c.SDP = &session
	}
	return c, nil
}

func readXML(parts sipbody.Parts, limits sipbody.Limits) (Content, error) {
	c := Content{Parts: parts}
	if body := parts.Find(mcpttinfo.ContentType); body != nil {
		info, err := mcpttinfo.Parser{MaxDepth: limits.XMLDepth}.Parse(body)
		if err != nil {
			return Content{}, err
		}
		if len(info.Encrypted) > 0 {
			return Content{}, fmt.Errorf("%w: <%s> is encrypted", ErrEncrypted, info.Encrypted[0].Name())
		}
		if info.AdHocEmergency == mcpttinfo.True || info.Emergency == mcpttinfo.Absent {
			info.Emergency = info.AdHocEmergency // An emergency is one, whichever element says it.
		}
		c.Info, c.HasInfo = info, true
	}
	if body := parts.Find(sipbody.LocationType); body != nil {
		c.Location, c.LocationErr = sipbody.ParseLocation(body, limits)
	}
	return c, nil
}

// noFloorControl is false without SDP: nothing then says that the call differs from the session.
func (c Content) noFloorControl() bool { return c.SDP != nil && !c.SDP.HasFloorControl() }
