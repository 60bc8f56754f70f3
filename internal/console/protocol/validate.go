package protocol

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"
)

// maxIdentity bounds the identities that a client names, in octets.
const maxIdentity = 1024

func (c StartCall) validate() error {
	if c.Session == "" {
		if err := cmp.Or(required("kind", c.Kind), required("target", c.Target)); err != nil {
			return err
		}
	}
	if err := cmp.Or(
		oneOf("kind", c.Kind, KindPrearranged, KindChat, KindPrivate),
		oneOf("answer", c.Answer, AnswerAutomatic, AnswerManual, AnswerForced),
		validUrgency(c.Urgency),
		validIdentity("target", c.Target),
		validIdentity("session", c.Session),
	); err != nil {
		return err
	}
	switch private := c.Kind == KindPrivate; {
	case c.FullDuplex && !private:
		return badRequest(`"full_duplex" is only for a private call`)
	case c.Broadcast && private:
		return badRequest(`"broadcast" is only for a group call`)
	}
	return nil
}

func (c AnswerCall) validate() error  { return required("call", c.Call) }
func (c DeclineCall) validate() error { return required("call", c.Call) }
func (c LeaveCall) validate() error   { return required("call", c.Call) }
func (Pong) validate() error          { return nil }

func (c UpgradeCall) validate() error {
	return cmp.Or(required("call", c.Call), required("urgency", c.Urgency), validUrgency(c.Urgency))
}

func (c SetAlert) validate() error {
	if at := c.Location; at != nil && (math.Abs(at.Latitude) > 90 || math.Abs(at.Longitude) > 180) {
		return badRequest(`"location" needs a latitude from -90 to 90 and a longitude from -180 to 180`)
	}
	return cmp.Or(required("group", c.Group), validIdentity("group", c.Group), validIdentity("user", c.User))
}

func (c Acknowledge) validate() error { return required("emergency", c.Emergency) }

func (c Transmit) validate() error {
	if len(c.Calls) > MaxLines {
		return badRequest(`"calls" names %d calls; a console has %d at most`, len(c.Calls), MaxLines)
	}
	return nil
}

func required[T comparable](member string, value T) error {
	var zero T
	if value == zero {
		return badRequest("%q is missing", member)
	}
	return nil
}

// oneOf accepts a member that is absent or has one of the allowed values.
func oneOf[T ~string](member string, value T, allowed ...T) error {
	if value == "" || slices.Contains(allowed, value) {
		return nil
	}
	return badRequest("%q is %.40q; use one of %q", member, value, allowed)
}

func validUrgency(u Urgency) error {
	return oneOf("urgency", u, UrgencyEmergency, UrgencyImminentPeril, UrgencyNormal)
}

// validIdentity refuses what no URI holds, and what could end a SIP header or
// its angle brackets early.
func validIdentity(member, value string) error {
	if len(value) > maxIdentity {
		return badRequest("%q has %d octets; the limit is %d", member, len(value), maxIdentity)
	}
	for _, r := range value {
		if unicode.IsControl(r) || unicode.IsSpace(r) || strings.ContainsRune(`<>"`, r) {
			return badRequest("%q is not a URI: it contains %q", member, r)
		}
	}
	return nil
}
