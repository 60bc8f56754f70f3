package mcptt

import "strings"

// Refusal is why a request is not carried out, for a SIP peer and for a console
// alike. A nil *Refusal means that it is carried out. Refusals are shared, so none may be changed.
type Refusal struct {
	Status  int
	Warning string // With its number from TS 24.379 table 4.4.2-2, if it has one there.
	Code    Code
}

// Code sorts refusals for a program, where the warning is for people.
type Code string

// The codes of the participating function. A console is told them as they are.
const (
	CodeBadRequest   Code = "bad_request"
	CodeUnauthorized Code = "unauthorized"
	CodeForbidden    Code = "forbidden"
	CodeUnknownCall  Code = "unknown_call"
	CodeWrongState   Code = "wrong_state"
	CodeNoLine       Code = "no_line"
	CodeLimit        Code = "limit"
	CodeUnavailable  Code = "unavailable"
	CodeNoKey        Code = "no_key"
	// CodeRejected marks a refusal that another hop made.
	CodeRejected Code = "rejected"
)

// The warnings of TS 24.379 table 4.4.2-2. Their texts are wire constants.
var (
	NotAuthorised      = Forbidden("100 function not allowed due to user authorisation")
	AgainstPolicy      = Forbidden("100 function not allowed due to local policy")
	TooManyCalls       = &Refusal{486, "103 maximum simultaneous MCPTT group calls reached", CodeLimit}
	NotAFocus          = Forbidden("104 isfocus not assigned")
	BroadcastHidden    = Forbidden("105 subscription not allowed in a broadcast group call")
	NoPrivateCalls     = Forbidden("107 user not authorised to make private calls")
	NoChatCalls        = Forbidden("108 user not authorised to make chat group calls")
	NoPrearrangedCalls = Forbidden("109 user not authorised to make prearranged group calls")
	UserDeclined       = &Refusal{480, "110 user declined the call invitation", CodeRejected}
	UnknownGroup       = &Refusal{404, "113 group document does not exist", CodeForbidden}
	NotMember          = Forbidden("116 user is not part of the MCPTT group")
	IsPrearranged      = &Refusal{404, "117 the group identity indicated in the request is a prearranged group", CodeBadRequest}
	IsChat             = &Refusal{404, "118 the group identity indicated in the request is a chat group", CodeBadRequest}
	NotAffiliated      = Forbidden("120 user is not affiliated to this group")
	CallFull           = &Refusal{486, "122 too many participants", CodeLimit}
	NotToBeCalled      = Forbidden("127 user not authorised to be called in private call")
	KeyNotAuthentic    = NotAcceptable("136 authentication of the MIKEY-SAKKE I_MESSAGE failed")
	NoSuchCall         = &Refusal{404, "137 the indicated group call does not exist", CodeUnknownCall}
	NotInCall          = Forbidden("138 subscription of conference events not allowed")
	IntegrityFailed    = Forbidden("139 integrity protection check failed")
	NotDecrypted       = Forbidden("140 unable to decrypt XML content")
	UnknownUser        = &Refusal{404, "141 user unknown to the participating function", CodeUnauthorized}
	NoForcedAnswer     = Forbidden("143 not authorised to force auto answer")
	NoCalledParty      = Forbidden("145 unable to determine called party")
	InvalidIndicators  = Forbidden("150 invalid combinations of data received in MIME body")
)

// Forbidden is a 403.
func Forbidden(text string) *Refusal { return &Refusal{403, text, CodeForbidden} }

// BadRequest is a 400.
func BadRequest(text string) *Refusal { return &Refusal{400, text, CodeBadRequest} }

// Unsupported is a 415.
func Unsupported(text string) *Refusal { return &Refusal{415, text, CodeBadRequest} }

// NotAcceptable is a 488.
func NotAcceptable(text string) *Refusal { return &Refusal{488, text, CodeUnavailable} }

// noKey begins the warning of a [NoKey], for which the standard has no number.
const noKey = "no key: "

// NoKey is the 488 for a protected call whose key the gateway lacks.
func NoKey(text string) *Refusal { return &Refusal{488, noKey + text, CodeNoKey} }

// mismatch begins the warning of a [Mismatch]. Package stream begins its errors about protection in the same way.
const mismatch = "protection: "

// Mismatch is the 488 for speech that the two ends would not protect in the same way.
func Mismatch(text string) *Refusal { return NotAcceptable(mismatch + text) }

// IsMismatch reports whether a warning is that of a [Mismatch].
func IsMismatch(warning string) bool { return strings.HasPrefix(warning, mismatch) }

// NowProtected ends the clear call of a group that a reload has protected. Its text is a wire constant.
var NowProtected = Mismatch("the group is now protected")

// AboutKeys reports whether a warning says that a key is missing or has failed, or that protection does not match.
func AboutKeys(warning string) bool {
	switch WarningNumber(warning) {
	case KeyNotAuthentic.Number(), IntegrityFailed.Number(), NotDecrypted.Number():
		return true
	}
	return strings.HasPrefix(warning, noKey) || IsMismatch(warning)
}

// BadMedia is the 488 for an offer or answer, or nil for no error.
func BadMedia(err error) *Refusal {
	if err == nil {
		return nil
	}
	return NotAcceptable(err.Error())
}

// Unavailable is a 503 that does not come of a limit.
func Unavailable(text string) *Refusal { return &Refusal{503, text, CodeUnavailable} }

// PastLimit is the 503 for a key of the configuration's limits section.
func PastLimit(key string) *Refusal {
	return &Refusal{503, "the gateway has reached limits." + key, CodeLimit}
}

// The numbers of the warnings that we act on when a server sends them.
const (
	WarnNotAuthorised = "101"
	WarnUnknownGroup  = "113"
	WarnNotMember     = "116"
	WarnIsPrearranged = "117"
	WarnIsChat        = "118"
	WarnNotAffiliated = "120"
	WarnUnknownUser   = "141"
	WarnNoSettings    = "146"
	WarnRegrouped     = "148"
	WarnInfoFollows   = "149"
	WarnNoSuchRegroup = "163"
)

// WarningNumber returns the first word of a warning, which is its number if it has one.
func WarningNumber(warning string) string {
	number, _, _ := strings.Cut(warning, " ")
	return number
}

// Number is the [WarningNumber] of the refusal.
func (r *Refusal) Number() string { return WarningNumber(r.Warning) }

// Declined reports whether the called user chose not to answer. The refusal may be nil.
func (r *Refusal) Declined() bool {
	return r != nil && (r.Number() == UserDeclined.Number() || r.Status == 603 && r.Warning == "")
}

// Unopened reports whether a warning says that protected XML failed its check. The request itself was not judged.
func Unopened(warning string) bool {
	number := WarningNumber(warning)
	return number == IntegrityFailed.Number() || number == NotDecrypted.Number()
}
