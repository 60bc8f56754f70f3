package radio

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file refuses a request that cannot be opened, and makes that known.

const (
	// unreadPause is the least time between two missed calls of one user that dispatchers are told of.
	unreadPause = 10 * time.Second
	// problemsListed bounds the users whom status names.
	problemsListed = 10
)

var (
	errNoSource    = errors.New("the gateway has no keys to open a CSK with; set keys.dir or keys.kms")
	errKeyRequired = fmt.Errorf("%w: the radio has uploaded no CSK, and radios.protection.required is set", xmlprotect.ErrIntegrity)
)

func errUnknownKey(id mikey.KeyID) error {
	return fmt.Errorf("%w: the gateway holds no CSK %s for this user; the radio must upload it", xmlprotect.ErrDecryption, id)
}

// refuseUnchecked logs and counts a request for which there is no key, and returns its refusal.
func (u *user) refuseUnchecked(m *sipua.Message, cause error) *sipua.Refusal {
	refused := u.keylessHop().Refuse(m, cause)
	return &sipua.Refusal{Status: refused.Status, Warning: refused.Warning}
}

// refuseForKey answers a request whose key was not opened.
func (u *user) refuseForKey(a *arrival, cause error) {
	u.reportUnread(a.Message)
	switch {
	case errors.Is(cause, keyring.ErrBusy):
		u.logKeyFailure(a, "csk_busy", cause)
		signalling.Refuse(a.Incoming, call.KeysBusy)
	default:
		u.logKeyFailure(a, "csk_refused", cause)
		var why []sipua.Header // The standard's text would blame the radio.
		if errors.Is(cause, errNoSource) || errors.Is(cause, keyring.ErrNoKey) {
			why = append(why, sipua.H("Warning", "399 - "+strconv.Quote("the gateway has no keys to open a CSK with")))
		}
		a.Reject(mcptt.KeyNotAuthentic.Status, mcptt.KeyNotAuthentic.Warning, why...)
	}
}

func (u *user) logKeyFailure(a *arrival, reason string, cause error) {
	const what = "a radio's request was refused, because its CSK was not opened"
	facts := []any{"user", u.ID, "method", a.Method, "source", a.Source}
	a.Logged, a.Cause = true, "the radio's CSK was not opened: "+cause.Error()
	if u.base.Drop(reason); u.namesEmergency(a.Message) {
		if u.base.Drop("xml_emergency"); u.service.errors.Allow() {
			u.base.Log.Error("an emergency may have been lost: "+what, append(facts, "cause", cause.Error())...)
		}
	} else {
		u.base.Once.Warn(logonce.Event{Message: what, Class: reason, Subject: u.ID, Cause: cause.Error()}, facts...)
	}
}

// namesEmergency reports whether a request has an emergency's priority, or one of its indicators. Their values may be encrypted.
func (u *user) namesEmergency(m *sipua.Message) bool {
	priorities := u.service.config.Upstream.ResourcePriority
	texts := m.Headers("Resource-Priority")
	if m.Method == "REFER" { // The request that it asks for is in a URI, in Refer-To or in a list.
		texts = slices.Concat(texts, m.Headers("Refer-To"), []string{string(m.Body)})
	}
	return function.HasEmergencyIndicator(m) || slices.ContainsFunc(texts, func(text string) bool {
		return hasPriority(text, priorities.Emergency) || hasPriority(text, priorities.ImminentPeril)
	})
}

// hasPriority does not take "mcpttp.15" for "mcpttp.1".
func hasPriority(text, priority string) bool {
	return priority != "" && slices.ContainsFunc(strings.Split(strings.ToLower(text), strings.ToLower(priority))[1:], func(rest string) bool {
		return rest == "" || rest[0] < '0' || rest[0] > '9'
	})
}

// reportUnread tells dispatchers of a refused request that may have been an emergency or a call. An encrypted REFER
// may hide an emergency, but it is no alarm without a sign: otherwise each call of such a radio would be one.
func (u *user) reportUnread(m *sipua.Message) {
	canRaise := slices.Contains([]string{"INVITE", "UPDATE", "REFER", "MESSAGE"}, m.Method)
	switch _, leaving := signalling.LeavingTarget(m); {
	case canRaise && u.Rights.Emergency && u.namesEmergency(m):
		u.ReportUnreadEmergency(signalling.AsksForPrivacy(m))
	case m.Method == "REFER" && !leaving && time.Since(u.reported) >= unreadPause:
		u.reported = time.Now()
		u.ReportUnreadCall(signalling.AsksForPrivacy(m))
	}
}

// Problems names, for status, the users whose radios' messages have failed their check lately.
func (s *Service) Problems() (list []string) {
	if !s.base.AnyHopFails() { // A large site's users take long to visit.
		return nil
	}
	for _, each := range s.calls.Users() {
		u := userOf(each)
		own := u.trial.AddProblem(u.keyless.AddProblem(nil))
		for radio := range u.radios.All() {
			own = radio.Hop.AddProblem(own)
		}
		list = append(list, own[:min(len(own), 1)]...)
	}
	if more := len(list) - problemsListed; more > 0 {
		list = append(list[:problemsListed], fmt.Sprintf("protection fails for the radios of more users: %d", more))
	}
	return list
}
