package floorparticipant_test

import (
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	fp "github.com/mcptt-bridge/mcptt-bridge/statemachine/floorparticipant"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/transcript"
)

var typeNames = map[floor.Type]string{
	floor.Request: "request", floor.Granted: "granted", floor.Taken: "taken", floor.Deny: "deny",
	floor.Release: "release", floor.Idle: "idle", floor.Revoke: "revoke", floor.Ack: "ack",
	floor.QueuePositionRequest: "queue_position_request", floor.QueuePositionInfo: "queue_position_info",
	floor.QueuedRequests: "queued_requests",
}

type writtenMessage struct {
	Type, Text, User, Alias string
	Ack                     bool
	Cause                   uint16
	Position                uint8
	Duration                *uint16
	Indicator               floor.Indicator
	Purpose                 *floor.QueuePurpose
	AudioSSRC               *uint32 `json:"audio_ssrc"`
	MayRequest              *bool   `json:"may_request"`
}

func (w writtenMessage) message() floor.Message {
	message := floor.Message{
		AckRequired: w.Ack, CauseText: w.Text, GrantedParty: w.User, FunctionalAlias: w.Alias,
		DenyCause: floor.DenyCause(w.Cause), RevokeCause: floor.RevokeCause(w.Cause),
		Queue: &floor.QueueInfo{Position: w.Position}, Duration: w.Duration, Indicator: w.Indicator,
		QueuePurpose: w.Purpose, AudioSSRC: w.AudioSSRC, MayRequest: w.MayRequest,
	}
	for kind, name := range typeNames {
		if name == w.Type {
			message.Type = kind
		}
	}
	return message
}

type writtenEvent struct {
	Type                                string
	Implicit, Granted, Rejoin, Override bool
	Timer                               statemachine.Timer
	Message                             writtenMessage
}

func (w writtenEvent) event() fp.Event {
	return map[string]fp.Event{
		"started":        fp.Started{Implicit: w.Implicit, Granted: w.Granted, Rejoin: w.Rejoin},
		"pressed":        fp.Pressed{Override: w.Override},
		"released":       fp.Released{},
		"position_asked": fp.PositionAsked{},
		"received":       fp.Received{Message: w.Message.message()},
		"media_received": fp.MediaReceived{},
		"expired":        fp.Expired{Timer: w.Timer},
		"ended":          fp.Ended{},
	}[w.Type]
}

func describe(effect statemachine.Effect) transcript.Object {
	var members transcript.Object
	switch e := effect.(type) {
	case fp.Send:
		fields := transcript.Object{"priority": e.Message.Priority, "user_id": e.Message.UserID, "source": e.Message.Source}
		if e.Message.AckedType != nil {
			fields["acked"] = typeNames[*e.Message.AckedType]
		}
		members = transcript.Object{"message": transcript.Typed(typeNames[e.Message.Type], fields)}
	case fp.StartTalking:
		members = transcript.Object{"limit": e.Limit.Milliseconds(), "ssrc": e.SSRC}
	case fp.InQueue:
		members = transcript.Object{"position": e.Position}
	case fp.Denied:
		members = transcript.Object{"cause": e.Cause, "text": e.Text}
	case fp.Revoked:
		members = transcript.Object{"cause": e.Cause, "text": e.Text}
	case fp.TimedOut:
		members = transcript.Object{"timer": e.Timer}
	case fp.Taken:
		members = transcript.Object{"user": e.User, "alias": e.Alias, "may_request": e.MayRequest}
	}
	return transcript.Describe(effect, members)
}

type writtenConfig struct {
	UserID           string `json:"user_id"`
	SendUserID       bool   `json:"send_user_id"`
	Priority         uint8
	OverridePriority uint8 `json:"override_priority"`
	MaxPriority      uint8 `json:"max_priority"`
	Queueing         bool
}

func TestTranscripts(t *testing.T) {
	transcript.Run(t, "floorparticipant", func(c writtenConfig) transcript.Step[writtenEvent] {
		m := fp.New(fp.Config{
			UserID: c.UserID, SendUserID: c.SendUserID, Queueing: c.Queueing,
			Priority: c.Priority, OverridePriority: c.OverridePriority, MaxPriority: c.MaxPriority,
		})
		return func(w writtenEvent) (effects []transcript.Object, state string) {
			for _, effect := range m.Step(w.event()) {
				effects = append(effects, describe(effect))
			}
			return effects, string(m.State())
		}
	})
}
