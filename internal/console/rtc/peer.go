package rtc

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/channels"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// maxBacklog is how many octets of messages a console may leave untaken.
const maxBacklog = 512 << 10

// Handlers are told what happens to a Peer. They run on any goroutine, one at a
// time for each peer, and may call its methods. All are required.
type Handlers struct {
	// Opened comes first, once Send works.
	Opened func()
	// Message gets each message once and in its channel's order, and owns data.
	// The peer keeps to itself a pong that it asked for, unless that has an ID.
	Message func(channel int, data []byte)
	// Silent says that a transmitting console has answered no ping for 2 s. The
	// peer has closed its microphone.
	Silent func()
	// Closed comes last and exactly once, even if Opened never did. The error is
	// nil after Close and when the console closed the connection itself.
	Closed func(*protocol.Error)
}

// Peer is one console's connection. Its methods never block, and may be used
// from any goroutine.
type Peer struct {
	server     *Server
	handlers   Handlers
	transport  *transport
	lines      []line
	encrypter  encrypter
	microphone microphone

	life context.Context
	// end closes the peer. The first cause counts.
	end context.CancelCauseFunc

	path  atomic.Pointer[path]
	heard atomic.Bool // A packet came since the last look.
	spoke atomic.Bool // Speech went since the last look.

	handling sync.Mutex // Held while a handler runs.

	mu       sync.Mutex
	channels *channels.Set // Set while messages can be sent.
	liveness liveness
}

func newPeer(server *Server, o *offer, handlers Handlers) *Peer {
	p := &Peer{server: server, handlers: handlers}
	p.life, p.end = context.WithCancelCause(context.Background())
	p.lines = newLines(p, o)
	p.microphone.drop = server.config.Drop
	p.microphone.source = media.NewSource(codec.Format{Name: codec.Opus, PayloadType: o.microphonePayloadType()}, server.config.Drop)
	return p
}

// Lines is the number of lines.
func (p *Peer) Lines() int { return len(p.lines) }

// Line returns where the speech of a line goes, from 1 to Lines.
func (p *Peer) Line(n int) media.Sink { return p.lines[n-1].sink }

// Microphone returns the speech that comes from the console. It is silent, and
// costs next to nothing, except after SetTransmitting(true).
func (p *Peer) Microphone() *media.Source { return p.microphone.source }

// Send queues a message on the control channel or a line's, and does not keep
// data. It does nothing before Opened or after the end. A message that cannot
// be sent closes the peer, since the console would miss it.
func (p *Peer) Send(channel int, data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.send((*channels.Set).Send, channel, data)
}

func (p *Peer) send(how func(*channels.Set, int, []byte) error, channel int, data []byte) {
	if p.channels == nil || p.life.Err() != nil {
		return
	}
	if p.transport.sctp.BufferedAmount() > maxBacklog {
		p.end(errTooSlow)
	} else if err := how(p.channels, channel, data); err != nil {
		p.end(err)
	}
}

// Close ends the connection, giving what was sent a moment to arrive.
func (p *Peer) Close() { p.end(errClosed) }

var errClosed = errors.New("closed by the gateway")

// run is the peer's life, from the answer to the last goroutine.
func (p *Peer) run(o *offer, copies bool) {
	defer p.server.remove(p)
	if err := p.open(o, copies); err != nil {
		p.end(err)
	}
	<-p.life.Done()

	p.encrypter.set(nil)
	p.microphone.open.Store(false)
	p.mu.Lock()
	p.channels = nil
	p.liveness.stop()
	p.mu.Unlock()

	cause := context.Cause(p.life)
	orderly := errors.Is(cause, errClosed) || errors.Is(cause, errShuttingDown)
	if errors.Is(cause, errClosed) || errors.Is(cause, channels.ErrEnded) {
		cause = nil
	}
	p.handling.Lock()
	p.handlers.Closed(protocol.AsError(cause))
	p.handling.Unlock()
	if orderly {
		p.transport.drain()
	}
	p.transport.close()
}

func (p *Peer) open(o *offer, copies bool) error {
	ctx, cancel := context.WithTimeout(p.life, p.server.config.HandshakeTimeout)
	defer cancel()
	t := p.transport
	if err := t.secure(ctx, o); err != nil {
		return err
	}
	send, receive, err := t.keys.contexts()
	if err != nil {
		return fmt.Errorf("starting SRTP: %w", err)
	}
	p.encrypter.set(send)
	p.microphone.start(receive)

	t.sctp.OnDataChannel(func(*webrtc.DataChannel) { p.end(errStrayChannel) })
	t.sctp.OnError(func(error) { p.end(errStrayChannel) })
	open, err := t.openChannels(ctx, o)
	if err != nil {
		return err
	}
	set, err := channels.Detach(open, channels.Config{
		Copies: copies, MaxMessage: p.server.config.MaxMessage, Message: p.receive, Failed: p.end,
	})
	if err != nil {
		return err
	}
	p.mu.Lock()
	p.channels = set
	p.startLiveness()
	p.mu.Unlock()
	p.handle(p.handlers.Opened)
	set.Receive()
	return nil
}

func (p *Peer) receive(channel int, data []byte) {
	if channel != protocol.ControlChannel || !p.takePong(data) {
		p.handle(func() { p.handlers.Message(channel, data) })
	}
}

// handle runs a handler, unless Closed may already have run.
func (p *Peer) handle(handler func()) {
	p.handling.Lock()
	defer p.handling.Unlock()
	if p.life.Err() == nil {
		handler()
	}
}
