package calltest

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Client is a [call.Client] that records what it is told. Its fields belong to the
// loop: a test may use them while that is settled and no UDP or timer is under way.
type Client struct {
	User *call.User
	// State is its presence, at first connected. After a change, call [call.User.UpdatePresence].
	State call.Presence
	// Capabilities and Manual are for its new legs.
	Capabilities call.Capabilities
	Manual       bool
	// Offer answers LegFor. If it is nil, each call gets a new leg in [call.PassIdle].
	Offer func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal)

	Events       []call.Event
	Legs         []*Leg
	Reconfigured int
	Closed       *mcptt.EndCause

	rig *Rig
}

// Attach gives a user a client.
func (r *Rig) Attach(user string) *Client {
	c := &Client{
		User: r.User(user), State: call.Presence{Connected: true}, rig: r,
		Capabilities: call.Capabilities{Format: codec.Format{Name: codec.PCMU}, Floor: sdp.Floor{Queueing: true}},
	}
	r.Do(func() { c.User.Attach(c) })
	return c
}

// Presence implements [call.Client].
func (c *Client) Presence() call.Presence { return c.State }

// Notify implements [call.Client].
func (c *Client) Notify(event call.Event) { c.Events = append(c.Events, event) }

// Reconfigure implements [call.Client].
func (c *Client) Reconfigure() { c.Reconfigured++ }

// LegFor implements [call.Client].
func (c *Client) LegFor(incoming *call.Call, pass call.Pass) (call.Leg, *mcptt.Refusal) {
	switch {
	case c.Offer != nil:
		return c.Offer(incoming, pass)
	case pass == call.PassIdle:
		return c.NewLeg(), nil
	}
	return nil, nil
}

// Close implements [call.Client].
func (c *Client) Close(why mcptt.EndCause) {
	c.Closed = &why
	for _, l := range c.Legs {
		if l.Call != nil {
			l.Call.Quit(l.Self, why)
		}
	}
	c.User.Detach(c)
}

// Leg is the client's newest leg, or nil.
func (c *Client) Leg() *Leg {
	return Get(c.rig, func() *Leg {
		if len(c.Legs) == 0 {
			return nil
		}
		return c.Legs[len(c.Legs)-1]
	})
}

// EventsOf takes all of a client's events, and returns those of one type.
func EventsOf[E call.Event](c *Client) (found []E) {
	for _, event := range Get(c.rig, func() []call.Event {
		defer func() { c.Events = nil }()
		return slices.Clone(c.Events)
	}) {
		if match, ok := event.(E); ok {
			found = append(found, match)
		}
	}
	return found
}

// Dial asks for a call on a new leg. Unless it is refused, the server has been sent the INVITE.
func (c *Client) Dial(request call.Request) (l *Leg, refused *mcptt.Refusal) {
	c.rig.Do(func() {
		var out call.Outgoing
		out, refused = c.User.Prepare(request, func() call.Leg {
			l = c.NewLeg()
			return l
		})
		if refused == nil {
			l.Call = out.Call
			out.Dial()
		}
	})
	return l, refused
}

// PrivateRequest asks for a private call.
func PrivateRequest(user string) call.Request {
	return call.Request{Target: user, Info: mcpttinfo.Info{SessionType: mcpttinfo.Private}}
}
