package protocol

import (
	"errors"
	"fmt"
)

// Code is the stable part of an Error.
type Code string

// The error codes; docs/console-protocol.md says what each means.
const (
	CodeBadRequest          Code = "bad_request"
	CodeUnsupportedProtocol Code = "unsupported_protocol"
	CodeBadCredentials      Code = "bad_credentials"
	CodeThrottled           Code = "throttled"
	CodeUnauthorized        Code = "unauthorized"
	CodeForbidden           Code = "forbidden"
	CodeUnknownCall         Code = "unknown_call"
	CodeWrongState          Code = "wrong_state"
	CodeNoLine              Code = "no_line"
	CodeLimit               Code = "limit"
	CodeRejected            Code = "rejected"
	CodeUnavailable         Code = "unavailable"
	CodeNoKey               Code = "no_key"
	CodeTooSlow             Code = "too_slow"
	CodeBadPassword         Code = "bad_password"
	CodeInvitationInvalid   Code = "invitation_invalid"
	CodeInvitationUsed      Code = "invitation_used"
	CodeInvitationExpired   Code = "invitation_expired"
)

// Error is a failure as a console sees it. Message is for people.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	// Status and Warning come from the SIP response, with CodeRejected.
	Status  int    `json:"status,omitempty"`
	Warning string `json:"warning,omitempty"`
}

// Errorf returns an Error with a formatted message.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// AsError returns the Error in err's chain, and nil for nil. Any other failure
// becomes CodeUnavailable with its text.
func AsError(err error) *Error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Code: CodeUnavailable, Message: err.Error()}
}

func badRequest(format string, args ...any) error {
	return Errorf(CodeBadRequest, format, args...)
}
