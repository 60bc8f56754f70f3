package floor

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// release13Fields are the fields that an early client takes in each message from a floor server.
var release13Fields = map[Type][]uint8{
	Granted:           {idPriority, idDuration, idQueueInfo, idUserID, idQueueSize, idQueuedUserID, idTrackInfo, idIndicator, idAudioSSRC},
	Taken:             {idGrantedParty, idPermission, idUserID, idSequence, idTrackInfo, idIndicator, idAudioSSRC},
	Deny:              {idRejectCause, idUserID, idTrackInfo},
	Idle:              {idSequence, idTrackInfo, idIndicator},
	Revoke:            {idRejectCause, idTrackInfo},
	QueuePositionInfo: {idQueueInfo, idUserID, idQueuedUserID, idTrackInfo},
	Ack:               {idSource, idTrackInfo, idMessageType},
}

// ForRelease13 returns a floor server's packet without the fields for which a client of Release 13 would drop it. Any
// other packet is returned as it is.
func ForRelease13(packet []byte) []byte {
	raw, err := app.Read(mcpc.NameFloorControl, packet)
	if err != nil {
		return packet
	}
	known, ok := release13Fields[Type(raw.Subtype&^app.AckBit)]
	if !ok {
		return packet
	}
	var w app.Writer
	for _, f := range raw.Fields {
		if slices.Contains(known, f.ID) {
			w.Bytes(f.ID, "a field", f.Value)
		}
	}
	trimmed, err := w.Packet(mcpc.NameFloorControl, raw.Subtype, raw.SSRC)
	if err != nil {
		return packet
	}
	return trimmed
}
