package rig

import (
	"context"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// Console is a signed-in Go console.
type Console struct {
	*consoleclient.Client
	t     testing.TB
	lines []*Line
}

// Line is one line of a console.
type Line struct {
	*Channel
	speech mailbox[*rtp.Packet]
}

// Console signs a user in. Of the options, URL, Token and OnRTP are filled in if
// unset; the zero value gives one line that acknowledges by itself.
func (g *Gateway) Console(user string, options consoleclient.Options) *Console {
	g.t.Helper()
	c := &Console{t: g.t}
	for number := range max(options.Lines, 1) {
		c.lines = append(c.lines, c.newLine(number+1))
	}
	if options.URL == "" {
		options.URL = g.URL
	}
	if options.Token == "" {
		options.Token = Token(user)
	}
	if options.OnRTP == nil {
		options.OnRTP = func(line int, packet *rtp.Packet) { c.Line(line).speech.put(packet.Clone()) }
	}
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	var err error
	c.Client, err = consoleclient.Dial(ctx, options)
	require.NoError(g.t, err)
	g.t.Cleanup(c.Close)
	return c
}

func (c *Console) newLine(number int) *Line {
	return &Line{Channel: &Channel{
		t:    c.t,
		send: func(data []byte) { require.NoError(c.t, c.SendRaw(number, data)) },
		next: func(wait time.Duration) []byte {
			event, _ := Next(c, wait, func(event consoleclient.Event) bool { return packetOf(event).Line == number })
			return packetOf(event).Raw
		},
	}}
}

func packetOf(event consoleclient.Event) consoleclient.Packet {
	switch event := event.(type) {
	case consoleclient.Connect:
		return event.Packet
	case consoleclient.Disconnect:
		return event.Packet
	case consoleclient.Floor:
		return event.Packet
	case consoleclient.Unknown:
		return event.Packet
	default:
		return consoleclient.Packet{}
	}
}

// Line returns a line by its number, from 1.
func (c *Console) Line(number int) *Line { return c.lines[number-1] }

// Next takes the console's oldest event of a type that matches, if one comes within the wait.
func Next[E consoleclient.Event](c *Console, wait time.Duration, match func(E) bool) (E, bool) {
	ctx, cancel := context.WithTimeout(context.Background(), wait)
	defer cancel()
	event, err := consoleclient.Await(ctx, c.Client, match)
	return event, err == nil
}

// Await is Next for an event that must come. A nil match accepts any.
func Await[E consoleclient.Event](c *Console, match func(E) bool) E {
	c.t.Helper()
	event, found := Next(c, Patience, match)
	require.True(c.t, found, "no such %T came (%v); unread: %+v", event, c.Err(), c.Pending())
	return event
}

// ExpectCall waits for a call to be announced in a state.
func (c *Console) ExpectCall(state protocol.State) protocol.Call {
	c.t.Helper()
	return Await(c, func(call protocol.Call) bool { return call.State == state })
}

// Try sends a command and returns the gateway's reply or refusal.
func (c *Console) Try(command protocol.Command) (protocol.Reply, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	return c.Do(ctx, command)
}

// Must is Try for a command that must succeed.
func (c *Console) Must(command protocol.Command) protocol.Reply {
	c.t.Helper()
	reply, err := c.Try(command)
	require.NoError(c.t, err)
	return reply
}

// Say sends Opus frames from the microphone, 20 ms apart.
func (c *Console) Say(frames ...[]byte) {
	c.t.Helper()
	for _, frame := range frames {
		require.NoError(c.t, c.SendOpus(frame))
		time.Sleep(20 * time.Millisecond)
	}
}

// NextSpeech takes the line's oldest RTP packet, or returns nil after the wait.
func (l *Line) NextSpeech(wait time.Duration) *rtp.Packet {
	packet, _ := l.speech.take(wait, anything)
	return packet
}

// Hear waits for n RTP packets and returns their payloads.
func (l *Line) Hear(n int) [][]byte {
	l.t.Helper()
	return hear(l.t, n, l.NextSpeech)
}
