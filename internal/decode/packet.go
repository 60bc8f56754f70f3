package decode

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/decode/ladder"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

const nameOffset = 8 // In an APP packet.

// startsRTCP looks at the version and the packet type (RFC 5761 §4).
func startsRTCP(data []byte) bool {
	return len(data) >= 2 && data[0]>>6 == 2 && data[1] >= 200 && data[1] <= 207
}

// findMessage returns the offset of the first header with one of MCPTT's names, or -1.
func findMessage(data []byte) int {
	for n := 0; n+nameOffset+4 <= len(data); n++ {
		if startsRTCP(data[n:]) && rtcp.PacketType(data[n+1]) == rtcp.TypeApplicationDefined {
			switch string(data[n+nameOffset:][:4]) {
			case mcpc.NameCallControl, mcpc.NameFloorControl, mcpc.NameMBMS:
				return n
			}
		}
	}
	return -1
}

// datagram reports each packet, as an entry that starts as a copy of origin.
func (d Decoder) datagram(origin Entry, data []byte) {
	if startsKeyMessage(data) {
		d.keyMessage(origin, data)
		return
	}
	if e, ok := explainSRTCP(origin, data); ok {
		d.Report(e)
		return
	}
	for packet, err := range mcpc.Packets(data) {
		e := origin
		e.Status, e.Protocol, e.Hex = OK, packet.Name, hex.EncodeToString(packet.Raw)
		if packet.Name != "" {
			e.SSRC = &packet.SSRC
		}
		if err == nil {
			err = d.explain(&e, packet)
		}
		if err != nil {
			e.Status, e.Reason = Malformed, err.Error()
			if errors.Is(err, mcpc.ErrUnknownMessage) {
				e.Status = Ignored
			}
		}
		d.Report(e)
		if e.Message == "Connect" && !origin.predicted() {
			d.keyMessages(origin, keysInConnect(packet.Raw))
		}
	}
}

func (d Decoder) explain(e *Entry, packet mcpc.Packet) error {
	switch packet.Name {
	case mcpc.NameCallControl:
		return d.explainCallControl(e, packet.Raw)
	case mcpc.NameFloorControl:
		return explainFloor(e, packet.Raw)
	}
	return explainMBMS(e, packet.Raw)
}

func (d Decoder) explainCallControl(e *Entry, packet []byte) error {
	message, err := mcpc.Unmarshal(packet)
	switch fs := &e.Fields; m := message.(type) {
	case mcpc.Connect:
		e.Message, e.AckRequired = "Connect", m.AckRequired
		fs.connect(m)
	case mcpc.Disconnect:
		e.Message, e.AckRequired = "Disconnect", m.AckRequired
		fs.session(m.Session)
		if m.Cause != nil {
			fs.add("reason_cause", int(*m.Cause), d.Dialect.DescribeCause(*m.Cause))
		}
	case mcpc.Acknowledge:
		e.Message = "Acknowledge"
		coded(fs, "reason_code", &m.Code)
		coded(fs, "reason_cause", m.Cause)
	}
	return err
}

func (fs *Fields) session(s mcpc.SessionIdentity) {
	if ladder.KnowsSessionType(s.Type) {
		coded(fs, "session_type", &s.Type)
	} else {
		fs.add("session_type", int(s.Type), "unknown")
	}
	fs.text("session_identity", s.URI)
}

func (fs *Fields) connect(m mcpc.Connect) {
	fs.session(m.Session)
	fs.text("group_identity", m.Group)
	fs.text("inviting_user", m.InvitingUser)
	fs.text("invited_user", m.InvitedUser)
	if m.Streams != nil {
		fs.add("audio_stream", m.Streams.Audio, "")
		fs.add("control_channel", m.Streams.Control, map[uint8]string{0: "no floor control"}[m.Streams.Control])
	}
	fs.text("warning_text", m.WarningText)
	coded(fs, "answer_state", m.AnswerState)
	optional(fs, "call_from_controlling_function", unlessZero(m.FromControllingFunction))
	fs.octets("pck_message", m.KeyMessage)
}

func explainFloor(e *Entry, packet []byte) error {
	m, err := floor.Unmarshal(packet)
	if err != nil {
		return err
	}
	e.Message, e.AckRequired = m.Type.String(), m.AckRequired
	e.Fields.arbitration(m)
	e.Fields.queue(m)
	e.Fields.context(m)
	return nil
}

func (fs *Fields) arbitration(m floor.Message) {
	fs.text("granted_party", m.GrantedParty)
	fs.list("granted_users", m.GrantedUsers)
	fs.text("user_id", m.UserID)
	fs.text("revoke_user_id", m.RevokeUserID)
	optional(fs, "priority", m.Priority)
	optional(fs, "duration_seconds", m.Duration)
	optional(fs, "may_request", m.MayRequest)
	coded(fs, "reject_cause", unlessZero(m.DenyCause))
	coded(fs, "reject_cause", unlessZero(m.RevokeCause))
	fs.text("reject_phrase", m.CauseText)
	coded(fs, "source", m.Source)
	coded(fs, "acknowledges", m.AckedType)
}

func (fs *Fields) queue(m floor.Message) {
	if m.Queue != nil {
		words := map[uint8]string{floor.NotQueued: "not queued", floor.PositionUndisclosed: "not disclosed"}
		fs.add("queue_position", m.Queue.Position, words[m.Queue.Position])
		fs.add("queue_priority", m.Queue.Priority, "")
	}
	optional(fs, "queue_size", m.QueueSize)
	fs.text("queued_user_id", m.QueuedUserID)
	coded(fs, "queue_purpose", m.QueuePurpose)
	fs.list("queued_users", m.QueuedUsers)
	optional(fs, "queue_result", m.QueueResult)
}

func (fs *Fields) context(m floor.Message) {
	optional(fs, "sequence_number", m.Sequence)
	optional(fs, "audio_ssrc", m.AudioSSRC)
	coded(fs, "floor_indicator", unlessZero(m.Indicator))
	fs.text("functional_alias", m.FunctionalAlias)
	fs.list("functional_aliases", m.FunctionalAliases)
	fs.octets("location", m.Location)
	fs.octets("track_info", m.TrackInfo)
	optional(fs, "resume_media", m.ResumeMedia)
	var other []string
	for _, f := range m.Other {
		other = append(other, fmt.Sprintf("%d=%x", f.ID, f.Value))
	}
	fs.list("other_fields", other)
}

func explainMBMS(e *Entry, packet []byte) error {
	message, err := mbms.Unmarshal(packet)
	switch fs := &e.Fields; m := message.(type) {
	case mbms.Map:
		e.Message = "Map Group To Bearer"
		fs.text("group_identity", m.Group)
		fs.text("tmgi", string(m.TMGI))
		fs.text("address", m.Subchannel.Address.String())
		fs.add("audio_stream", m.Subchannel.AudioLine, "")
		fs.add("audio_port", m.Subchannel.AudioPort, "")
		fs.add("floor_stream", m.Subchannel.FloorLine, "")
		optional(fs, "floor_port", unlessZero(m.Subchannel.FloorPort))
	case mbms.Unmap:
		e.Message = "Unmap Group To Bearer"
		fs.text("group_identity", m.Group)
	}
	return err
}
