// Package stream is the speech port and the control port of one SIP dialog, with their offer and answer (RFC 3264).
//
// The owner chooses codecs and floor parameters. A Stream keeps the descriptions of both sides, and aims its ports by
// each exchange. It belongs to one event loop.
package stream

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// Opener is what a stream needs of its plugin.
type Opener struct {
	Engine *media.Engine
	// Post queues a task on the loop, or drops it under overload.
	Post func(task func())
	// Trace gets each control datagram.
	Trace func(from, to netip.AddrPort, datagram []byte)
	// Urgent lets the stream draw on the engine's reserve.
	Urgent bool
}

// Stream is a dialog's ports.
type Stream struct {
	Speech *media.Speech
	// Signalling is where the peer's SIP comes from, if that is known. The next exchange lets a NAT's port be learnt there.
	Signalling netip.Addr
	// Sibling says that the peer is another plugin of this gateway.
	Sibling bool

	control *media.Control // Nil in a dialog without one.
	trace   func(from, to netip.AddrPort, datagram []byte)
	ice     media.ICE
	post    func(task func())
	closed  bool
	protection
	hop hop

	origin        sdp.Origin
	local, remote sdp.Description
	offered       []codec.Format // In our open or latest offer.
	format        codec.Format
	receives      []codec.Format
	first         firstOffer
}

// Open opens ports in the address family of near; see [media.Engine.OpenSpeech] for the slot. Without a receiver there
// is no control port. The receiver runs on the loop, while a control stream is agreed.
func (o Opener) Open(near netip.Addr, slot int, receive func(datagram []byte)) (*Stream, error) {
	s := &Stream{trace: o.Trace, post: o.Post, ice: media.NewICE()}
	openSpeech, openControl := o.Engine.OpenSpeech, o.Engine.OpenControl
	if o.Urgent {
		openSpeech, openControl = o.Engine.OpenUrgentSpeech, o.Engine.OpenUrgentControl
	}
	var err error
	if s.Speech, err = openSpeech(near, slot); err != nil {
		return nil, err
	}
	if receive == nil {
		return s, nil
	}
	s.control, err = openControl(near, slot, func(datagram []byte) {
		o.Post(func() {
			if s.remote.Control != nil {
				s.trace(s.remote.Control.Address, s.control.Local(), datagram)
				s.noteTalker(datagram)
				receive(datagram)
			}
		})
	})
	if err != nil {
		s.Speech.Close()
		return nil, err
	}
	return s, nil
}

// Close frees the ports. It may be called twice, and on a nil Stream.
func (s *Stream) Close() {
	if s == nil {
		return
	}
	s.Speech.Close()
	if s.control != nil {
		s.control.Close()
	}
	s.remote.Control, s.closed = nil, true
}

// Agreed reports whether an offer and answer have been exchanged.
func (s *Stream) Agreed() bool { return s.remote.Speech != nil }

// Local is our latest description.
func (s *Stream) Local() sdp.Description { return s.local }

// Remote is the peer's latest description, less a control stream that we have none for. It is empty until Agreed.
func (s *Stream) Remote() sdp.Description { return s.remote }

// Format is what we send, with the peer's payload number and limits.
func (s *Stream) Format() codec.Format { return s.format }

// RemoteFloor is the zero value without a control stream.
func (s *Stream) RemoteFloor() sdp.Floor {
	if s.remote.Control == nil {
		return sdp.Floor{}
	}
	return s.remote.Control.Floor
}

// Sink is where the peer hears. It is nil while the peer wants no speech, as when it holds the call. Where SRTP
// with end-to-end keys is agreed, it is nil for all but opaque speech.
func (s *Stream) Sink() media.Sink {
	if !s.Agreed() || !s.remote.Speech.Direction.Receives() || s.Secure() && !s.opaque {
		return nil
	}
	return s.Speech
}

// SendControl sends one packet, with the SSRC that the peer asked for in mc_floor_ssrc.
func (s *Stream) SendControl(packet []byte) {
	control := s.remote.Control
	if control == nil {
		return
	}
	if ssrc := control.Floor.FloorSSRC; ssrc != nil {
		packet = mcpc.Packet{Raw: packet}.WithSSRC(*ssrc)
	}
	s.trace(s.control.Local(), control.Address, packet)
	s.control.Send(packet)
}

// agree aims the ports by a completed exchange.
func (s *Stream) agree(remote sdp.Description, format codec.Format, receives []codec.Format) {
	if s.local.Control == nil || s.closed {
		remote.Control = nil
	}
	// Packets in the formats of the exchange before may be on their way (RFC 3264 §8.3.2).
	terms := media.Terms{Send: format, Receive: append(receives[:len(receives):len(receives)], s.receives...)}
	s.remote, s.format, s.receives = remote, format, receives
	// Some peers put their control stream on the port above the speech's, and mean it for nothing else.
	if reports := remote.Speech.ReportsTo(*s.local.Speech); remote.Control == nil || reports != remote.Control.Address {
		terms.Reports = reports
	}
	if s.closed { // A late answer must not start reports on a port that is gone.
		return
	}
	s.applyProtection()
	s.Speech.Agree(s.peer(remote.Speech.Address, s.local.Speech.ICE, remote.Speech.ICE), terms)
	if remote.Control != nil {
		s.control.SetPeer(s.peer(remote.Control.Address, s.local.Control.ICE, remote.Control.ICE))
	}
}

func (s *Stream) peer(address netip.AddrPort, ours, theirs sdp.ICE) media.Peer {
	p := media.Peer{Address: address, Signalling: s.Signalling, Sibling: s.Sibling}
	if ours.Enabled() && theirs.Enabled() {
		p.ICE = s.ice
	}
	return p
}
