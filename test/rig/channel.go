package rig

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// Channel carries MCPC and floor control messages: a UDP socket, or a console's
// line. What is expected must be the very next message.
type Channel struct {
	t       testing.TB
	send    func([]byte)
	next    func(wait time.Duration) []byte
	pending []mcpc.Packet
}

// Marshaler is an MCPC or floor control message.
type Marshaler interface{ Marshal() ([]byte, error) }

// SendControl sends a message.
func (c *Channel) SendControl(message Marshaler) {
	c.t.Helper()
	packet, err := message.Marshal()
	require.NoError(c.t, err)
	c.send(packet)
}

// SendControlRaw sends any octets.
func (c *Channel) SendControlRaw(data []byte) { c.send(data) }

// Acknowledge accepts a Connect or a Disconnect.
func (c *Channel) Acknowledge() {
	c.t.Helper()
	c.SendControl(mcpc.Acknowledge{Code: mcpc.Accepted})
}

// NextControl takes the oldest message, or returns nil after the wait. It is an
// mcpc.Connect, an mcpc.Disconnect, a floor.Message, or else the mcpc.Packet.
func (c *Channel) NextControl(wait time.Duration) any {
	c.t.Helper()
	if len(c.pending) == 0 {
		datagram := c.next(wait)
		if datagram == nil {
			return nil
		}
		for packet, err := range mcpc.Packets(datagram) {
			require.NoError(c.t, err)
			c.pending = append(c.pending, packet)
		}
	}
	packet := c.pending[0]
	c.pending = c.pending[1:]
	if message, err := mcpc.Unmarshal(packet.Raw); err == nil {
		return message
	}
	if message, err := floor.Unmarshal(packet.Raw); err == nil {
		return message
	}
	return packet
}

func expect[M any](c *Channel) M {
	c.t.Helper()
	got := c.NextControl(Patience)
	message, ok := got.(M)
	require.True(c.t, ok, "want %T, got %T %+v", message, got, got)
	return message
}

// ExpectConnect takes a Connect, and does not acknowledge it.
func (c *Channel) ExpectConnect() mcpc.Connect {
	c.t.Helper()
	return expect[mcpc.Connect](c)
}

// ExpectDisconnect takes a Disconnect, and does not acknowledge it.
func (c *Channel) ExpectDisconnect() mcpc.Disconnect {
	c.t.Helper()
	return expect[mcpc.Disconnect](c)
}

// ExpectFloor takes a floor message of a type.
func (c *Channel) ExpectFloor(kind floor.Type) floor.Message {
	c.t.Helper()
	message := expect[floor.Message](c)
	require.Equal(c.t, kind.String(), message.Type.String(), "%+v", message)
	return message
}

// Skip takes messages until match accepts one, for a peer that repeats its own.
func (c *Channel) Skip(until func(message any) bool) any {
	c.t.Helper()
	var skipped []string
	for deadline := time.Now().Add(Patience); time.Now().Before(deadline); {
		message := c.NextControl(time.Until(deadline))
		if until(message) {
			return message
		}
		skipped = append(skipped, fmt.Sprintf("%T %+v", message, message))
	}
	c.t.Fatalf("the wanted message did not come, only %q", skipped)
	return nil
}

// SkipToFloor skips to a floor message of a type.
func (c *Channel) SkipToFloor(kind floor.Type) floor.Message {
	c.t.Helper()
	return c.Skip(func(message any) bool {
		m, ok := message.(floor.Message)
		return ok && m.Type == kind
	}).(floor.Message)
}

// ExpectNoControl checks that no message has come, or comes within Lull.
func (c *Channel) ExpectNoControl() {
	c.t.Helper()
	require.Nil(c.t, c.NextControl(Lull))
}
