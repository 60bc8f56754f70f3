package floor

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf8"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// Unmarshal decodes exactly one packet named MCPT. It skips malformed optional fields (§8.1.4). Of a repeated field,
// the first counts. The message shares no memory with packet.
func Unmarshal(packet []byte) (Message, error) {
	raw, err := app.Read(mcpc.NameFloorControl, packet)
	if err != nil {
		return Message{}, err
	}
	m := Message{Type: Type(raw.Subtype &^ app.AckBit), AckRequired: raw.Subtype&app.AckBit != 0, SSRC: raw.SSRC}
	if !m.Type.exists(m.AckRequired) {
		return Message{}, app.UnknownSubtype(mcpc.NameFloorControl, raw.Subtype)
	}
	m.readPlain(raw.Fields)
	m.readPacked(raw.Fields)
	m.readCause(raw.Fields)
	for _, f := range raw.Fields {
		if isOther(f.ID) && len(f.Value) > 0 {
			m.Other = append(m.Other, Field{f.ID, bytes.Clone(f.Value)})
		}
	}
	if err := m.checkMandatory(); err != nil {
		return Message{}, err
	}
	return m, nil
}

// readPlain reads the fields that are one number, text or list.
func (m *Message) readPlain(fields app.Fields) {
	m.Duration = app.Number[uint16](fields, idDuration)
	m.GrantedParty = fields.Text(idGrantedParty)
	m.UserID = fields.Text(idUserID)
	m.QueueSize = app.Number[uint16](fields, idQueueSize)
	m.Sequence = app.Number[uint16](fields, idSequence)
	m.QueuedUserID = fields.Text(idQueuedUserID)
	m.Source = app.Number[Source](fields, idSource)
	m.TrackInfo = fields.Bytes(idTrackInfo)
	m.GrantedUsers = readList(fields.Bytes(idGrantedUsers))
	m.FunctionalAlias = fields.Text(idFunctionalAlias)
	m.FunctionalAliases = readList(fields.Bytes(idFunctionalAliases))
	m.Location = fields.Bytes(idLocation)
	m.QueuePurpose = app.Number[QueuePurpose](fields, idQueuePurpose)
	m.QueuedUsers = readList(fields.Bytes(idQueuedUsers))
	m.QueueResult = app.Number[uint16](fields, idQueueResult)
	m.RevokeUserID = fields.Text(idRevokeUserID)
}

// readPacked reads the fields that hold flags or spare octets.
func (m *Message) readPacked(fields app.Fields) {
	if v := fields.Sized(idPriority, 2); v != nil {
		m.Priority = new(v[0])
	}
	if v := fields.Sized(idQueueInfo, 2); v != nil {
		m.Queue = &QueueInfo{Position: v[0], Priority: v[1]}
	}
	if v := app.Number[uint16](fields, idPermission); v != nil {
		m.MayRequest = new(*v != 0)
	}
	if v := fields.Sized(idMessageType, 2); v != nil {
		m.AckedType = new(Type(v[0] &^ app.AckBit))
	}
	if v := app.Number[Indicator](fields, idIndicator); v != nil {
		m.Indicator = *v
	}
	if v := fields.Sized(idAudioSSRC, 6); v != nil {
		m.AudioSSRC = new(binary.BigEndian.Uint32(v))
	}
	if v := fields.Sized(idMediaFlow, 2); v != nil {
		m.ResumeMedia = new(v[0]&resumeBit != 0)
	}
}

func (m *Message) readCause(fields app.Fields) {
	v := fields.Find(idRejectCause, func(v []byte) bool { return len(v) >= 2 })
	if v == nil || m.Type != Deny && m.Type != Revoke {
		return
	}
	if cause := binary.BigEndian.Uint16(v); m.Type == Deny {
		m.DenyCause = DenyCause(cause)
	} else {
		m.RevokeCause = RevokeCause(cause)
	}
	// A garbled phrase is no reason to lose the cause.
	m.CauseText = strings.ToValidUTF8(string(v[2:]), "?")
}

// readList returns nil if the list is malformed.
func readList(v []byte) []string {
	if len(v) == 0 {
		return nil
	}
	var uris []string
	count, rest := v[0], v[1:]
	for range count {
		if len(rest) == 0 {
			return nil
		}
		end := 1 + int(rest[0])
		if end > len(rest) || !utf8.Valid(rest[1:end]) {
			return nil
		}
		uris, rest = append(uris, string(rest[1:end])), rest[end:]
	}
	return uris
}
