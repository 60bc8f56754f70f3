package signalling

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// A MESSAGE gets 200 only if its whole body was taken or passed on. An emergency
// in it goes through in any case, and the refusal then says so.

const (
	// fragmentedBody is the size from which a body and its headers may not fit one datagram (RFC 3261 §18.1.1).
	fragmentedBody = 700
	// fragmentsLostAfter is how long such a MESSAGE may go unanswered. Over UDP that is three transmissions.
	fragmentsLostAfter = 2 * time.Second
)

// InPart is the refusal for an emergency that was delivered without the rest of its body. It keeps nil.
func InPart(why *mcptt.Refusal) *mcptt.Refusal {
	if why == nil {
		return nil
	}
	return &mcptt.Refusal{Status: why.Status, Warning: DeliveredInPart + why.Warning, Code: why.Code}
}

// Delivered reports whether the outcome of a MESSAGE means that its emergency arrived, with or without the rest.
func Delivered(refused *mcptt.Refusal) bool {
	return refused == nil || strings.HasPrefix(refused.Warning, DeliveredInPart)
}

// Relayed is a MESSAGE on its way to one receiver.
type Relayed struct {
	Build func(...multipart.Part) sipua.Request
	Whole multipart.Parts
	// Plain is an emergency alone, for a receiver that the whole does not reach. Otherwise it is nil.
	Plain   multipart.Parts
	Subject Subject
	// Outdated reports later news that did not go through the relay. It may be nil.
	Outdated func() bool
	// OnRefusal, which may be nil, gets each refusal. If it returns true it must call again, at once or later.
	// That builds and sends the whole anew, unless later news has gone out since. The caller bounds the retries.
	OnRefusal func(response *sipua.Message, again func()) (willRetry bool)
}

// Subject is whose alert or emergency a MESSAGE is about, and who is told.
type Subject struct {
	receiver, group, user string
	alert, urgency        bool
}

// SubjectOf returns the subject of a MESSAGE with this mcptt-info.
func SubjectOf(receiver, group string, info mcpttinfo.Info) Subject {
	return Subject{
		receiver: receiver, group: identity.Key(group), user: identity.Key(cmp.Or(info.OriginatedBy, info.CallingUserID)),
		// Beside a new emergency, a false alert-ind cancels nothing.
		alert:   info.Alert == mcpttinfo.True || info.Alert == mcpttinfo.False && !mcptt.UrgencyOf(info).Urgent(),
		urgency: mcptt.StatesUrgency(info),
	}
}

// parts splits a subject into the alert and the urgency, since news of one says nothing of the other.
func (s Subject) parts() (parts []Subject) {
	if s.alert {
		parts = append(parts, Subject{receiver: s.receiver, group: s.group, user: s.user, alert: true})
	}
	if s.urgency {
		parts = append(parts, Subject{receiver: s.receiver, group: s.group, user: s.user, urgency: true})
	}
	return parts
}

// Relay sends MESSAGEs, and keeps those about one emergency in order. The zero value is ready.
type Relay struct {
	latest map[Subject]*delivery // Only those under way, unless some are overdue.
	// overdue counts the MESSAGEs that have been reported as failed, but are still being retransmitted.
	overdue int
}

// Send sends a MESSAGE. If its other parts may be in the way of an emergency, it sends the
// emergency again alone, unless later news of it has gone out since. done runs once.
func (r *Relay) Send(ua *sipua.UA, m Relayed, done func(*mcptt.Refusal)) {
	d := &delivery{Relayed: m, relay: r, ua: ua, done: done}
	if r.latest == nil {
		r.latest = map[Subject]*delivery{}
	}
	for _, part := range m.Subject.parts() {
		r.latest[part] = d
	}
	d.sendWhole()
}

// delivery takes one MESSAGE to its outcome.
type delivery struct {
	Relayed
	relay    *Relay
	ua       *sipua.UA
	done     func(*mcptt.Refusal)
	finished bool
}

