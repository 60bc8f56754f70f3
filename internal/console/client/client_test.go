package client_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rtctest.Patience)
	t.Cleanup(cancel)
	return ctx
}

// pair is a client, and the gateway's end of it for the test to play.
type pair struct {
	t       *testing.T
	client  *consoleclient.Client
	gateway *rtctest.Console
}

func connect(t *testing.T, options consoleclient.Options) pair {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	options.URL, options.Lines = g.URL, 2
	client, err := consoleclient.Dial(patient(t), options)
	require.NoError(t, err)
	t.Cleanup(client.Close)
	return pair{t, client, rtctest.Next(t, g.Accepted)}
}

func (p pair) send(message interface{ Marshal() ([]byte, error) }) {
	packet, err := message.Marshal()
	require.NoError(p.t, err)
	p.gateway.Send(1, packet)
}

func (p pair) announce(call uint64, state protocol.State, after uint32) {
	p.gateway.Emit(protocol.Call{Call: call, Line: 1, State: state, After: after})
}

// settle returns once the client has seen what was sent before, which must have
// given no event.
func (p pair) settle() {
	p.gateway.Send(2, []byte("mark"))
	next[consoleclient.Unknown](p)
}

func (p pair) acknowledge() mcpc.Acknowledge {
	message, err := mcpc.Unmarshal([]byte(rtctest.Next(p.t, p.gateway.Messages).Data))
	require.NoError(p.t, err)
	acknowledge, ok := message.(mcpc.Acknowledge)
	require.True(p.t, ok, "got %#v", message)
	return acknowledge
}

// next takes the oldest event, which must be an E.
func next[E any](p pair) E {
	p.t.Helper()
	event, err := consoleclient.Await[consoleclient.Event](patient(p.t), p.client, nil)
	require.NoError(p.t, err)
	typed, ok := event.(E)
	require.True(p.t, ok, "got %#v, want a %T", event, typed)
	return typed
}

func session(uri string) mcpc.SessionIdentity { return mcpc.SessionIdentity{URI: uri} }

func TestOrderBetweenChannelsIsRestored(t *testing.T) {
	p := connect(t, consoleclient.Options{})
	p.send(mcpc.Connect{Session: session("sip:a@x")})
	p.send(floor.Message{Type: floor.Idle})
	p.settle()
	p.announce(1, protocol.StateConnected, 0)
	next[protocol.Call](p)
	require.Equal(t, 1, next[consoleclient.Connect](p).Line)
	require.Equal(t, floor.Idle, next[consoleclient.Floor](p).Type)

	// The next call's Connect overtakes the end of this one.
	p.send(mcpc.Connect{Session: session("sip:b@x")})
	p.settle()
	p.announce(1, protocol.StateEnded, 2)
	p.announce(2, protocol.StateConnected, 2)
	require.Equal(t, protocol.StateEnded, next[protocol.Call](p).State)
	require.Equal(t, protocol.StateConnected, next[protocol.Call](p).State)
	require.Equal(t, "sip:b@x", next[consoleclient.Connect](p).Session.URI)

	// And the end of a call overtakes its Disconnect.
	p.announce(2, protocol.StateEnded, 4)
	p.gateway.Emit(protocol.Draining{})
	p.settle()
	p.send(mcpc.Disconnect{Session: session("sip:b@x")})
	next[consoleclient.Disconnect](p)
	next[protocol.Call](p)
	next[protocol.Draining](p)

	for range 3 {
		require.Equal(t, mcpc.Accepted, p.acknowledge().Code)
	}
}

func TestRefusal(t *testing.T) {
	p := connect(t, consoleclient.Options{Refuse: func(consoleclient.Connect) (mcpc.ReasonCode, *mcpc.ReasonCause) {
		return mcpc.Busy, new(mcpc.CauseBusy)
	}})
	p.announce(1, protocol.StateConnected, 0)
	p.send(mcpc.Connect{Session: session("sip:a@x")})
	acknowledge := p.acknowledge()
	require.Equal(t, mcpc.Busy, acknowledge.Code)
	require.Equal(t, new(mcpc.CauseBusy), acknowledge.Cause)
}

func TestFloorMessageIsAcknowledgedIfItAsks(t *testing.T) {
	p := connect(t, consoleclient.Options{})
	p.send(floor.Message{Type: floor.Idle})
	p.send(floor.Message{Type: floor.Granted, AckRequired: true})
	ack, err := floor.Unmarshal([]byte(rtctest.Next(t, p.gateway.Messages).Data))
	require.NoError(t, err)
	require.Equal(t, new(floor.Granted), ack.AckedType)
}

func TestNoAcknowledge(t *testing.T) {
	p := connect(t, consoleclient.Options{NoAcknowledge: true})
	p.announce(1, protocol.StateConnected, 0)
	p.send(mcpc.Connect{Session: session("sip:a@x")})
	_, err := consoleclient.Await[consoleclient.Connect](patient(t), p.client, nil)
	require.NoError(t, err)
	require.Len(t, p.client.Pending(), 1, "Await leaves the call message")
	require.NoError(t, p.client.SendRaw(1, []byte("first")))
	require.Equal(t, "first", rtctest.Next(t, p.gateway.Messages).Data)
}

func TestDoReturnsTheReplyOrTheEnd(t *testing.T) {
	p := connect(t, consoleclient.Options{})
	results, ctx := make(chan error), patient(t)
	do := func() protocol.Request {
		go func() {
			_, err := p.client.Do(ctx, protocol.LeaveCall{Call: 7})
			results <- err
		}()
		request, err := protocol.DecodeRequest([]byte(rtctest.Next(t, p.gateway.Messages).Data))
		require.NoError(t, err)
		require.Equal(t, protocol.LeaveCall{Call: 7}, request.Command)
		return request
	}
	p.gateway.Emit(protocol.Reply{ID: do().ID})
	require.NoError(t, rtctest.Next(t, results))
	p.gateway.Emit(protocol.Reply{ID: do().ID, Error: protocol.Errorf(protocol.CodeUnknownCall, "no")})
	require.EqualError(t, rtctest.Next(t, results), "unknown_call: no")
	do()
	p.gateway.Close()
	require.ErrorContains(t, rtctest.Next(t, results), "bye")
}
