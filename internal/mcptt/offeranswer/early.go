package offeranswer

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// reserveWithin is how long a caller may take over its bearer.
	reserveWithin = 20 * time.Second
	// reserveUrgentWithin is how long an emergency waits for one, before it goes on without.
	reserveUrgentWithin = 2 * time.Second
)

// Setup is a stream while its dialog's INVITE is open.
type Setup struct {
	Stream *stream.Stream
	Loop   *loop.Loop
	Limits multipart.Limits
	// Guard runs each callback, so that a panic ends only the stream's owner.
	Guard func(task func())
}

// Caller follows an INVITE of ours, as a [sipua.InviteHandler] does.
type Caller struct {
	OnProvisional func(response *sipua.Message)
	// OnDialog runs outside the guard, so that the owner has the dialog to end whatever happens next.
	OnDialog func(*sipua.Dialog)
	// OnAnswer follows it. The stream has taken the answer, wherever that came, unless there is an error.
	OnAnswer  func(response *sipua.Message, err error)
	OnFailure func(response *sipua.Message)
}

// Invite sends an INVITE that carries the stream's offer, and plays our part in its early dialog.
func (s Setup) Invite(ua *sipua.UA, r sipua.Request, caller Caller) (inv *sipua.Invitation) {
	r.Headers = append(slices.Clip(r.Headers), sipua.H("Supported", "precondition"))
	inv = ua.Invite(r, sipua.InviteHandler{
		OnProvisional: func(m *sipua.Message) {
			s.Guard(func() {
				s.takeEarlyAnswer(inv, m)
				caller.OnProvisional(m)
			})
		},
		OnEarlyOffer: func(in *sipua.Incoming) { s.Guard(func() { s.answerEarlyOffer(in, s.infoIn(r.ContentType, r.Body)) }) },
		OnFailure:    func(m *sipua.Message) { s.Guard(func() { caller.OnFailure(m) }) },
		OnAnswer: func(dialog *sipua.Dialog, m *sipua.Message) {
			caller.OnDialog(dialog)
			s.Stream.Signalling, s.Stream.Sibling = m.Source.Addr(), m.Sibling
			s.Guard(func() {
				err := TakeAnswer(s.Stream, dialog)
				if isFocus := strings.Contains(r.Contact.Params, "isfocus"); !isFocus { // A focus serves the floor.
					s.releaseUnaskedGrant()
				}
				caller.OnAnswer(m, err)
			})
		},
	})
	return inv
}

// releaseUnaskedGrant gives back a floor that the server granted in its answer though nobody had asked. No microphone
// opens for it, and the others could not talk until the server gave up waiting (TS 24.380 §6.3.4.4.3).
func (s Setup) releaseUnaskedGrant() {
	if !s.Stream.GrantedUnasked() {
		return
	}
	if packet, err := (floor.Message{Type: floor.Release, SSRC: s.Stream.Speech.SSRC()}).Marshal(); err == nil {
		s.Stream.SendControl(packet)
	}
}

// takeEarlyAnswer leaves a bad answer to be judged with the 200, which may come from another callee.
func (s Setup) takeEarlyAnswer(inv *sipua.Invitation, m *sipua.Message) {
	if m.Header("RSeq") == "" || !s.takeAnswerIn(m) {
		return
	}
	tables := s.Stream.Remote().Preconditions()
	if slices.ContainsFunc(tables[:], sdp.Preconditions.AsksToBeTold) && s.Stream.OffersFirst() { // RFC 3312 §7
		inv.Update(s.Stream.Reoffer(), func(m *sipua.Message) {
			if m.OK() {
				s.Guard(func() { s.takeAnswerIn(m) })
			}
		})
	}
}

func (s Setup) takeAnswerIn(m *sipua.Message) bool {
	content, err := signalling.ReadContent(m, s.Limits)
	s.Stream.Signalling, s.Stream.Sibling = m.Source.Addr(), m.Sibling
	return err == nil && s.Stream.TakeAnswer(content.SDP) == nil
}

