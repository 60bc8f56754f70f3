package media

import (
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// Sink is somewhere that speech can go: a *Speech, a *Bearer, or an *Outlet.
type Sink interface{ outlet() *Outlet }

// Track takes the packets of an Outlet. Its methods are called from any goroutine; they must not block, nor call a
// Source.
type Track interface {
	// WriteRTP takes one packet, whose payload is valid only during the call. Calls do not overlap. Sequence numbers
	// show the loss and reordering within a burst, and never repeat.
	WriteRTP(seq uint16, timestamp uint32, marker bool, payload []byte)
	// Flush follows a round of writes to any number of tracks, which may thus be sent together.
	Flush()
}

// Outlet is a Sink that joins the bursts of any number of talkers into one RTP stream: sequence numbers go on
// unbroken, timestamps follow the clock through silence, and each burst starts with the marker.
type Outlet struct {
	track   Track
	wire    *rtpTrack // The track of a port or a bearer. Nil for a console.
	format  atomic.Pointer[codec.Format]
	request atomic.Uint32 // The AMR-WB mode that the listener asked for.

	mu      sync.Mutex
	term    term
	writer  *route
	recent  *recentPackets // Only on a bearer, which has many writers at once.
	origin  origin
	newest  stamp
	written time.Time
	length  time.Duration // Of the newest packet.
	used    uint64        // Bit n is set if sequence number newest.seq-n may not be sent.
}

// origin ties a stream's timestamps to the clock.
type origin struct {
	name      codec.Name
	time      time.Time
	timestamp uint32
}

// stamp is a packet's place in a stream, or the distance between two streams.
type stamp struct {
	seq       uint16
	timestamp uint32
}

func (s stamp) minus(p *packet) stamp { return stamp{s.seq - p.seq, s.timestamp - p.timestamp} }

// route leads from one Source to one Outlet.
type route struct {
	out    *Outlet
	term   term       // The outlet's, when Forward last named it.
	sealed bool       // Whether the outlet was opaque then.
	via    *converter // Nil while speech is relayed.
	joined bool       // Whether offset holds for the present burst.
	offset stamp
	last   time.Time // On a bearer: when the packet that this route last brought was sent.

	modes  codec.ModeHistory // Of what was relayed.
	pieces *renumbering      // Nil until a packet of the burst is split.
}

// restart has the route's next packet begin a burst.
func (r *route) restart(via *converter) {
	*r = route{out: r.out, term: r.term, sealed: r.sealed, via: via, last: r.last}
}

// NewOutlet returns a Sink that writes speech to a track in the given format. It is for a console: it gets
// protected speech only once that is opened.
func NewOutlet(format codec.Format, track Track) *Outlet {
	// A low first number, because SRTP cannot tell a wrap among a stream's first packets (RFC 3711 §3.3.1).
	o := &Outlet{track: track, newest: stamp{rand.N[uint16](1 << 15), rand.Uint32()}}
	o.setFormat(format)
	return o
}

func (o *Outlet) outlet() *Outlet { return o }

func (o *Outlet) isConsole() bool { return o.wire == nil }

func (o *Outlet) setFormat(format codec.Format) {
	if old := o.format.Swap(&format); old == nil || old.Name != format.Name || old.ModeSet != format.ModeSet {
		o.request.Store(uint32(codec.NoMode))
	}
}

// requestMode ignores a mode outside the listener's own set (RFC 4867 §4.3.1).
func (o *Outlet) requestMode(mode codec.Mode) {
	if uint32(mode) != o.request.Load() && (mode == codec.NoMode || o.format.Load().Allows(mode)) {
		o.request.Store(uint32(mode))
	}
}

// write sends a packet unless its place in the stream has been taken, or its route is of an earlier term.
func (o *Outlet) write(r *route, p *packet, now time.Time) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if r.term != o.term || o.recent != nil && o.recent.align(r, p, now) {
		return false
	}
	starts := !r.joined || o.recent == nil && o.writer != r
	if starts {
		o.writer, o.used = r, math.MaxUint64
		r.joined, r.offset = true, o.following(now).minus(p)
	}
	at := stamp{p.seq + r.offset.seq, p.timestamp + r.offset.timestamp}
	if ahead := int(int16(at.seq - o.newest.seq)); ahead > 0 {
		o.used = o.used<<ahead | 1
		o.newest, o.written, o.length = at, now, p.duration
	} else if bit := uint64(1) << -ahead; bit&^o.used != 0 {
		o.used |= bit
	} else {
		return false
	}
	if o.recent != nil {
		r.last = o.recent.add(p.payload, at, now)
	}
	o.track.WriteRTP(at.seq, at.timestamp, starts, p.payload)
	return true
}

// following is the stamp for the first packet of a burst. It counts from a fixed point, so that packets which were
// early or late do not shift all later bursts, which a jitter buffer would answer with more delay.
func (o *Outlet) following(now time.Time) stamp {
	name := o.format.Load().Name
	earliest := o.newest.timestamp + ticks(o.length, name)
	timestamp := o.origin.timestamp + ticks(now.Sub(o.origin.time).Round(codec.FrameDuration), name)
	switch ahead := int32(earliest - timestamp); {
	case name != o.origin.name || ahead > int32(ticks(maxTimeStep, name)):
		// The clock rate is new, or a talker's timestamps ran away: start counting again.
		timestamp = earliest
		if !o.written.IsZero() {
			timestamp += ticks(max(now.Sub(o.written)-o.length, 0).Round(codec.FrameDuration), name)
		}
		o.origin = origin{name, now, timestamp}
	case ahead > 0:
		timestamp = earliest
	}
	return stamp{o.newest.seq + 1, timestamp}
}

// writeProtected sends SRTP as it came, to an opaque port or a bearer. Its header is authenticated, so nothing in it can change.
func (o *Outlet) writeProtected(r *route, datagram []byte, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if r.term != o.term {
		return
	}
	if o.recent != nil {
		if o.recent.find(datagram, time.Time{}, now) != nil {
			return
		}
		o.recent.add(datagram, stamp{}, now)
	}
	if o.wire != nil && (o.wire.opaque || o.recent != nil) {
		o.wire.send(datagram)
	}
}

// ticks converts a time to a codec's RTP clock, wrapping as timestamps do.
func ticks(d time.Duration, name codec.Name) uint32 {
	return uint32(d.Microseconds() * int64(name.ClockRate()/1000) / 1000)
}
