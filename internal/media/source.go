package media

import (
	"slices"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// Source is one stream of incoming RTP, and where it goes.
type Source struct {
	drop func(string)
	// after runs a function, on another goroutine, behind the packets that have reached the source.
	after func(func())

	mu        sync.Mutex
	formats   []codec.Format // All that may come.
	format    codec.Format   // Of the latest packet: its codec and packing alone.
	holding   bool
	held      backlog
	routes    []*route
	written   batch
	repacked  []byte
	piece     []byte
	burst     burst
	heard     time.Time
	notify    func()
	reporting bool
	reception reception // Kept only while reporting.
	transcoding
	opening
	screening
}

// NewSource returns a source that is fed through Receive, such as a microphone. It holds nothing that needs closing
// once it forwards to no sink. Drop may be nil.
func NewSource(format codec.Format, drop func(reason string)) *Source {
	return &Source{formats: []codec.Format{format}, drop: orIgnore(drop), after: func(run func()) { go run() }}
}

// Receive forwards one whole RTP packet before it returns, and does not keep the slice.
func (s *Source) Receive(rtp []byte) { s.receive(rtp, arrival{}, time.Now(), nil) }

// Forward replaces the sinks; with none, speech is discarded. A sink that stays notices nothing. One that is added
// gets every packet from now on, and one that is removed gets nothing once Forward has returned.
func (s *Source) Forward(sinks ...Sink) {
	s.mu.Lock()
	defer s.unlock(nil)
	if len(sinks) == 0 || s.crossesCalls(sinks) {
		s.held, s.keyless, s.doubted = nil, nil, nil
		s.endBurst(time.Now(), legLeft)
	}
	routes := s.routesTo(sinks)
	s.retireConverters(routes)
	s.routes, s.holding = routes, false
	s.hasConsole = slices.ContainsFunc(routes, func(r *route) bool { return r.out.isConsole() })
	if len(s.held) > 0 {
		s.after(s.sendHeld)
	}
}

// Hold stops the forwarding, but keeps the latest second of speech for the sinks of the next Forward. If that names
// none, what was kept is discarded.
func (s *Source) Hold() {
	s.mu.Lock()
	defer s.unlock(nil)
	s.endBurst(time.Now(), legLeft)
	s.routes, s.holding, s.hasConsole = nil, true, false
}

// Drain ends the burst, and calls done once all that has been received is sent, down to what the codecs held back.
// A Floor Release sent from then on cannot overtake the last word. Done runs on another goroutine and must not block.
func (s *Source) Drain(done func()) {
	s.after(func() {
		defer done()
		s.mu.Lock()
		defer s.unlock(nil)
		now := time.Now()
		s.releaseHeld(now)
		s.endBurst(now, talkerFinished)
	})
}

// LastHeard is when speech last came, forwarded or not; zero if it never has. A timer that every packet should restart
// can look here when it expires.
func (s *Source) LastHeard() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.heard
}

// Notify has heard called once, on another goroutine, when speech next comes, forwarded or not. It replaces an earlier
// request; nil cancels it.
func (s *Source) Notify(heard func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notify = heard
}

func (s *Source) setFormats(formats []codec.Format) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.formats = slices.Clone(formats)
}

// selectFormat reports whether a payload number is agreed, and makes its format the present one. Another number for
// the same codec and packing does not disturb the burst.
func (s *Source) selectFormat(payloadType uint8, now time.Time) bool {
	for i := range s.formats {
		if f := &s.formats[i]; f.PayloadType == payloadType {
			if f.Name != s.format.Name || f.OctetAlign != s.format.OctetAlign {
				s.endBurst(now, legLeft)
				s.format = codec.Format{Name: f.Name, OctetAlign: f.OctetAlign}
			}
			return true
		}
	}
	return false
}

// unlock ends an operation. What it wrote is flushed now, or with a reader's batch if one is given.
func (s *Source) unlock(into *batch) {
	defer s.mu.Unlock()
	if into == nil {
		s.written.flush()
		return
	}
	*into = append(*into, s.written...)
	clear(s.written)
	s.written = s.written[:0]
}

// routesTo keeps the routes that exist, so that their streams go on undisturbed. A sink that replaces another of its
// format takes over the converter, with what that holds.
func (s *Source) routesTo(sinks []Sink) []*route {
	known := make(map[*Outlet]*route, len(s.routes))
	for _, r := range s.routes {
		known[r.out] = r
	}
	routes := make([]*route, 0, len(sinks))
	for _, sink := range sinks {
		out := sink.outlet()
		r, exists := known[out]
		if !exists {
			if r = (&route{out: out}); s.mayHear(out) {
				r.via = s.runningConverter(out.format.Load())
			}
		}
		if r != nil {
			r.term, r.sealed = out.state()
		}
		known[out] = nil // A sink named twice is served once.
		routes = append(routes, r)
	}
	return slices.DeleteFunc(routes, func(r *route) bool { return r == nil })
}