// answerEarlyOffer answers an UPDATE or PRACK that comes while an INVITE with the given mcptt-info is open.
func (s Setup) answerEarlyOffer(in *sipua.Incoming, invite mcpttinfo.Info) {
	content, err := signalling.ReadContent(in.Message, s.Limits)
	switch {
	case err != nil:
		in.Reject(400, err.Error())
	case changesUrgency(invite, content.Info):
		in.Reject(500, urgencyTooEarly, sipua.H("Retry-After", "1"))
	case content.SDP == nil:
		in.Respond(sipua.Response{})
	default:
		before := s.Stream.Signalling
		s.Stream.Signalling = in.Source.Addr()
		if err := s.Stream.Revise(*content.SDP); err != nil {
			s.Stream.Signalling = before
			in.Reject(488, err.Error())
			return
		}
		in.Respond(sipua.Response{ContentType: sdp.ContentType, Body: s.Stream.SDP()})
	}
}

const urgencyTooEarly = "an emergency, imminent peril or alert cannot be raised or cancelled until the INVITE is answered; send it again then"

// changesUrgency reports whether an update says other than its INVITE did. There is no call yet to apply that to, and a
// 200 would let the sender believe that it had been.
func changesUrgency(invite, update mcpttinfo.Info) bool {
	differs := func(was, is mcpttinfo.Indicator) bool {
		return is != mcpttinfo.Absent && (is == mcpttinfo.True) != (was == mcpttinfo.True)
	}
	return differs(invite.Emergency, update.Emergency) || differs(invite.ImminentPeril, update.ImminentPeril) || differs(invite.Alert, update.Alert)
}

// infoIn returns the mcptt-info of an INVITE's body. One that cannot be read says nothing.
func (s Setup) infoIn(contentType string, body []byte) mcpttinfo.Info {
	parts, _ := multipart.Split(contentType, body, s.Limits)
	content, _ := signalling.ReadParts(parts, s.Limits)
	return content.Info
}

// MustReserve reports whether an INVITE has to wait for its sender's bearer. One without 100rel cannot.
func MustReserve(invite *sipua.Incoming, offer *sdp.Description) bool {
	return stream.Reserving(offer) && invite.Reliable()
}

// Reservation is an INVITE of the peer, whose offer the stream has answered, and what becomes of it.
type Reservation struct {
	Invite  *sipua.Incoming
	Contact sipua.Contact
	Urgent  bool
	// One of these runs once, unless the INVITE ends first. OnFailure must refuse it, with Status and Warning.
	OnReserved, OnFailure func()
}

// The refusal of an INVITE whose preconditions stay unmet (RFC 3312 §8).
const (
	Status  = 580
	Warning = "the caller's bearer was not reserved in time"
)

// Reserve holds a call up until the caller has met its preconditions (RFC 3312), so that nobody is alerted for a caller
// who cannot be heard. If there are none to meet, OnReserved runs before it returns.
func (s Setup) Reserve(r Reservation) {
	if s.Stream.Reserved() || !r.Invite.Reliable() {
		r.OnReserved()
		return
	}
	limit, expired := reserveWithin, r.OnFailure
	if r.Urgent {
		limit, expired = reserveUrgentWithin, r.OnReserved
	}
	var timer *loop.Timer
	settle := func(outcome func()) {
		if waiting := timer; waiting != nil && r.Invite.Pending() {
			timer = nil
			waiting.Stop()
			s.Guard(outcome)
		}
	}
	timer = s.Loop.After(limit, func() { settle(expired) })
	r.Invite.OnEarlyOffer(func(in *sipua.Incoming) {
		if s.Guard(func() { s.answerEarlyOffer(in, s.infoIn(r.Invite.ContentType(), r.Invite.Body)) }); s.Stream.Reserved() {
			settle(r.OnReserved)
		}
	})
	r.Invite.Respond(sipua.Response{
		Status: 183, Contact: r.Contact, Headers: []sipua.Header{sipua.H("Require", "precondition")},
		ContentType: sdp.ContentType, Body: s.Stream.SDP(),
	})
}
