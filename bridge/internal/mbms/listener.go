package mbms

import (
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	machine "github.com/mcptt-bridge/mcptt-bridge/statemachine/mbms"
)

// Reception is the bearers whose general purpose subchannel a radio has said it hears. The zero value hears none.
type Reception struct {
	// Protected reports whether the radio's hop has keys. Nothing on a bearer is encrypted, so the radio
	// then stays on unicast. It may be nil.
	Protected func() bool

	hears map[*bearer]bool
}

// Clone returns a copy, for another dialog with the same radio.
func (r *Reception) Clone() Reception { return Reception{hears: maps.Clone(r.hears)} }

// Listener is a radio's call as MBMS sees it. It implements [call.Multicast].
type Listener struct {
	service      *Service
	call         *call.Call
	leg          call.Leg
	reception    *Reception
	reported     map[*bearer]bool // What the radio has said about this call in particular.
	conversation *conversation    // Nil while the radio listens to no bearer.
	// behind says that the bearer carried the floor's state before the radio joined it.
	behind bool
}

// Listen lets a radio's call use the bearers. It returns nil if the site has none.
func (s *Service) Listen(c *call.Call, leg call.Leg, reception *Reception) *Listener {
	if len(s.bearers) == 0 {
		return nil
	}
	l := &Listener{service: s, call: c, leg: leg, reception: reception, reported: map[*bearer]bool{}}
	c.SetMulticast(l)
	return l
}

// TakeReport takes a radio's listening status (TS 24.379 §14.2.3). The listener is that of
// the radio's call, or nil. aboutCall says whether the report names that call.
func (s *Service) TakeReport(report xmlbody.ListeningStatus, reception *Reception, l *Listener, aboutCall bool) {
	for _, b := range s.bearers {
		if !slices.Contains(report.TMGIs, b.tmgi) {
			continue
		}
		if report.GeneralPurpose {
			if reception.hears == nil {
				reception.hears = map[*bearer]bool{}
			}
			reception.hears[b] = report.Listening
		}
		switch {
		case l == nil:
			continue
		case report.GeneralPurpose:
			delete(l.reported, b)
		case aboutCall:
			l.reported[b] = report.Listening
		}
		l.call.Guard(l.Update)
	}
}

// Update puts the call in the conversation that suits it now, or in none.
func (l *Listener) Update() {
	wanted, now := l.wantedBearer(), l.conversation
	if now != nil && now.bearer == wanted {
		return
	}
	if now != nil {
		l.conversation = nil
		l.call.RouteSpeaker()
		now.leave(l)
	}
	if wanted != nil {
		l.service.conversationOf(wanted, l.call.Info()).join(l)
	}
}

// wantedBearer is nil for opaque speech, whose keys for a bearer we do not have.
func (l *Listener) wantedBearer() *bearer {
	info := l.call.Info()
	if !l.call.IsOpenTo(l.leg) || !info.InGroup() || info.Opaque || !codec.CanBridge(l.call.Upstream().Format().Name, bearerFormat.Name) {
		return nil
	}
	if protected := l.reception.Protected; protected != nil && protected() {
		return nil
	}
	for _, b := range l.service.bearers {
		listening, said := l.reported[b]
		if (listening || !said && l.reception.hears[b]) && b.serves(info.Group) {
			return b
		}
	}
	return nil
}

// Sink is the bearer's speech while the conversation is on the air, and otherwise nil.
func (l *Listener) Sink() media.Sink {
	if !l.conversation.onAir() {
		return nil
	}
	return l.conversation.subchannel.speech
}

// Carries reports whether the bearer has taken a floor message in place of the
// listener's own leg. One who joined after it went out still gets it by unicast.
func (l *Listener) Carries(m floor.Message) bool {
	v := l.conversation
	if v == nil || !machine.Carries(m.Type) {
		return false
	}
	if v.wake(); !v.onAir() {
		return false
	}
	forAll := m
	if !l.call.Info().Broadcast && m.Indicator&floor.BroadcastCall == 0 {
		forAll.MayRequest = nil // One listener's lack of permission must not silence the others.
	}
	v.step(machine.FloorReceived{Message: forAll}, l)
	if l.behind {
		l.behind, m.AckRequired = false, false
		l.call.Floor().Tell(l.leg, m)
	}
	return true
}

// speech is the call's port towards the controlling function.
func (l *Listener) speech() *media.Speech { return l.call.Upstream().Speech }
