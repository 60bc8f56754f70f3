package media

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 10 * time.Second

var (
	amr        = codec.Format{Name: codec.AMRWB, PayloadType: 97}
	amrAligned = codec.Format{Name: codec.AMRWB, PayloadType: 98, OctetAlign: true}
	opus       = codec.Format{Name: codec.Opus, PayloadType: 111}
	pcmu       = codec.Format{Name: codec.PCMU}
	pcma       = codec.Format{Name: codec.PCMA, PayloadType: 8}

	loopback = netip.MustParseAddr("127.0.0.1")
)

// talker numbers packets as an RTP sender does.
type talker struct {
	format    codec.Format
	ssrc      uint32
	seq       uint16
	timestamp uint32
	marker    bool
}

func (k *talker) next(payload []byte) []byte {
	second := k.format.PayloadType
	if k.marker {
		second |= 0x80
	}
	b := binary.BigEndian.AppendUint16([]byte{0x80, second}, k.seq)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, k.timestamp), k.ssrc)
	k.seq, k.marker = k.seq+1, false
	k.timestamp += ticks(k.format.Duration(payload), k.format.Name)
	return append(b, payload...)
}

func (k *talker) all(payloads [][]byte) [][]byte {
	packets := make([][]byte, len(payloads))
	for i, payload := range payloads {
		packets[i] = k.next(payload)
	}
	return packets
}

// speak returns payloads of a tone. At 710 Hz, say, no two frames in a row are the same.
func speak(t testing.TB, format codec.Format, hertz float64, frames int) [][]byte {
	t.Helper()
	tone.NeedCodecs(t, codec.AMRWB, codec.Opus) // The listener may have either.
	sound := tone.Sine(hertz, frames)
	for i := range frames {
		sound[i*codec.FrameSamples+100] += int16(37 * i) // Nor any two at all.
	}
	payloads, err := tone.Encode(format, sound)
	require.NoError(t, err)
	return payloads
}

func feed(s *Source, packets ...[]byte) {
	for _, p := range packets {
		s.Receive(p)
	}
}

func drain(s *Source) {
	done := make(chan struct{})
	s.Drain(func() { close(done) })
	<-done
}

// listener is a Track that records what has been flushed.
type listener struct {
	*Outlet
	lock             sync.Mutex
	pending, flushed []packet
}

func listen(format codec.Format) *listener {
	l := &listener{}
	l.Outlet = NewOutlet(format, l)
	return l
}

func (l *listener) WriteRTP(seq uint16, timestamp uint32, marker bool, payload []byte) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.pending = append(l.pending, packet{seq: seq, timestamp: timestamp, marker: marker, payload: bytes.Clone(payload)})
}

func (l *listener) Flush() {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.flushed, l.pending = append(l.flushed, l.pending...), nil
}

func (l *listener) packets() []packet {
	l.lock.Lock()
	defer l.lock.Unlock()
	return l.flushed
}

func (l *listener) payloads() [][]byte {
	var payloads [][]byte
	for _, p := range l.packets() {
		payloads = append(payloads, p.payload)
	}
	return payloads
}

// numbers are the sequence numbers, counted from the first.
func (l *listener) numbers() []int {
	var numbers []int
	for _, p := range l.packets() {
		numbers = append(numbers, int(p.seq-l.packets()[0].seq))
	}
	return numbers
}

// times are the timestamps in milliseconds, counted from the first.
func (l *listener) times() []int {
	var times []int
	for _, p := range l.packets() {
		times = append(times, int(p.timestamp-l.packets()[0].timestamp)/(l.format.Load().Name.ClockRate()/1000))
	}
	return times
}

func (l *listener) markers() []int {
	var marked []int
	for i, p := range l.packets() {
		if p.marker {
			marked = append(marked, i)
		}
	}
	return marked
}

// sound decodes the packets from one index up to another.
func (l *listener) sound(t *testing.T, from, to int) []int16 {
	t.Helper()
	samples, err := tone.Decode(*l.format.Load(), l.payloads()[:to])
	require.NoError(t, err)
	return samples[from*codec.FrameSamples:]
}

func upTo(count, step int) []int {
	numbers := make([]int, count)
	for i := range numbers {
		numbers[i] = i * step
	}
	return numbers
}

type drops struct {
	mu     sync.Mutex
	counts map[string]int
}

func (d *drops) add(reason string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.counts == nil {
		d.counts = map[string]int{}
	}
	d.counts[reason]++
}

func (d *drops) of(reason string) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counts[reason]
}

// rig is an engine on loopback that must hold nothing when the test ends.
type rig struct {
	*Engine
	t       *testing.T
	dropped drops
}

func newRig(t *testing.T, addresses ...Address) *rig {
	t.Helper()
	if addresses == nil {
		addresses = []Address{{Bind: loopback}}
	}
	r := &rig{t: t}
	var err error
	r.Engine, err = Start(Config{Addresses: addresses, FirstPort: 12000, LastPort: 12999, Drop: r.dropped.add})
	require.NoError(t, err)
	t.Cleanup(func() {
		defer r.Close()
		require.Zero(t, r.Counts())
	})
	return r
}

func (r *rig) speech() *Speech {
	s, err := r.OpenSpeech(loopback, 0)
	require.NoError(r.t, err)
	r.t.Cleanup(s.Close)
	return s
}

// leg is a speech port with a peer.
func (r *rig) leg(format codec.Format) (*Speech, *remote) {
	s, peer := r.speech(), newRemote(r.t, "127.0.0.1")
	s.SetPeer(Peer{Address: peer.address}, format)
	return s, peer
}

// remote is a peer's socket.
type remote struct {
	t       *testing.T
	conn    *net.UDPConn
	address netip.AddrPort
}

func newRemote(t *testing.T, ip string) *remote {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &remote{t, conn, netip.MustParseAddrPort(conn.LocalAddr().String())}
}

func (r *remote) send(to interface{ Local() netip.AddrPort }, datagrams ...[]byte) {
	for _, datagram := range datagrams {
		_, err := r.conn.WriteToUDPAddrPort(datagram, to.Local())
		require.NoError(r.t, err)
	}
}

func (r *remote) read() []byte {
	r.t.Helper()
	buffer := make([]byte, maxDatagram)
	require.NoError(r.t, r.conn.SetReadDeadline(time.Now().Add(patience)))
	n, err := r.conn.Read(buffer)
	require.NoError(r.t, err)
	return buffer[:n]
}

func (r *remote) readRTP() packet {
	r.t.Helper()
	p, ok := parseRTP(r.read())
	require.True(r.t, ok)
	return p
}

// requireNothingMore proves it without waiting: what the socket sends to itself comes behind anything else.
func (r *remote) requireNothingMore() {
	r.t.Helper()
	_, err := r.conn.WriteToUDPAddrPort([]byte("end"), r.address)
	require.NoError(r.t, err)
	require.Equal(r.t, []byte("end"), r.read())
}

// settle waits until the port has handled all that was sent to it.
func settle(p *port) {
	done := make(chan struct{})
	p.reader.post(p, func() { close(done) })
	<-done
}
