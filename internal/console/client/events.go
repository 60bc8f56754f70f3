package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// maxEvents bounds the events that wait for Await; the oldest make way.
const maxEvents = 4096

// Event is a Connect, Disconnect, Floor or Unknown from a line, or one of
// consoleproto's events. Ready, Ping and the replies to Do are not passed on.
type Event any

// Packet is a message on a line's channel.
type Packet struct {
	Line int
	Raw  []byte
	At   time.Time // When it arrived.
}

// Connect is an MCPC Connect, or a repeat of one.
type Connect struct {
	Packet
	mcpc.Connect
}

// Disconnect is an MCPC Disconnect, or a repeat of one.
type Disconnect struct {
	Packet
	mcpc.Disconnect
}

// Floor is a floor control message.
type Floor struct {
	Packet
	floor.Message
}

// Unknown is any other message on a line.
type Unknown struct{ Packet }

// Await takes the oldest event of type E that match accepts, and leaves all
// others for later calls. A nil match accepts any, so Await[Event] with nil
// reads the whole stream in order.
func Await[E Event](ctx context.Context, c *Client, match func(E) bool) (E, error) {
	for {
		ended := c.Err()
		event, ok, arrived := take(c, match)
		if ok {
			return event, nil
		}
		if ended != nil {
			return event, fmt.Errorf("waiting for a %T: %w", event, ended)
		}
		select {
		case <-arrived:
		case <-c.Done():
		case <-ctx.Done():
			return event, fmt.Errorf("waiting for a %T: %w", event, ctx.Err())
		}
	}
}

// Pending returns the events that Await has not taken, oldest first.
func (c *Client) Pending() []Event {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.events)
}

func take[E Event](c *Client, match func(E) bool) (none E, ok bool, arrived <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, queued := range c.events {
		if event, ok := queued.(E); ok && (match == nil || match(event)) {
			c.events = slices.Delete(c.events, i, i+1)
			return event, true, nil
		}
	}
	return none, false, c.arrived
}

func (c *Client) emit(event Event) {
	if c.options.OnEvent != nil {
		c.options.OnEvent(c, event)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.events) == maxEvents {
		c.events = c.events[1:]
	}
	c.events = append(c.events, event)
	close(c.arrived)
	c.arrived = make(chan struct{})
}
