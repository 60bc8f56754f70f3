package rtc

import (
	"bytes"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/channels"
)

// The times of "Liveness" in docs/console-protocol.md.
const (
	idlePing     = time.Second
	transmitPing = 500 * time.Millisecond
	pongTimeout  = 2 * time.Second
)

var (
	ping      = protocol.EncodeEvent(protocol.Ping{})
	pingReply = protocol.EncodeEvent(protocol.Ping{Reply: true})
)

// liveness is a peer's one timer and what it watches. The peer's lock guards it.
type liveness struct {
	timer     *time.Timer
	lastPong  time.Time
	lastHeard time.Time
	owed      int // Pongs that were asked for and have not come.
}

func (l *liveness) stop() {
	if l.timer != nil {
		l.timer.Stop()
	}
}

func (p *Peer) startLiveness() {
	p.liveness.lastHeard = time.Now()
	p.liveness.timer = time.AfterFunc(idlePing, func() {
		if silent := p.tick(time.Now()); silent {
			p.handle(p.handlers.Silent)
		}
	})
}

// SetTransmitting opens or closes the microphone. While it is open the console
// must answer pings, or it is closed again and the Silent handler is called.
func (p *Peer) SetTransmitting(transmitting bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.channels == nil {
		return
	}
	if was := p.microphone.open.Swap(transmitting); transmitting && !was {
		p.liveness.lastPong = time.Now()
		p.liveness.timer.Reset(0) // Any later, and repeated presses could put every ping off.
	}
}

func (p *Peer) tick(now time.Time) (silent bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.channels == nil {
		return false
	}
	l := &p.liveness
	if p.heard.Swap(false) {
		l.lastHeard = now
	} else if timeout := p.server.config.IdleTimeout; now.Sub(l.lastHeard) >= timeout {
		p.end(protocol.Errorf(protocol.CodeUnavailable, "no packet came from the console for %v", timeout))
		return false
	}
	spoke, pongDue := p.spoke.Swap(false), l.lastPong.Add(pongTimeout).Sub(now)
	if p.microphone.open.Load() && pongDue > 0 {
		p.send((*channels.Set).Send, protocol.ControlChannel, pingReply)
		l.owed++
		l.timer.Reset(min(transmitPing, pongDue))
		return false
	}
	silent = p.microphone.open.Swap(false)
	if !spoke {
		p.send((*channels.Set).SendQuiet, protocol.ControlChannel, ping)
	}
	l.timer.Reset(idlePing)
	return silent
}

// takePong notes a pong, and reports whether nothing more is to be done with it.
// One that nobody asked for goes on, to count against the console's message rate.
func (p *Peer) takePong(data []byte) bool {
	if !bytes.Contains(data, []byte("pong")) {
		return false
	}
	request, _ := protocol.DecodeRequest(data)
	if _, ok := request.Command.(protocol.Pong); !ok {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	asked := p.liveness.owed > 0
	p.liveness.lastPong, p.liveness.owed = time.Now(), max(p.liveness.owed-1, 0)
	return asked && request.ID == 0
}
