package protocol

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Data channels. Line n uses the channel with ID n.
const (
	ControlChannel = 0
	MaxLines       = 254
	CopiesChannel  = 255
)

const (
	recordHeader = 1 + 4 + 2
	// maxCopies keeps a message of the copies channel within one packet, since
	// the loss of any fragment would lose all of it.
	maxCopies = 1100
	// maxRecent bounds the messages that a Repeater holds.
	maxRecent = 256
	// keepQuiet is by when the reliable channel has repaired a loss itself.
	keepQuiet = 600 * time.Millisecond
)

// repeatAfter is when a message is copied, from the time it was sent. The first
// copy follows closely, so that a single loss costs next to nothing, and the
// later ones outlast a burst of losses.
var repeatAfter = [...]time.Duration{15 * time.Millisecond, 50 * time.Millisecond, 140 * time.Millisecond}

// ErrRecord is the error for a malformed message on the copies channel.
var ErrRecord = errors.New("malformed copy")

// Record is a copy of a message of a reliable channel.
type Record struct {
	Channel uint8
	// Number counts the messages of one channel and direction from 0.
	Number  uint32
	Message []byte
}

// AppendTo appends the record's wire form. Message must be under 64 KiB.
func (r Record) AppendTo(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(append(b, r.Channel), r.Number)
	b = binary.BigEndian.AppendUint16(b, uint16(len(r.Message)))
	return append(b, r.Message...)
}

// ParseRecords reads a message of the copies channel. The records alias data.
func ParseRecords(data []byte) ([]Record, error) {
	var records []Record
	for len(data) > 0 {
		if len(data) < recordHeader {
			return nil, fmt.Errorf("%w: %d octets are too few for a header", ErrRecord, len(data))
		}
		end := recordHeader + int(binary.BigEndian.Uint16(data[5:]))
		if end > len(data) {
			return nil, fmt.Errorf("%w: a record of %d octets has only %d", ErrRecord, end, len(data))
		}
		records = append(records, Record{data[0], binary.BigEndian.Uint32(data[1:]), data[recordHeader:end:end]})
		data = data[end:]
	}
	return records, nil
}

// Sequencer merges the reliable channels with the copies, so that each message
// is handled once and in order. The zero value is ready to use.
type Sequencer struct {
	channels [256]struct{ arrived, handled uint32 }
}

// Reliable counts a message that arrived on a reliable channel, and reports
// whether to handle it.
func (s *Sequencer) Reliable(channel uint8) bool {
	number := s.channels[channel].arrived
	s.channels[channel].arrived++
	return s.Copy(Record{Channel: channel, Number: number})
}

// Copy reports whether to handle a record's message.
func (s *Sequencer) Copy(r Record) bool {
	next := &s.channels[r.Channel].handled
	if r.Number != *next {
		return false
	}
	*next++
	return true
}

// Repeater numbers the messages that are sent and says when to copy them. Time
// is an input. The zero value is ready to use.
type Repeater struct {
	sent   [256]uint32
	recent []repeated // Oldest first.
}

type repeated struct {
	Record
	sentAt time.Time
	left   []time.Duration // The copies still to send.
}

func (r repeated) dueBy(now time.Time) bool { return len(r.left) > 0 && now.Sub(r.sentAt) >= r.left[0] }

// Add takes a message that was sent on a reliable channel, and keeps the slice.
func (r *Repeater) Add(now time.Time, channel uint8, message []byte) {
	r.add(now, channel, message, repeatAfter[:])
}

// AddQuiet is Add for a message that is not urgent. It is copied only along
// with a later one, which its loss would otherwise hold up.
func (r *Repeater) AddQuiet(now time.Time, channel uint8, message []byte) {
	r.add(now, channel, message, nil)
}

func (r *Repeater) add(now time.Time, channel uint8, message []byte, schedule []time.Duration) {
	record := Record{channel, r.sent[channel], message}
	r.sent[channel]++
	r.recent = slices.DeleteFunc(r.recent, func(m repeated) bool { return now.Sub(m.sentAt) > keepQuiet })
	if recordHeader+len(message) <= maxCopies && len(r.recent) < maxRecent {
		r.recent = append(r.recent, repeated{record, now, schedule})
	}
}

// Forget gives up the messages of each channel on which all that was sent has arrived.
func (r *Repeater) Forget(hasArrived func(channel uint8) bool) {
	r.recent = slices.DeleteFunc(r.recent, func(m repeated) bool { return hasArrived(m.Channel) })
	if len(r.recent) == 0 {
		r.recent = nil // It may have grown in a burst.
	}
}

// Next returns the time at which to call Due, if there is one.
func (r *Repeater) Next() (next time.Time, ok bool) {
	for _, m := range r.recent {
		if len(m.left) == 0 {
			continue
		}
		if due := m.sentAt.Add(m.left[0]); !ok || due.Before(next) {
			next, ok = due, true
		}
	}
	return next, ok
}

// Due returns the messages to send on the copies channel now. With a message
// that is due go the recent ones before it on its channel, without which the
// receiver could not use it.
func (r *Repeater) Due(now time.Time) [][]byte {
	var lastDue [256]int
	for i, m := range r.recent {
		if m.dueBy(now) {
			lastDue[m.Channel] = i + 1
		}
	}
	var out [][]byte
	kept := r.recent[:0]
	for i, m := range r.recent {
		if i < lastDue[m.Channel] {
			out = pack(out, m.Record)
		}
		quiet := len(m.left) == 0
		for m.dueBy(now) {
			m.left = m.left[1:]
		}
		if quiet || len(m.left) > 0 {
			kept = append(kept, m)
		}
	}
	clear(r.recent[len(kept):])
	r.recent = kept
	return out
}

// pack adds a record to the last message, or to a new one if that is full.
func pack(messages [][]byte, r Record) [][]byte {
	last := len(messages) - 1
	if size := recordHeader + len(r.Message); last < 0 || len(messages[last])+size > maxCopies {
		return append(messages, r.AppendTo(make([]byte, 0, size)))
	}
	messages[last] = r.AppendTo(messages[last])
	return messages
}
