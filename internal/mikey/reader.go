package mikey

import "encoding/binary"

// reader takes fields from the front of some octets. Once they run out it gives nothing, or 0, and sets short.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

// number reads a big-endian number of n octets.
func (r *reader) number(n int) (value uint64) {
	for _, octet := range r.take(n) {
		value = value<<8 | uint64(octet)
	}
	return value
}

func (r *reader) octet() byte { return byte(r.number(1)) }

// counted reads a length of n octets, and then that many.
func (r *reader) counted(n int) []byte { return r.take(int(r.number(n))) }

// appendCounted writes a value after its length in two octets.
func appendCounted(b, value []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...)
}
