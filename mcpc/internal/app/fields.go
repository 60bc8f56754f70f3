package app

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"unicode/utf8"
)

const (
	firstLongID    = 192 // From here on, the length takes two octets.
	lastAssignedID = 25  // The highest short ID that any of the three protocols uses.
)

// Field is one field without its padding (TS 24.380 §8.1.3).
type Field struct {
	ID    uint8
	Value []byte
}

// Fields are a message's fields in wire order. A look-up gives the first well-formed field with that ID, so that a
// malformed optional field is skipped (§8.1.4), and a trailing word of zeros cannot blank field 0.
type Fields []Field

// Split walks data by the fields' lengths.
func Split(data []byte) (Fields, error) {
	var fields Fields
	for len(data) > 0 {
		id, start := data[0], valueOffset(data[0])
		if len(data) < start {
			return nil, fmt.Errorf("%w: field %d is cut off before its length", ErrMalformed, id)
		}
		length := int(data[1])
		if id >= firstLongID {
			length = int(binary.BigEndian.Uint16(data[1:]))
		}
		end := start + length
		if end > len(data) {
			return nil, fmt.Errorf("%w: field %d announces %d octets, but only %d are left",
				ErrMalformed, id, length, len(data)-start)
		}
		field, next := Field{id, data[start:end:end]}, min(end+padding(end), len(data))
		if field.accidental(data[end:next]) {
			return nil, fmt.Errorf("%w: the body is not a list of fields", ErrMalformed)
		}
		fields, data = append(fields, field), data[next:]
	}
	return fields, nil
}

// accidental recognises a private body whose octets happen to fit as lengths. Padding is otherwise ignored, but a
// sender who neither names a real field nor pads with zeros was not writing fields.
func (f Field) accidental(pad []byte) bool {
	plausible := len(f.Value) > 0 && (f.ID <= lastAssignedID || f.ID == firstLongID)
	return !plausible && len(bytes.Trim(pad, "\x00")) > 0
}

func valueOffset(id uint8) int {
	if id >= firstLongID {
		return 3
	}
	return 2
}

func padding(size int) int { return -size & 3 }

// Find returns the first value of field id that valid accepts, or nil.
func (fs Fields) Find(id uint8, valid func([]byte) bool) []byte {
	for _, f := range fs {
		if f.ID == id && len(f.Value) > 0 && valid(f.Value) {
			return f.Value
		}
	}
	return nil
}

// Sized returns a value of exactly size octets, or nil.
func (fs Fields) Sized(id uint8, size int) []byte {
	return fs.Find(id, func(v []byte) bool { return len(v) == size })
}

// Bytes returns a copy of a value, or nil.
func (fs Fields) Bytes(id uint8) []byte {
	return bytes.Clone(fs.Find(id, func([]byte) bool { return true }))
}

// Text returns a UTF-8 value, or "".
func (fs Fields) Text(id uint8) string { return string(fs.Find(id, utf8.Valid)) }

// Number returns a 16-bit value, or nil.
func Number[T ~uint16](fs Fields, id uint8) *T {
	if v := fs.Sized(id, 2); v != nil {
		return new(T(binary.BigEndian.Uint16(v)))
	}
	return nil
}
