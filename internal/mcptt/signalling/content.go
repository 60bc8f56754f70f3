package signalling

import (
	"errors"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// ErrEncrypted means that the body has an encrypted element or URI, for which we hold no key. The standard's answer is
// 403 with warning 140.
var ErrEncrypted = errors.New("unable to decrypt XML content")

// Content is what the body of any MCPTT request or response says.
type Content struct {
	Parts   multipart.Parts
	SDP     *sdp.Description // Nil if there is none.
	Info    mcpttinfo.Info
	HasInfo bool

	Location *mcptt.Location // Nil if there is none.
	// LocationErr says why a location could not be read. That is no reason to refuse an emergency.
	LocationErr error
	// Unread says why Parts is not the whole body. Only a MESSAGE about an emergency is read in part.
	Unread error
}

// ReadContent reads a message's body. An error for a body past the limits matches multipart.ErrTooManyParts or
// xmlbody.ErrTooDeep.
func ReadContent(m *sipua.Message, limits multipart.Limits) (Content, error) {
	if m.Method == "MESSAGE" {
		return readMessage(m, limits)
	}
	if xmlprotect.HasEncryptedURI(m.Header("Refer-To")) {
		return Content{}, fmt.Errorf("%w: Refer-To is encrypted", ErrEncrypted)
	}
	parts, err := multipart.Split(m.ContentType(), m.Body, limits)
	if err != nil {
		return Content{}, err
	}
	return ReadParts(parts, limits)
}

// ReadParts reads a body that is already split, such as the one inside a REFER's target.
func ReadParts(parts multipart.Parts, limits multipart.Limits) (Content, error) {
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

func readXML(parts multipart.Parts, limits multipart.Limits) (Content, error) {
	c := Content{Parts: parts}
	for _, listing := range []string{xmlbody.ResourceListsType, xmlbody.PresenceType} {
		if body := parts.Find(listing); body != nil {
			if _, encrypted := xmlprotect.KeyIn(string(body)); encrypted {
				return Content{}, fmt.Errorf("%w: the %s is encrypted", ErrEncrypted, listing)
			}
		}
	}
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
	if body := parts.Find(xmlbody.LocationType); body != nil {
		report, err := xmlbody.ParseLocation(body, limits)
		c.Location, c.LocationErr = (*mcptt.Location)(report), err
	}
	return c, nil
}

// noFloorControl is false without SDP: nothing then says that the call differs from the session.
func (c Content) noFloorControl() bool { return c.SDP != nil && !c.SDP.HasFloorControl() }
