package floor

import (
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// Type is a message's subtype without the ack bit (§8.2.2).
type Type uint8

// The message types.
const (
	Request              Type = 0
	Granted              Type = 1
	Taken                Type = 2
	Deny                 Type = 3
	Release              Type = 4
	Idle                 Type = 5
	Revoke               Type = 6
	RevokeRequest        Type = 7
	QueuePositionRequest Type = 8
	QueuePositionInfo    Type = 9
	Ack                  Type = 10
	MediaFlowControl     Type = 11
	QueuedRequests       Type = 14
	ReleaseMultiTalker   Type = 15
)

var typeWords = map[Type]string{
	Request:              "Floor Request",
	Granted:              "Floor Granted",
	Taken:                "Floor Taken",
	Deny:                 "Floor Deny",
	Release:              "Floor Release",
	Idle:                 "Floor Idle",
	Revoke:               "Floor Revoke",
	RevokeRequest:        "Floor Revoke Request",
	QueuePositionRequest: "Floor Queue Position Request",
	QueuePositionInfo:    "Floor Queue Position Info",
	Ack:                  "Floor Ack",
	MediaFlowControl:     "Unicast Media Flow Control",
	QueuedRequests:       "Queued Floor Requests",
	ReleaseMultiTalker:   "Floor Release Multi Talker",
}

// String returns the message's name in the standard.
func (t Type) String() string { return app.Word(typeWords, "floor message", t) }

// exists reports whether the standard defines t with this value of the ack bit.
func (t Type) exists(ackRequired bool) bool {
	switch t {
	case Granted, Taken, Deny, Release, Idle, QueuePositionInfo, MediaFlowControl, QueuedRequests:
		return true
	case Request, Revoke, RevokeRequest, QueuePositionRequest, Ack, ReleaseMultiTalker:
		return !ackRequired
	}
	return false
}

// DenyCause is the Reject Cause of a Floor Deny (§8.2.6.2). Zero means none.
type DenyCause uint16

// The causes of a Floor Deny.
const (
	DenyAnotherHasFloor    DenyCause = 1
	DenyServerError        DenyCause = 2
	DenyOnlyOneParticipant DenyCause = 3
	DenyRetryAfter         DenyCause = 4
	DenyReceiveOnly        DenyCause = 5
	DenyNoResources        DenyCause = 6
	DenyQueueFull          DenyCause = 7
	DenyOther              DenyCause = 255
)

var denyWords = map[DenyCause]string{
	DenyAnotherHasFloor:    "someone else has the floor",
	DenyServerError:        "internal server error",
	DenyOnlyOneParticipant: "nobody else is in the call",
	DenyRetryAfter:         "too soon to ask again",
	DenyReceiveOnly:        "receive only",
	DenyNoResources:        "no resources",
	DenyQueueFull:          "the queue is full",
	DenyOther:              "other reason",
}

// String returns the cause in plain words.
func (c DenyCause) String() string { return app.Word(denyWords, "cause", c) }

// RevokeCause is the Reject Cause of a Floor Revoke (§8.2.10.2). Zero means none.
type RevokeCause uint16

// The causes of a Floor Revoke.
const (
	RevokeOnlyOneClient   RevokeCause = 1
	RevokeTooLong         RevokeCause = 2
	RevokeNoPermission    RevokeCause = 3
	RevokePreempted       RevokeCause = 4
	RevokeNoResources     RevokeCause = 6
	RevokeByAnotherClient RevokeCause = 7
	RevokeOther           RevokeCause = 255
)

var revokeWords = map[RevokeCause]string{
	RevokeOnlyOneClient:   "nobody else is in the call",
	RevokeTooLong:         "talked too long",
	RevokeNoPermission:    "sending without permission",
	RevokePreempted:       "pre-empted",
	RevokeNoResources:     "no resources",
	RevokeByAnotherClient: "revoked by another user",
	RevokeOther:           "other reason",
}

// String returns the cause in plain words.
func (c RevokeCause) String() string { return app.Word(revokeWords, "cause", c) }

// QueueInfo is a request's place in the queue (§8.2.3.5).
type QueueInfo struct {
	Position uint8 // From 1, or NotQueued or PositionUndisclosed.
	Priority uint8
}

// The queue positions that are no place in the queue.
const (
	NotQueued           = 254
	PositionUndisclosed = 255
)

// Source says who sends a Floor Ack (§8.2.3.12).
type Source uint16

// The sources.
const (
	SourceParticipant    Source = 0
	SourceParticipating  Source = 1
	SourceControlling    Source = 2
	SourceNonControlling Source = 3
)

var sourceWords = map[Source]string{
	SourceParticipant:    "floor participant",
	SourceParticipating:  "participating function",
	SourceControlling:    "controlling function",
	SourceNonControlling: "non-controlling function",
}

// String returns the source in plain words.
func (s Source) String() string { return app.Word(sourceWords, "source", s) }

// Indicator is a set of facts about the call (§8.2.3.15). The empty set is not sent.
type Indicator uint16

// The bits of an Indicator, A to I.
const (
	NormalCall Indicator = 0x8000 >> iota
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroup
	MultiTalker
)

// String lists the bits in plain words.
func (i Indicator) String() string {
	var words []string
	for n, word := range []string{
		"normal", "broadcast", "system", "emergency", "imminent peril",
		"queueing supported", "dual floor", "temporary group", "multi-talker",
	} {
		if bit := NormalCall >> n; i&bit != 0 {
			words, i = append(words, word), i&^bit
		}
	}
	if i != 0 || words == nil {
		words = append(words, fmt.Sprintf("%#04x", uint16(i)))
	}
	return strings.Join(words, ", ")
}

// QueuePurpose says what a Queued Floor Requests message is for (§8.2.3.23).
type QueuePurpose uint16

// The purposes.
const (
	CancelRequest      QueuePurpose = 0
	CancelResult       QueuePurpose = 1
	CancelNotification QueuePurpose = 2
)

var purposeWords = map[QueuePurpose]string{
	CancelRequest:      "cancel request",
	CancelResult:       "cancel result",
	CancelNotification: "cancel notification",
}

// String returns the purpose in plain words.
func (p QueuePurpose) String() string { return app.Word(purposeWords, "purpose", p) }
