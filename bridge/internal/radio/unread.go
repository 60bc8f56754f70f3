package radio

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file refuses a request that cannot be opened, and makes that known.

// unreadPause is the least time between two reports to dispatchers about one user.
const unreadPause = 10 * time.Second

var (
	errNoSource    = errors.New("the gateway has no keys to open a CSK with; set keys.dir or keys.kms")
	errKeyRequired = fmt.Errorf("%w: the radio has uploaded no CSK, and radios.protection.required is set", xmlprotect.ErrIntegrity)
	keysBusy       = &mcptt.Refusal{Status: 503, Warning: keyring.ErrBusy.Error(), Code: mcptt.CodeLimit}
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
		signalling.Refuse(a.Incoming, keysBusy)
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
	facts := []any{"user", u.ID, "method", a.Method, "source", a.Source, "cause", cause.Error()}
	if u.base.Drop(reason); a.Urgent {
		if u.base.Drop("xml_emergency"); u.service.errors.Allow() {
			u.base.Log.Error("an emergency may have been lost: "+what, facts...)
		}
	} else if u.service.warnings.Allow() {
		u.base.Log.Warn(what, facts...)
	}
}

// namesEmergency reports whether a request has an emergency's priority, or one of its indicators. Their values may be encrypted.
func (u *user) namesEmergency(m *sipua.Message) bool {
	priorities := u.service.config.Upstream.ResourcePriority
	return slices.ContainsFunc(m.Headers("Resource-Priority"), func(value string) bool {
		return strings.EqualFold(value, priorities.Emergency) || strings.EqualFold(value, priorities.ImminentPeril)
	}) || slices.ContainsFunc([]string{"emergency-ind", "alert-ind", "imminentperil-ind"}, func(name string) bool {
		return bytes.Contains(m.Body, []byte(name))
	})
}

// reportUnread tells dispatchers of a refused request that may have been an emergency.
func (u *user) reportUnread(m *sipua.Message) {
	canRaise := slices.Contains([]string{"INVITE", "UPDATE", "REFER", "MESSAGE"}, m.Method)
	if canRaise && time.Since(u.reported) >= unreadPause && u.namesEmergency(m) {
		u.reported = time.Now()
		u.ReportUnread(signalling.AsksForPrivacy(m))
	}
}
