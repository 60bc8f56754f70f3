// Package app is the framing that call control, floor control and MBMS messages share: an RTCP APP packet that holds
// a list of fields (TS 24.380 §8.1).
package app

import (
	"errors"
	"fmt"

	"github.com/pion/rtcp"
)

// The errors that package mcpc exports and documents.
var (
	ErrMalformed      = errors.New("malformed message")
	ErrUnknownMessage = errors.New("unknown message")
	ErrTooLong        = errors.New("value too long")
)

const (
	// AckBit is the subtype bit that asks for an acknowledgement.
	AckBit = 0x10
	// HeaderSize is the number of octets before the first field.
	HeaderSize = 12
)

// Subtype joins a message type and the ack bit.
func Subtype(messageType uint8, ackRequired bool) uint8 {
	if ackRequired {
		return messageType | AckBit
	}
	return messageType
}

// Size returns the length of the RTCP packet that data starts with.
func Size(data []byte) (int, error) {
	var header rtcp.Header
	if err := header.Unmarshal(data); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	size := 4 * (int(header.Length) + 1)
	if size > len(data) {
		return 0, fmt.Errorf("%w: the header announces %d octets, but only %d are there", ErrMalformed, size, len(data))
	}
	return size, nil
}

// Open reads the header of exactly one packet. The result's Data aliases packet.
func Open(packet []byte) (rtcp.ApplicationDefined, error) {
	var p rtcp.ApplicationDefined
	size, err := Size(packet)
	if err != nil {
		return p, err
	}
	if size < len(packet) {
		return p, fmt.Errorf("%w: %d octets follow the packet", ErrMalformed, len(packet)-size)
	}
	if rtcp.PacketType(packet[1]) != rtcp.TypeApplicationDefined {
		return p, fmt.Errorf("%w: RTCP packet type %d is not APP", ErrUnknownMessage, packet[1])
	}
	if err := p.Unmarshal(packet); err != nil {
		return p, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return p, nil
}

// Message is a packet taken apart into fields.
type Message struct {
	Subtype uint8
	SSRC    uint32
	Fields  Fields
}

// Read takes apart exactly one packet with the given name. The fields alias packet.
func Read(name string, packet []byte) (Message, error) {
	p, err := Open(packet)
	if err != nil {
		return Message{}, err
	}
	if p.Name != name {
		return Message{}, fmt.Errorf("%w: the packet is named %q, not %s", ErrUnknownMessage, p.Name, name)
	}
	fields, err := Split(p.Data)
	return Message{Subtype: p.SubType, SSRC: p.SSRC, Fields: fields}, err
}

// Missing is the error for a mandatory field that is absent or unusable.
func Missing(message, field string) error {
	return fmt.Errorf("%w: %s has no valid %s field", ErrMalformed, message, field)
}

// UnknownSubtype is the error for a subtype that the named protocol does not define.
func UnknownSubtype(name string, subtype uint8) error {
	return fmt.Errorf("%w: %s subtype %d", ErrUnknownMessage, name, subtype)
}

// Word returns the plain words for a coded value, or the kind and number of one that has none.
func Word[T ~uint8 | ~uint16](words map[T]string, kind string, value T) string {
	if word, ok := words[value]; ok {
		return word
	}
	return fmt.Sprintf("%s %d", kind, uint16(value))
}
