package decode

import (
	"bufio"
	"bytes"
	"net/netip"
	"regexp"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

const (
	// maxHead bounds the headers of a SIP message, and maxStartLine the first of them.
	maxHead, maxStartLine = 64 << 10, 2 << 10
	// A connection waits for a segment that was not captured until this many pages have come after it.
	maxPagesAhead, maxPages = 32, 8 << 10
)

var (
	startLine = regexp.MustCompile(`(?:[A-Z]+ (?i:sips?|tel|urn):\S+ SIP/2\.0|SIP/2\.0 \d{3}[^\r\n]*)\r?\n`)
	headEnd   = regexp.MustCompile(`\n\r?\n`)
)

// connections finds the SIP messages in TCP connections, on any port.
type connections struct {
	assembler *reassembly.Assembler
	// current is the frame that is being read.
	current datagram
	report  func(datagram)
}

func newConnections(report func(datagram)) *connections {
	c := &connections{report: report}
	c.assembler = reassembly.NewAssembler(reassembly.NewStreamPool(c))
	c.assembler.MaxBufferedPagesPerConnection, c.assembler.MaxBufferedPagesTotal = maxPagesAhead, maxPages
	return c
}

func (c *connections) add(in datagram, hosts gopacket.Flow, segment *layers.TCP) {
	c.current = in
	c.assembler.AssembleWithContext(hosts, segment, capturedAt(in.origin.Time))
}

// capturedAt implements [reassembly.AssemblerContext].
type capturedAt time.Time

func (t capturedAt) GetCaptureInfo() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: time.Time(t)}
}

// New implements [reassembly.StreamFactory].
func (c *connections) New(_, _ gopacket.Flow, _ *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	return &connection{all: c, ends: [2]netip.AddrPort{c.current.from, c.current.to}}
}

// connection implements [reassembly.Stream].
type connection struct {
	all    *connections
	ends   [2]netip.AddrPort
	halves [2]sipStream
}

// Accept needs no handshake, since a capture may begin at any time.
func (*connection) Accept(_ *layers.TCP, _ gopacket.CaptureInfo, _ reassembly.TCPFlowDirection, _ reassembly.Sequence, start *bool, _ reassembly.AssemblerContext) bool {
	*start = true
	return true
}

func (c *connection) ReassembledSG(data reassembly.ScatterGather, _ reassembly.AssemblerContext) {
	direction, _, _, skipped := data.Info()
	side := 0
	if direction == reassembly.TCPDirServerToClient {
		side = 1
	}
	if skipped > 0 {
		c.halves[side] = sipStream{}
	}
	length, _ := data.Lengths()
	for _, payload := range c.halves[side].add(data.Fetch(length)) {
		found := c.all.current
		found.from, found.to, found.payload = c.ends[side], c.ends[1-side], payload.data
		if last := length - payload.after - 1; last >= 0 { // It may have waited behind a gap.
			found.origin.Time = data.CaptureInfo(last).Timestamp
		}
		c.all.report(found)
	}
}

func (*connection) ReassemblyComplete(reassembly.AssemblerContext) bool { return true }

// sipStream cuts one direction of a connection into messages. It passes over whatever stands between them.
type sipStream struct {
	buffer []byte
	// size is that of the message at the start of the buffer, once its headers are there.
	size int
}

// framed is a message, and how many octets of the stream have come after it.
type framed struct {
	data  []byte
	after int
}

func (s *sipStream) add(data []byte) (messages []framed) {
	s.buffer = append(s.buffer, data...)
	for (s.size > 0 || s.readHead()) && len(s.buffer) >= s.size {
		messages = append(messages, framed{bytes.Clone(s.buffer[:s.size]), len(s.buffer) - s.size})
		s.buffer, s.size = s.buffer[s.size:], 0
	}
	return messages
}

// readHead moves on to the next message, and reports whether its size is known.
func (s *sipStream) readHead() bool {
	for bytes.Contains(s.buffer, []byte("SIP/2.0")) {
		start := startLine.FindIndex(s.buffer)
		if start == nil {
			break
		}
		s.buffer = s.buffer[start[0]:]
		end := headEnd.FindIndex(s.buffer)
		if end == nil && len(s.buffer) <= maxHead {
			return false
		}
		// A status line with another start line behind it was the body of a NOTIFY.
		if end != nil && !startsMessage(s.buffer[start[1]-start[0]:end[1]]) {
			_, length, err := message.ReadHead(bufio.NewReader(bytes.NewReader(s.buffer[:end[1]])), maxHead)
			if err == nil && length <= maxFrame {
				s.size = end[1] + length
				return true
			}
		}
		s.buffer = s.buffer[start[1]-start[0]:]
	}
	s.buffer = bytes.Clone(s.buffer[max(0, len(s.buffer)-maxStartLine):])
	return false
}

func startsMessage(text []byte) bool {
	at := startLine.FindIndex(text)
	return at != nil && at[0] == 0
}
