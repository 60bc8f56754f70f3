package function

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// failureShown is how long status names a hop after its last failure.
const failureShown = 5 * time.Minute

// ErrUnprotected is the cause for a request that names no key, on a hop that demands one.
var ErrUnprotected = fmt.Errorf("%w: the request is not protected", xmlprotect.ErrIntegrity)

// failures are the recent ones of a hop.
type failures struct {
	count, emergencies int
	last               time.Time
	cause              string
	warnings, errors   *rate.Limiter
}

func newFailures() failures {
	return failures{warnings: rate.NewLimiter(rate.Every(10*time.Second), 3), errors: rate.NewLimiter(1, 20)}
}

// Refuse logs and counts a message of the peer that fails its check, and returns the standard's refusal.
func (h *Hop) Refuse(m *sipua.Message, cause error) *mcptt.Refusal {
	refused, reason := signalling.BadBody(cause), "xml_malformed"
	switch {
	case errors.Is(cause, xmlprotect.ErrIntegrity):
		refused, reason = mcptt.IntegrityFailed, "xml_integrity"
	case errors.Is(cause, xmlprotect.ErrDecryption):
		refused, reason = mcptt.NotDecrypted, "xml_decryption"
	}
	h.base.Drop(reason)
	h.fail(m, "a message from the peer failed its check", cause.Error())
	return refused
}

func (h *Hop) unsealed(m *sipua.Message, cause error) *sipua.Refusal {
	h.base.Drop("xml_unsealed")
	h.fail(m, "a message could not be protected, and was not sent", cause.Error())
	if errors.Is(cause, xmlprotect.ErrTooLarge) {
		return &sipua.Refusal{Status: 513, Warning: cause.Error()}
	}
	return &sipua.Refusal{Status: 403, Warning: cause.Error()}
}

// noteResponse sees whether the peer could open a request of ours.
func (h *Hop) noteResponse(m *sipua.Message) {
	if m.Status == 403 && mcptt.Unopened(m.Warning()) {
		h.base.Drop("xml_refused_by_peer")
		h.fail(m, "the peer could not open a request", fmt.Sprintf("it answered a %.20s with warning %s", m.Method, mcptt.WarningNumber(m.Warning())))
	}
}

func (h *Hop) fail(m *sipua.Message, what, cause string) {
	f := &h.failures
	if h.Problem() == "" {
		f.count, f.emergencies = 0, 0
	}
	f.count, f.last, f.cause = f.count+1, time.Now(), cause
	h.base.hopFailed = f.last
	facts := []any{"peer", h.protection.Peer, "method", m.Method, "call_id", m.CallID(), "cause", cause}
	if m.Logged = true; f.count > 1 {
		facts = append(facts, "failures", f.count) // It counts the lines that were held back too.
	}
	if !h.mayBeEmergency(m) {
		if f.warnings.Allow() {
			h.base.Log.Warn(what, facts...)
		}
		return
	}
	h.base.Drop("xml_emergency")
	if f.emergencies++; f.errors.Allow() {
		h.base.Log.Error("an emergency may have been lost: "+what, facts...)
	}
}

func (h *Hop) mayBeEmergency(m *sipua.Message) bool {
	if names := h.protection.NamesEmergency; names != nil && m.Status == 0 {
		return names(m)
	}
	return m.Urgent || HasEmergencyIndicator(m)
}

// HasEmergencyIndicator goes by the names of the indicators, since their values may be encrypted.
func HasEmergencyIndicator(m *sipua.Message) bool {
	return slices.ContainsFunc([]string{"emergency-ind", "alert-ind", "imminentperil-ind"}, func(name string) bool {
		return bytes.Contains(m.Body, []byte(name)) || strings.Contains(m.Header("Refer-To"), name)
	})
}

// Problem says, for status, that messages on the hop have failed lately. Otherwise it is empty.
func (h *Hop) Problem() string {
	if h == nil || h.failures.count == 0 || time.Since(h.failures.last) > failureShown {
		return ""
	}
	f, emergencies := h.failures, ""
	if f.emergencies > 0 {
		emergencies = fmt.Sprintf(", %d of them about an emergency", f.emergencies)
	}
	return fmt.Sprintf("protection fails on the hop to %s (messages: %d%s); the last, at %s UTC: %s",
		h.protection.Peer, f.count, emergencies, f.last.UTC().Format(time.TimeOnly), f.cause)
}

// AnyHopFails reports whether any hop has a [Hop.Problem].
func (b *Base) AnyHopFails() bool { return time.Since(b.hopFailed) <= failureShown }

// AddProblem adds the hop's problem to a list, if it has one.
func (h *Hop) AddProblem(list []string) []string {
	if problem := h.Problem(); problem != "" {
		return append(list, problem)
	}
	return list
}
