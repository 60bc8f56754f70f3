// Package mcpc reads and writes the pre-established session call control messages of 3GPP TS 24.380 §8.3: [Connect],
// [Disconnect] and [Acknowledge]. It does no I/O.
//
// Call control shares its channel with floor control, and one datagram may hold several messages. Step through it
// with [Packets], and hand each packet to the Unmarshal of the package that its name selects.
//
// In every message an optional field is absent when it is nil or empty. Decoded messages share no memory with the input.
package mcpc

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// The names of the RTCP APP packets. Subtypes mean nothing without the name.
const (
	NameCallControl  = "MCPC"
	NameFloorControl = "MCPT"
	NameMBMS         = "MCMC"
)

// Every error of this package, and of packages floor and mbms, matches one of these with errors.Is.
var (
	// ErrMalformed means broken framing, a field that overruns the packet, or a mandatory field that is missing.
	ErrMalformed = app.ErrMalformed
	// ErrUnknownMessage means a well-formed packet of a type, name or subtype that receivers ignore (§8.1.4).
	ErrUnknownMessage = app.ErrUnknownMessage
	// ErrTooLong means a value that does not fit its field.
	ErrTooLong = app.ErrTooLong
)

// Packet is one RTCP APP packet, not yet decoded.
type Packet struct {
	Name    string
	Subtype uint8 // With the ack bit.
	SSRC    uint32
	// Raw is the whole packet. It is a slice of the datagram: copy it to keep it.
	Raw []byte
}

// Packets steps through a datagram. A packet that comes without an error has one of the three names above and fields
// that fit it, so a relay may forward it even if it does not know the subtype.
//
// After an error the iteration goes on with the next packet, unless the framing is broken. With an error, the Packet
// holds as much as could be read.
func Packets(datagram []byte) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		for rest := datagram; ; {
			size, err := app.Size(rest)
			if err != nil {
				yield(Packet{Raw: rest}, err)
				return
			}
			if !yield(inspect(rest[:size:size])) || size == len(rest) {
				return
			}
			rest = rest[size:]
		}
	}
}

func inspect(raw []byte) (Packet, error) {
	header, err := app.Open(raw)
	if err != nil {
		return Packet{Raw: raw}, err
	}
	p := Packet{Name: header.Name, Subtype: header.SubType, SSRC: header.SSRC, Raw: raw}
	switch p.Name {
	case NameCallControl, NameFloorControl, NameMBMS:
		_, err = app.Split(header.Data)
	default:
		err = fmt.Errorf("%w: APP packet named %q", ErrUnknownMessage, p.Name)
	}
	return p, err
}

// WithSSRC returns a copy of the packet with another SSRC in its header, as mc_floor_ssrc asks of a relay. The packet
// must have come from [Packets] without an error.
func (p Packet) WithSSRC(ssrc uint32) []byte {
	raw := bytes.Clone(p.Raw)
	binary.BigEndian.PutUint32(raw[4:], ssrc)
	return raw
}
