package mcpc

import "github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"

// AnonymousUser stands for a caller who is unknown or has asked for privacy (§9.3.2.3.3).
const AnonymousUser = "anonymous@anonymous.invalid"

// MediaStreams names the streams of the session that a call uses, by their SDP m-line numbers from 1 (§8.3.3.2).
type MediaStreams struct {
	Audio   uint8
	Control uint8 // 0 in a call without floor control.
}

// SessionIdentity names a call (§8.3.3.3).
type SessionIdentity struct {
	Type SessionType
	URI  string
}

// SessionType is the kind of a call.
type SessionType uint8

// The session types. Other values are reserved.
const (
	SessionNone        SessionType = 0
	SessionPrivate     SessionType = 1
	SessionPrearranged SessionType = 3
	SessionChat        SessionType = 4
)

var sessionTypeWords = map[SessionType]string{
	SessionNone:        "none",
	SessionPrivate:     "private",
	SessionPrearranged: "prearranged",
	SessionChat:        "chat",
}

// ParseSessionType codes the session-type of an mcptt-info body. One that has no code gives [SessionNone].
func ParseSessionType(word string) SessionType {
	for t, w := range sessionTypeWords {
		if w == word {
			return t
		}
	}
	return SessionNone
}

// String returns the type as mcptt-info spells it, or "none".
func (t SessionType) String() string { return app.Word(sessionTypeWords, "session type", t) }

// IsGroup reports whether t is a kind of group call.
func (t SessionType) IsGroup() bool { return t == SessionPrearranged || t == SessionChat }

// AnswerState says whether the called side has answered yet (§8.3.3.6).
type AnswerState uint16

// The answer states.
const (
	Unconfirmed AnswerState = 0
	Confirmed   AnswerState = 1
)

var answerStateWords = map[AnswerState]string{Unconfirmed: "unconfirmed", Confirmed: "confirmed"}

// String returns the state in plain words.
func (s AnswerState) String() string { return app.Word(answerStateWords, "answer state", s) }

// ReasonCode is a client's answer to a Connect (§8.3.3.8). Anything but [Accepted] is a refusal.
type ReasonCode uint16

// The reason codes.
const (
	Accepted             ReasonCode = 0
	Busy                 ReasonCode = 1
	NotAccepted          ReasonCode = 2
	AuthenticationFailed ReasonCode = 3
	IntegrityCheckFailed ReasonCode = 4
	DecryptionFailed     ReasonCode = 5
)

var reasonCodeWords = map[ReasonCode]string{
	Accepted:             "accepted",
	Busy:                 "busy",
	NotAccepted:          "not accepted",
	AuthenticationFailed: "I_MESSAGE authentication failed",
	IntegrityCheckFailed: "integrity check failed",
	DecryptionFailed:     "XML not decrypted",
}

// String returns the code in plain words.
func (c ReasonCode) String() string { return app.Word(reasonCodeWords, "reason code", c) }

// ReasonCause says why a call was refused or ended (§8.3.3.11).
type ReasonCause uint16

// The reason causes. Value 4 has two meanings; see [Dialect.DescribeCause].
const (
	CauseBusy                 ReasonCause = 0 // Reserved in [Extended].
	CauseAuthenticationFailed ReasonCause = 1
	CauseIntegrityCheckFailed ReasonCause = 2
	CauseDecryptionFailed     ReasonCause = 3
	CauseBusyOnGSMCall        ReasonCause = 4
)

var reasonCauseWords = map[ReasonCause]string{
	CauseBusy:                 "busy",
	CauseAuthenticationFailed: "I_MESSAGE authentication failed",
	CauseIntegrityCheckFailed: "integrity check failed",
	CauseDecryptionFailed:     "XML not decrypted",
	CauseBusyOnGSMCall:        "busy on a GSM call",
	5:                         "one or no participant left",
	6:                         "too few affiliated members",
	7:                         "group call timer expired",
	8:                         "private call reached its maximum duration",
	9:                         "bearer failed, call ended",
	10:                        "bearer failed, call continues",
}

// String returns the cause in plain words, as [Extended] means it.
func (c ReasonCause) String() string { return app.Word(reasonCauseWords, "reason cause", c) }
