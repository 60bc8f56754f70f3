package decode

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/decode/ladder"
)

// Trace gathers the signalling in one or more captures.
type Trace struct{ packets []ladder.Packet }

// Read adds a capture. After an error, the frames before the fault still count.
func (t *Trace) Read(input io.Reader) error {
	r := bufio.NewReader(input)
	magic, err := r.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if !isCapture(magic) {
		return errors.New("this is not a pcap or pcapng file; calls are found only in a capture, such as the gateway's trace.file")
	}
	_, err = readCapture(r, string(magic) == pcapngMagic, func(d datagram) {
		_, encrypted := explainSRTCP(Entry{}, d.payload)
		if encrypted || holdsControl(d.payload) || ladder.IsSIP(d.payload) || ladder.IsLineNote(d.payload) {
			t.packets = append(t.packets, ladder.Packet{
				Time: d.origin.Time, From: d.from, To: d.to, Payload: bytes.Clone(d.payload), Encrypted: encrypted, Traced: d.rawIP,
			})
		}
	})
	return err
}

// Calls returns the calls in all the captures, which may have been read in any order.
func (t *Trace) Calls() []*ladder.Call {
	slices.SortStableFunc(t.packets, func(a, b ladder.Packet) int { return a.Time.Compare(b.Time) })
	return ladder.Calls(t.packets)
}
