package signalling

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// A MESSAGE gets 200 only if its whole body was taken or passed on. An emergency
// in it goes through in any case, and the refusal then says so.

// InPart is the refusal for an emergency that was delivered without the rest of its body. It keeps nil.
func InPart(why *mcptt.Refusal) *mcptt.Refusal {
	if why == nil {
		return nil
	}
	return &mcptt.Refusal{Status: why.Status, Warning: DeliveredInPart + why.Warning, Code: why.Code}
}

// Relayed is a MESSAGE on its way to one receiver.
type Relayed struct {
	Build func(...multipart.Part) sipua.Request
	Whole multipart.Parts
	// Plain is an emergency alone, for a receiver that refuses the whole. Otherwise it is nil.
	Plain   multipart.Parts
	Subject Subject
	// OnRefusal gets the first refusal, and may be nil. If it returns true it must call again, at
	// once or later. That builds and sends the whole anew, unless later news has gone out since.
	OnRefusal func(response *sipua.Message, again func()) (willRetry bool)
}

// Subject is whose emergency a MESSAGE is about, and who is told.
type Subject struct{ receiver, group, user string }

// SubjectOf returns the subject of a MESSAGE with this mcptt-info.
func SubjectOf(receiver, group string, info mcpttinfo.Info) Subject {
	return Subject{receiver, identity.Key(group), identity.Key(cmp.Or(info.OriginatedBy, info.CallingUserID))}
}

// Relay sends MESSAGEs, and keeps those about one emergency in order. The zero value is ready.
type Relay struct {
	latest map[Subject]*delivery // Only those under way.
}

// Send sends a MESSAGE. If its other parts were in the way of an emergency, it sends the
// emergency again alone, unless later news of it has gone out since. done runs once.
func (r *Relay) Send(ua *sipua.UA, m Relayed, done func(*mcptt.Refusal)) {
	d := &delivery{Relayed: m, relay: r, ua: ua, done: done}
	if r.latest == nil {
		r.latest = map[Subject]*delivery{}
	}
	r.latest[m.Subject] = d
	d.sendWhole()
}

// delivery takes one MESSAGE to its outcome.
type delivery struct {
	Relayed
	relay *Relay
	ua    *sipua.UA
	done  func(*mcptt.Refusal)
}

func (d *delivery) sendWhole() {
	whole := d.Build(d.Whole...)
	d.ua.Send(whole, func(response *sipua.Message) {
		if response.OK() {
			d.finish(nil)
			return
		}
		if d.retries(response) {
			return
		}
		plain := d.Build(d.Plain...)
		if d.Plain == nil || d.outdated() || !BlamesBody(response) || slices.Equal(plain.Body, whole.Body) {
			d.finish(RefusalIn(response))
			return
		}
		d.ua.Send(plain, func(again *sipua.Message) {
			if !again.OK() {
				d.finish(RefusalIn(again))
				return
			}
			d.finish(InPart(mcptt.Unsupported(fmt.Sprintf("the next hop refused its other parts with %d", response.Status))))
		})
	})
}

// retries offers the first refusal to OnRefusal, and reports whether that took it on.
func (d *delivery) retries(refusal *sipua.Message) bool {
	onRefusal := d.OnRefusal
	d.OnRefusal = nil
	return onRefusal != nil && onRefusal(refusal, sync.OnceFunc(func() {
		if d.outdated() {
			d.finish(RefusalIn(refusal))
		} else {
			d.sendWhole()
		}
	}))
}

// outdated reports whether later news has gone out. A MESSAGE with no subject has none.
func (d *delivery) outdated() bool { return d.Subject != Subject{} && d.relay.latest[d.Subject] != d }

func (d *delivery) finish(refused *mcptt.Refusal) {
	if d.relay.latest[d.Subject] == d {
		delete(d.relay.latest, d.Subject)
	}
	d.done(refused)
}