// attempt is one sending of the whole, and of the plain emergency if it comes to that.
type attempt struct {
	*delivery
	silence         *loop.Timer
	sentPlain, over bool
}

func (d *delivery) sendWhole() {
	a, whole := &attempt{delivery: d}, d.Build(d.Whole...)
	_, plain := d.Plain.Marshal()
	differs := d.Plain != nil && !slices.Equal(plain, whole.Body)
	if differs && len(whole.Body) > max(len(plain), fragmentedBody) {
		a.silence = d.ua.Loop().After(fragmentsLostAfter, func() {
			if !d.outdated() {
				a.sendPlain("the next hop answered only without its other parts")
			}
		})
	}
	a.send(whole, func(response *sipua.Message) {
		switch a.silence.Stop(); {
		case a.over:
		case response.OK():
			a.finish(nil)
		case strings.HasPrefix(response.Warning(), DeliveredInPart):
			a.finish(RefusalIn(response))
		case a.sentPlain, a.retries(response):
		case differs && !d.outdated(): // No status rules the body out: a firewall says 403, a full buffer 503.
			a.sendPlain(fmt.Sprintf("the next hop refused its other parts with %d", response.Status))
		default:
			a.finish(RefusalIn(response))
		}
	})
}

func (a *attempt) sendPlain(why string) {
	a.sentPlain = true
	a.send(a.Build(a.Plain...), func(response *sipua.Message) {
		switch {
		case a.over:
		case response.OK():
			a.finish(InPart(mcptt.Unsupported(why)))
		case !a.retries(response):
			a.finish(RefusalIn(response))
		}
	})
}

// send does not wait for a server that gives no sign of life: the sender must know at once.
func (a *attempt) send(r sipua.Request, final func(*sipua.Message)) {
	overdue := false
	r.OnOverdue = func(failure *sipua.Message) {
		overdue = true
		a.relay.overdue++
		if a.silence.Stop(); !a.over {
			a.finish(RefusalIn(failure))
		}
	}
	a.ua.Send(r, func(response *sipua.Message) {
		if !overdue {
			final(response)
			return
		}
		if response.OK() {
			a.repeatLaterNews()
		}
		if a.relay.overdue--; a.relay.overdue == 0 {
			maps.DeleteFunc(a.relay.latest, func(_ Subject, d *delivery) bool { return d.finished })
		}
	})
}

// repeatLaterNews follows a MESSAGE that arrived late, which may have undone what was sent after it.
func (d *delivery) repeatLaterNews() {
	for _, part := range d.Subject.parts() {
		if later := d.relay.latest[part]; later != nil && later.Plain != nil && !reflect.DeepEqual(later.Plain, d.Plain) {
			d.ua.Send(later.Build(later.Plain...), nil)
		}
	}
}

// retries offers a refusal to OnRefusal, and reports whether that took it on.
func (a *attempt) retries(refusal *sipua.Message) bool {
	if a.OnRefusal == nil {
		return false
	}
	a.over = true
	again := sync.OnceFunc(func() {
		if a.outdated() {
			a.finish(RefusalIn(refusal))
		} else {
			a.sendWhole()
		}
	})
	if a.OnRefusal(refusal, again) {
		return true
	}
	a.over = false
	return false
}

// outdated reports whether later news has gone out. A MESSAGE with no subject has none in the relay.
func (d *delivery) outdated() bool {
	parts := d.Subject.parts()
	current := slices.ContainsFunc(parts, func(part Subject) bool { return d.relay.latest[part] == d })
	return len(parts) > 0 && !current || d.Outdated != nil && d.Outdated()
}

func (a *attempt) finish(refused *mcptt.Refusal) {
	a.over, a.finished = true, true
	for _, part := range a.Subject.parts() {
		if a.relay.latest[part] == a.delivery && a.relay.overdue == 0 {
			delete(a.relay.latest, part)
		}
	}
	a.done(refused)
}
