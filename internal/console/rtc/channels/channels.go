// Package channels runs the data channels of one console connection, for
// either end: reliable channels, and the numbered copies that outrun their
// retransmissions.
package channels

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/pion/datachannel"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

const (
	// firstBuffer holds any floor message; a reader grows it for a longer one.
	firstBuffer = 256
	// copyPause lets the copies of a burst of messages share packets. Each copy
	// brings the messages before it, so their cost would grow with the square.
	copyPause = 10 * time.Millisecond
)

// ErrEnded is the failure when the other side closes a channel or the association.
var ErrEnded = errors.New("the other side closed the connection")

// Configure sets up pion's SCTP for a Set.
func Configure(s *webrtc.SettingEngine) {
	s.DetachDataChannels()
	// Left alone, a message lost twice waits a second, and longer each time. The
	// limit must exceed the 200 ms of a delayed acknowledgement plus a round trip.
	s.SetSCTPRTOMax(400 * time.Millisecond)
	// A loss must not shrink the window so far that the copies wait behind it.
	s.SetSCTPMinCwnd(16 << 10)
}

// Parameters describes the channels of a connection with that many lines.
func Parameters(lines int) []webrtc.DataChannelParameters {
	all := make([]webrtc.DataChannelParameters, 0, lines+2)
	for id := range uint16(lines + 1) {
		all = append(all, webrtc.DataChannelParameters{ID: &id, Negotiated: true, Ordered: true})
	}
	return append(all, webrtc.DataChannelParameters{
		ID: new(uint16(protocol.CopiesChannel)), Negotiated: true, MaxRetransmits: new(uint16(0)),
	})
}

// Config says how a Set behaves.
type Config struct {
	// Copies turns the sending of copies on. They are always received.
	Copies bool
	// MaxMessage bounds a received message, in octets.
	MaxMessage int
	// Message gets each message once and in its channel's order, one call at a
	// time. It owns data.
	Message func(channel int, data []byte)
	// Failed is called by each reader as it ends.
	Failed func(error)
}

// detached is what pion's Detach returns, with a method that its interface leaves out.
type detached interface {
	datachannel.ReadWriteCloser
	// BufferedAmount is how many octets SCTP has no acknowledgement for.
	BufferedAmount() uint64
}

// Set is the open channels of one connection. Its methods never block.
type Set struct {
	config   Config
	reliable []detached
	copies   detached

	receiving sync.Mutex
	sequencer protocol.Sequencer

	sending  sync.Mutex
	repeater protocol.Repeater
	timer    *time.Timer
	paused   time.Time // No copies go before this.
}

// Detach takes over open channels that were made from Parameters, in that order.
func Detach(open []*webrtc.DataChannel, config Config) (*Set, error) {
	all := make([]detached, len(open))
	for i, channel := range open {
		raw, err := channel.Detach()
		if err != nil {
			return nil, fmt.Errorf("detaching a data channel: %w", err)
		}
		all[i] = raw.(detached)
	}
	last := len(all) - 1
	s := &Set{config: config, reliable: all[:last], copies: all[last]}
	s.timer = time.AfterFunc(0, s.sendCopies)
	return s, nil
}

// Receive starts the readers. They end with the SCTP association.
func (s *Set) Receive() {
	for id, channel := range s.reliable {
		go s.read(channel, make([]byte, firstBuffer), func(message []byte) error {
			if s.sequencer.Reliable(uint8(id)) {
				s.config.Message(id, bytes.Clone(message))
			}
			return nil
		})
	}
	go s.read(s.copies, make([]byte, firstBuffer), s.receiveCopies)
}

// Send sends a message on a reliable channel, and its copies later.
func (s *Set) Send(channel int, message []byte) error {
	return s.send(channel, message, s.repeater.Add)
}

// SendQuiet sends a message that is not worth copies of its own.
func (s *Set) SendQuiet(channel int, message []byte) error {
	return s.send(channel, message, s.repeater.AddQuiet)
}

func (s *Set) send(channel int, message []byte, repeat func(time.Time, uint8, []byte)) error {
	if channel < 0 || channel >= len(s.reliable) {
		return fmt.Errorf("there is no channel %d", channel)
	}
	s.sending.Lock()
	defer s.sending.Unlock()
	s.repeater.Forget(s.hasArrived)
	if _, err := s.reliable[channel].WriteDataChannel(message, channel == protocol.ControlChannel); err != nil {
		return fmt.Errorf("sending %d octets on channel %d: %w", len(message), channel, err)
	}
	if s.config.Copies {
		repeat(time.Now(), uint8(channel), bytes.Clone(message))
		s.schedule()
	}
	return nil
}

func (s *Set) sendCopies() {
	s.sending.Lock()
	defer s.sending.Unlock()
	now := time.Now()
	s.repeater.Forget(s.hasArrived)
	for _, message := range s.repeater.Due(now) {
		s.paused = now.Add(copyPause)
		if _, err := s.copies.WriteDataChannel(message, false); err != nil {
			return // The readers report the end of the association.
		}
	}
	s.schedule()
}

func (s *Set) hasArrived(channel uint8) bool { return s.reliable[channel].BufferedAmount() == 0 }

func (s *Set) schedule() {
	if next, ok := s.repeater.Next(); ok {
		s.timer.Reset(max(time.Until(next), time.Until(s.paused)))
	}
}

func (s *Set) receiveCopies(message []byte) error {
	records, err := protocol.ParseRecords(message)
	if err != nil {
		return protocol.Errorf(protocol.CodeBadRequest, "on the copies channel: %v", err)
	}
	for _, record := range records {
		if int(record.Channel) >= len(s.reliable) {
			return protocol.Errorf(protocol.CodeBadRequest, "a copy names channel %d, which does not exist", record.Channel)
		}
		if s.sequencer.Copy(record) {
			s.config.Message(int(record.Channel), bytes.Clone(record.Message))
		}
	}
	return nil
}

// read takes one message, and leaves the next to a new goroutine. That waits on
// the smallest stack, where this one would keep what the handler needed.
func (s *Set) read(channel datachannel.Reader, buffer []byte, handle func(message []byte) error) {
	n, _, err := channel.ReadDataChannel(buffer)
	switch {
	case err == nil:
		s.receiving.Lock()
		err = handle(buffer[:n])
		s.receiving.Unlock()
	case !errors.Is(err, io.ErrShortBuffer):
		err = ErrEnded
	case len(buffer) < s.config.MaxMessage:
		// The message is still queued.
		buffer, err = make([]byte, min(2*len(buffer), s.config.MaxMessage)), nil
	default:
		err = protocol.Errorf(protocol.CodeLimit, "a message is longer than %d octets", s.config.MaxMessage)
	}
	if err != nil {
		s.config.Failed(err)
		return
	}
	go s.read(channel, buffer, handle)
}
