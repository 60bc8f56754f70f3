package function

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// ownParts is above any limits.mime_parts, which our own bodies keep to but for what we add.
	ownParts = 1024
	// A sealed list has a signature and part headers, and its shortest entries grow about fourfold.
	sealOverhead, sealGrowth = 1000, 4
	// leastRoom holds a few entries. A sealed body never fits one datagram, so nothing is gained below it.
	leastRoom = 600
)

// Seal implements [sipua.Envelope].
func (h *Hop) Seal(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	if !h.ProtectsXML() || len(m.Body) == 0 {
		return m, nil
	}
	parts, err := m.Parts(multipart.Limits{Parts: ownParts})
	if err == nil && !slices.ContainsFunc(parts, xmlprotect.IsXML) {
		return m, nil
	}
	if err == nil {
		parts, err = h.xml.Seal(parts)
	}
	if err != nil {
		return nil, h.unsealed(m, err)
	}
	return m.WithParts(parts), nil
}

// Open implements [sipua.Envelope].
func (h *Hop) Open(m *sipua.Message) (*sipua.Message, *sipua.Refusal) {
	if !h.keyed() {
		return m, nil
	}
	opened, err := h.open(m)
	if err == nil && h.isBareCall(m, opened) {
		err = ErrUnprotected
	}
	if err != nil {
		refused := h.Refuse(m, err)
		return nil, &sipua.Refusal{Status: refused.Status, Warning: refused.Warning}
	}
	h.noteResponse(m)
	return opened, nil
}

// isBareCall reports whether a REFER asks for a call with nothing in it that needed the hop's key. Opening changes a
// target only if that was encrypted or had XML in it.
func (h *Hop) isBareCall(m, opened *sipua.Message) bool {
	if m.Method != "REFER" || m.Status != 0 || !h.ProtectsXML() {
		return false
	}
	parts, _ := h.base.sealedParts(m) // It has just been opened.
	_, named := h.base.KeyNamedIn(m)
	_, leaving := signalling.LeavingTarget(m)
	return !leaving && (!named || opened.ReferTo() == m.ReferTo() && !slices.ContainsFunc(parts, xmlprotect.IsXML))
}

// Fits reports whether a message would open, and makes nothing of it if not.
func (h *Hop) Fits(m *sipua.Message) bool {
	if !h.keyed() {
		return false
	}
	_, err := h.open(m)
	return err == nil
}

// Room implements [sipua.Envelope].
func (h *Hop) Room(octets int) int {
	switch {
	case !h.ProtectsXML():
		return octets
	case h.protection.Encrypt:
		return max((octets-sealOverhead)/sealGrowth, leastRoom)
	}
	return max(octets-sealOverhead, leastRoom)
}

func (h *Hop) open(m *sipua.Message) (*sipua.Message, error) {
	parts, unread := h.base.sealedParts(m)
	if unread != nil && m.Method != "MESSAGE" {
		return nil, unread
	}
	target := m.ReferTo()
	if list, named := parts.ByID(target); named && !xmlprotect.IsXML(list) { // It would be read as XML all the same.
		return nil, fmt.Errorf("%w: Refer-To names a part that is not XML", xmlprotect.ErrIntegrity)
	}
	if unread != nil || slices.ContainsFunc(parts, xmlprotect.IsXML) {
		opened, err := h.xml.Open(parts, target, m.List("Geolocation"))
		if err != nil {
			return nil, err
		}
		m = m.WithParts(opened)
		m.Unread = unread
	}
	if target == "" || strings.HasPrefix(strings.ToLower(target), "cid:") {
		return m, nil
	}
	opened, err := h.xml.OpenURI(target)
	switch {
	case err != nil:
		return nil, err
	case opened == target:
		return m, nil
	case len(m.Headers("Refer-To")) > 1:
		return nil, errors.New("the REFER has more than one Refer-To")
	}
	return m.WithHeader("Refer-To", sipua.Address(opened)), nil
}

// sealedParts splits a body, whose signature does not count against the limit. With an error it returns what an
// emergency needs of it.
func (b *Base) sealedParts(m *sipua.Message) (multipart.Parts, error) {
	limits := b.BodyLimits
	limits.Parts = cmp.Or(limits.Parts, multipart.DefaultMaxParts) + 1
	parts, err := m.Parts(limits)
	if err != nil {
		parts = multipart.Salvage(m.ContentType(), m.Body, limits, mcpttinfo.ContentType, xmlbody.LocationType, xmlprotect.SignatureType)
	}
	return parts, err
}

// KeyNamedIn returns the key that a message says it is protected with, which tells whose hop it has come by.
func (b *Base) KeyNamedIn(m *sipua.Message) (mikey.KeyID, bool) {
	parts, _ := b.sealedParts(m) // Opening it will bring the error again.
	if id, named := xmlprotect.KeyOf(parts); named {
		return id, true
	}
	return xmlprotect.KeyIn(m.ReferTo())
}
