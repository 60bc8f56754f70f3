package mcpc

import (
	"bytes"
	"cmp"
	"math"
	"strings"
)

// Dialect selects what is sent where the change requests and the published text disagree. Every form is always
// received. The zero value is [Extended].
type Dialect string

const (
	// Extended follows the change requests: field 8 is the Call From Controlling Function Ind, and a Disconnect repeats
	// the cause of the refusal.
	Extended Dialect = "extended"
	// Rel19 follows the published text: field 8 is the invited user, and the cause is derived from the reason code.
	Rel19 Dialect = "rel19"
	// Rel13 sends neither field 7 nor field 8, since clients of that release drop a message that has them.
	Rel13 Dialect = "rel13"
)

func (d Dialect) extended() bool { return d != Rel19 && d != Rel13 }

// Session is the layout of a pre-established session's SDP.
type Session struct {
	Audio, Control uint8 // The numbers of the two m-lines, from 1.
	Streams        int   // How many streams the session has in all.
}

// Invite holds what a Connect needs from the controlling function's INVITE.
type Invite struct {
	Session                 SessionIdentity // The Contact URI, typed by session-type.
	CallingGroup            string
	CallingUser             string
	Privacy                 bool // The caller is to be hidden.
	KeyMessage              []byte
	NoFloorControl          bool
	FromControllingFunction bool
	// ManualAnswer means that the client has had a re-INVITE, and with it the key.
	ManualAnswer bool
	// AdHoc marks an ad hoc group call, which has a group but no code for its type.
	AdHoc bool
}

// Answer holds what a Connect needs from the controlling function's 200 to an originating INVITE.
type Answer struct {
	Session        SessionIdentity // The Contact URI, typed by session-type.
	WarningText    string          // The text of a Warning with code 399.
	AnswerState    *AnswerState    // P-Answer-State.
	CalledUser     string          // mcptt-called-party-id.
	NoFloorControl bool
}

// ConnectForInvite returns the Connect for a terminating call (§9.3.2.3.3, §9.3.2.3.5), with SSRC 0. If there is no
// error, the Connect marshals; an identity too long for its field gives [ErrTooLong].
func (d Dialect) ConnectForInvite(invite Invite, on Session) (Connect, error) {
	c := Connect{
		AckRequired:             true,
		Session:                 invite.Session,
		Streams:                 on.streamsFor(invite.NoFloorControl),
		InvitingUser:            AnonymousUser,
		FromControllingFunction: invite.FromControllingFunction && d.extended(),
	}
	if !invite.Privacy {
		c.InvitingUser = cmp.Or(invite.CallingUser, AnonymousUser)
	}
	if invite.Session.Type.IsGroup() || invite.AdHoc {
		c.Group = invite.CallingGroup
	}
	if invite.Session.Type == SessionPrivate && !invite.ManualAnswer {
		c.KeyMessage = bytes.Clone(invite.KeyMessage)
	}
	return checked(c)
}

// ConnectForAnswer returns the Connect for an originating call (§9.3.2.4.10), with errors as for
// [Dialect.ConnectForInvite]. A warning too long for its field is shortened, and then ends in an ellipsis.
func (d Dialect) ConnectForAnswer(answer Answer, on Session) (Connect, error) {
	c := Connect{
		AckRequired: true,
		Session:     answer.Session,
		Streams:     on.streamsFor(answer.NoFloorControl),
		WarningText: fitWarning(answer.WarningText),
		AnswerState: answer.AnswerState,
	}
	if d == Rel19 {
		c.InvitedUser = answer.CalledUser
	}
	return checked(c)
}

func checked(c Connect) (Connect, error) {
	if _, err := c.Marshal(); err != nil {
		return Connect{}, err
	}
	return c, nil
}

// streamsFor returns nil if the call uses every stream of the session.
func (s Session) streamsFor(noFloorControl bool) *MediaStreams {
	switch {
	case noFloorControl:
		return &MediaStreams{Audio: s.Audio}
	case s.Streams > 2:
		return &MediaStreams{Audio: s.Audio, Control: s.Control}
	}
	return nil
}

func fitWarning(text string) string {
	const ellipsis = "…"
	text = strings.ToValidUTF8(text, "\uFFFD")
	if len(text) <= math.MaxUint8 {
		return text
	}
	return strings.ToValidUTF8(text[:math.MaxUint8-len(ellipsis)], "") + ellipsis
}

var derivedCauses = map[ReasonCode]ReasonCause{
	AuthenticationFailed: CauseAuthenticationFailed,
	IntegrityCheckFailed: CauseIntegrityCheckFailed,
	DecryptionFailed:     CauseDecryptionFailed,
}

// DisconnectCause returns the cause for the Disconnect that follows a refusal (§9.3.2.4.7), or nil for none.
func (d Dialect) DisconnectCause(refusal Acknowledge) *ReasonCause {
	switch {
	case d == Rel13:
		return nil
	case d.extended() && refusal.Cause != nil:
		return new(*refusal.Cause)
	case d == Rel19 && refusal.Code == Busy:
		return new(CauseBusy)
	}
	if cause, ok := derivedCauses[refusal.Code]; ok {
		return &cause
	}
	return nil
}

// DescribeCause returns a Disconnect's cause in plain words, as a sender of this dialect means it.
func (d Dialect) DescribeCause(cause ReasonCause) string {
	if cause == CauseBusyOnGSMCall && !d.extended() {
		return "inactivity timer expired"
	}
	return cause.String()
}
