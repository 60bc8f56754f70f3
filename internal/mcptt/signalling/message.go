package signalling

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// DeliveredInPart starts the warning of a refusal whose alert or emergency did get through.
const DeliveredInPart = "the emergency was delivered, but not the whole body: "

// readMessage reads a MESSAGE, whose other parts are only passed on. No fault in them costs an emergency.
func readMessage(m *sipua.Message, limits multipart.Limits) (Content, error) {
	parts, unread := multipart.Split(m.ContentType(), m.Body, limits)
	if unread == nil && count(parts, mcpttinfo.ContentType) > 1 { // A second one would pass unchecked.
		unread = errors.New("the body has more than one mcptt-info")
	}
	if unread != nil {
		parts = multipart.Salvage(m.ContentType(), m.Body, limits, mcpttinfo.ContentType, xmlbody.LocationType)
	}
	c, err := readXML(parts, limits)
	unread = cmp.Or(unread, m.Unread)
	if unread != nil && !c.AboutEmergency() {
		return Content{}, unread
	}
	c.Unread = unread
	return c, err
}

func count(parts multipart.Parts, mediaType string) (n int) {
	for _, p := range parts {
		if p.Type == mediaType {
			n++
		}
	}
	return n
}

// AboutEmergency reports whether the body raises or cancels an alert, an emergency or imminent peril.
func (c Content) AboutEmergency() bool {
	return c.Info.Alert != mcpttinfo.Absent || c.Info.Emergency != mcpttinfo.Absent || c.Info.ImminentPeril != mcpttinfo.Absent
}

// Attachments returns the parts other than the mcptt-info, as they came. A signature is for one hop, and is left out.
func (c Content) Attachments() multipart.Parts {
	return slices.DeleteFunc(slices.Clone(c.Parts), func(p multipart.Part) bool {
		return p.Type == mcpttinfo.ContentType || p.Type == xmlprotect.SignatureType
	})
}

// UserAttachments is Attachments for a user's MESSAGE. It leaves out what others would take for the network's own
// word, and the error then says so.
func (c Content) UserAttachments() (parts multipart.Parts, err error) {
	for _, p := range c.Attachments() {
		if p.Type == xmlbody.RegroupType || p.Type == xmlbody.MBMSUsageType {
			err = fmt.Errorf("a user's %s is not passed on", p.Type)
		} else {
			parts = append(parts, p)
		}
	}
	return parts, err
}

// Rewritten returns a new mcptt-info part with the part headers of the one that came.
func (c Content) Rewritten(info multipart.Part) multipart.Part {
	if i := slices.IndexFunc(c.Parts, func(p multipart.Part) bool { return p.Type == info.Type }); i >= 0 {
		info.ID, info.Disposition, info.Header = c.Parts[i].ID, c.Parts[i].Disposition, c.Parts[i].Header
	}
	return info
}
