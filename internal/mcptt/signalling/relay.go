package signalling

import (
	"cmp"
	"fmt"
	"slices"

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
	// OnRefusal gets the receiver's refusal of the whole. It may be nil.
	OnRefusal func(response *sipua.Message)
}

// Subject is whose emergency a MESSAGE is about, and who is told.
type Subject struct{ receiver, group, user string }

// SubjectOf returns the subject of a MESSAGE with this mcptt-info.
func SubjectOf(receiver, group string, info mcpttinfo.Info) Subject {
	return Subject{receiver, identity.Key(group), identity.Key(cmp.Or(info.OriginatedBy, info.CallingUserID))}
}

// Relay sends MESSAGEs, and keeps those about one emergency in order. The zero value is ready.
type Relay struct {
	latest map[Subject]*Relayed // Only those that await an answer.
}

// Send sends a MESSAGE. If its other parts were in the way of an emergency, it sends the
// emergency again alone, unless later news of it has gone out since. done runs once.
func (r *Relay) Send(ua *sipua.UA, m Relayed, done func(*mcptt.Refusal)) {
	if r.latest == nil {
		r.latest = map[Subject]*Relayed{}
	}
	r.latest[m.Subject] = &m
	whole := m.Build(m.Whole...)
	ua.Send(whole, func(response *sipua.Message) {
		latest := r.latest[m.Subject] == &m
		if latest {
			delete(r.latest, m.Subject)
		}
		if response.OK() {
			done(nil)
			return
		}
		if m.OnRefusal != nil {
			m.OnRefusal(response)
		}
		plain := m.Build(m.Plain...)
		if m.Plain == nil || !latest || !BlamesBody(response) || slices.Equal(plain.Body, whole.Body) {
			done(RefusalIn(response))
			return
		}
		ua.Send(plain, func(again *sipua.Message) {
			if !again.OK() {
				done(RefusalIn(again))
				return
			}
			done(InPart(mcptt.Unsupported(fmt.Sprintf("the next hop refused its other parts with %d", response.Status))))
		})
	})
}
