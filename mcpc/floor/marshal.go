package floor

import (
	"encoding/binary"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// Marshal returns the message as one RTCP APP packet.
func (m Message) Marshal() ([]byte, error) {
	subtype := app.Subtype(uint8(m.Type), m.AckRequired)
	if !m.Type.exists(m.AckRequired) {
		return nil, app.UnknownSubtype(mcpc.NameFloorControl, subtype)
	}
	if err := m.checkMandatory(); err != nil {
		return nil, err
	}
	var w app.Writer
	m.writeArbitration(&w)
	m.writeContext(&w)
	for _, f := range m.Other {
		if !isOther(f.ID) {
			w.Fail(fmt.Errorf("%w: field %d has its own place in Message", mcpc.ErrMalformed, f.ID))
		}
		w.Bytes(f.ID, fmt.Sprint("field ", f.ID), f.Value)
	}
	return w.Packet(mcpc.NameFloorControl, subtype, m.SSRC)
}

func (m Message) checkMandatory() error {
	switch {
	case m.Type == Ack && m.Source == nil:
		return app.Missing(Ack.String(), "Source")
	case m.Type == Ack && m.AckedType == nil:
		return app.Missing(Ack.String(), "Message Type")
	}
	return nil
}

// writeArbitration and writeContext follow the order of the standard's message tables, for receivers that expect it.
func (m Message) writeArbitration(w *app.Writer) {
	app.PutNumber(w, idDuration, m.Duration)
	m.writeCause(w)
	w.Text(idGrantedParty, "Granted Party's Identity", m.GrantedParty)
	if m.MayRequest != nil {
		w.Octets(idPermission, 0, octetIf(*m.MayRequest, 1))
	}
	app.PutNumber(w, idSequence, m.Sequence)
	if m.AudioSSRC != nil {
		w.Octets(idAudioSSRC, append(binary.BigEndian.AppendUint32(nil, *m.AudioSSRC), 0, 0)...)
	}
	if m.Priority != nil {
		w.Octets(idPriority, *m.Priority, 0)
	}
	w.Text(idUserID, "User ID", m.UserID)
	app.PutNumber(w, idQueueSize, m.QueueSize)
	w.Text(idQueuedUserID, "Queued User ID", m.QueuedUserID)
	if m.Queue != nil {
		w.Octets(idQueueInfo, m.Queue.Position, m.Queue.Priority)
	}
	app.PutNumber(w, idSource, m.Source)
	if m.AckedType != nil {
		w.Octets(idMessageType, uint8(*m.AckedType), 0)
	}
}

func (m Message) writeContext(w *app.Writer) {
	w.Bytes(idTrackInfo, "Track Info", m.TrackInfo)
	if m.Indicator != 0 {
		app.PutNumber(w, idIndicator, &m.Indicator)
	}
	writeList(w, idGrantedUsers, "List of Granted Users", m.GrantedUsers)
	w.Text(idFunctionalAlias, "Functional Alias", m.FunctionalAlias)
	writeList(w, idFunctionalAliases, "List of Functional Aliases", m.FunctionalAliases)
	w.Bytes(idLocation, "Location", m.Location)
	app.PutNumber(w, idQueuePurpose, m.QueuePurpose)
	writeList(w, idQueuedUsers, "List of Queued Users", m.QueuedUsers)
	app.PutNumber(w, idQueueResult, m.QueueResult)
	if m.ResumeMedia != nil {
		w.Octets(idMediaFlow, octetIf(*m.ResumeMedia, resumeBit), 0)
	}
	w.Text(idRevokeUserID, "Floor Revoke Request User ID", m.RevokeUserID)
}

func (m Message) writeCause(w *app.Writer) {
	cause := uint16(m.DenyCause) | uint16(m.RevokeCause)
	switch {
	case cause == 0 && m.CauseText == "":
	case m.Type == Deny && m.RevokeCause == 0, m.Type == Revoke && m.DenyCause == 0:
		w.Text(idRejectCause, "Reject Cause", m.CauseText, binary.BigEndian.AppendUint16(nil, cause)...)
	default:
		w.Fail(fmt.Errorf("%w: %s has the cause of another message", mcpc.ErrMalformed, m.Type))
	}
}

// writeList writes a count, then each URI after its length.
func writeList(w *app.Writer, id uint8, name string, uris []string) {
	if len(uris) == 0 {
		return
	}
	// A count or length that overflows its octet also overflows the field, which Bytes reports.
	value := []byte{uint8(len(uris) & math.MaxUint8)}
	for _, uri := range uris {
		if !utf8.ValidString(uri) {
			w.Fail(fmt.Errorf("%w: %s is not UTF-8", mcpc.ErrMalformed, name))
		}
		value = append(append(value, uint8(len(uri)&math.MaxUint8)), uri...)
	}
	w.Bytes(id, name, value)
}

func octetIf(condition bool, octet byte) byte {
	if condition {
		return octet
	}
	return 0
}
