package app

import (
	"encoding/binary"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/pion/rtcp"
)

// Writer collects fields. It leaves out empty values, and keeps the first error for Packet to return.
type Writer struct {
	data []byte
	err  error
}

// Fail makes Packet return err, unless an earlier error stands.
func (w *Writer) Fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// Bytes adds a field; name is for the error message.
func (w *Writer) Bytes(id uint8, name string, value []byte) {
	size := len(value)
	switch {
	case size == 0:
		return
	case id < firstLongID && size <= math.MaxUint8:
		w.data = append(w.data, id, uint8(size))
	case id >= firstLongID && size <= math.MaxUint16:
		w.data = binary.BigEndian.AppendUint16(append(w.data, id), uint16(size))
	default:
		w.Fail(fmt.Errorf("%w: %s needs %d octets, and its field holds %d",
			ErrTooLong, name, size, 1<<(8*(valueOffset(id)-1))-1))
		return
	}
	w.data = append(w.data, value...)
	w.data = append(w.data, make([]byte, padding(len(w.data)))...)
}

// Text adds a field that holds UTF-8 text after an optional prefix.
func (w *Writer) Text(id uint8, name, text string, prefix ...byte) {
	if !utf8.ValidString(text) {
		w.Fail(fmt.Errorf("%w: %s is not UTF-8", ErrMalformed, name))
	}
	w.Bytes(id, name, append(prefix, text...))
}

// Octets adds a field of a few octets, which cannot be too long.
func (w *Writer) Octets(id uint8, value ...byte) { w.Bytes(id, "", value) }

// PutNumber adds a 16-bit field, unless value is nil.
func PutNumber[T ~uint16](w *Writer, id uint8, value *T) {
	if value != nil {
		w.Octets(id, binary.BigEndian.AppendUint16(nil, uint16(*value))...)
	}
}

// Packet puts the header in front of the fields.
func (w *Writer) Packet(name string, subtype uint8, ssrc uint32) ([]byte, error) {
	if w.err != nil {
		return nil, w.err
	}
	if size := HeaderSize + len(w.data); size > math.MaxUint16 {
		return nil, fmt.Errorf("%w: a message of %d octets fits no datagram", ErrTooLong, size)
	}
	return rtcp.ApplicationDefined{SubType: subtype, SSRC: ssrc, Name: name, Data: w.data}.Marshal()
}
