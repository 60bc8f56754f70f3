// Package sdp reads and writes the session descriptions of the SIP side (RFC 8866, TS 24.380 §12 and §14). It reads
// what implementations write, and writes strictly.
//
// To offer, fill in a Description and write it with the dialog's Origin. To answer, Parse the offer, pick a format with
// Speech.Choose, and pass what this side can do to the offer's Answer method.
package sdp

import (
	"math"
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// ContentType is the media type of a session description.
const ContentType = "application/sdp"

// Description is a session description, as far as MCPTT gives it meaning.
type Description struct {
	Speech  *Speech  // Nil if there is none, or its port is 0.
	Control *Control // Likewise.
	// Others are the remaining m-lines. They are written with port 0, so that every line keeps its place.
	Others  []Other
	ICELite bool
}

// Speech is the audio stream.
type Speech struct {
	// Line is the m-line's number, from 1. When writing, 0 takes the first free place.
	Line      int
	Address   netip.AddrPort
	Direction Direction
	// Formats are those that the gateway can handle, in the writer's order of preference.
	Formats []codec.Format
	// Secure means that the profile is RTP/SAVP, and that the keys are end to end. See KeyedByHop for the other kind.
	Secure bool
	// KeyMessage is the MIKEY message of a=key-mgmt (RFC 4567), from either level.
	KeyMessage []byte
	// Crypto are the a=crypto lines (RFC 4568) that we could use. With any, the profile is RTP/SAVP.
	Crypto []sdes.Crypto
	// BadCrypto says why the first of them cannot be used, if none can.
	BadCrypto     error
	ICE           ICE
	RTCP          RTCP
	Preconditions Preconditions

	feedback bool    // The profile ends in F (RFC 4585), which an answer must echo.
	unnamed  []uint8 // The dynamic payload types that had no rtpmap.
}

// Control is the stream that carries floor control and MCPC.
type Control struct {
	Line          int // As in Speech.
	Address       netip.AddrPort
	Floor         Floor
	ICE           ICE
	Preconditions Preconditions
}

// Other is an m-line that we do not use.
type Other struct {
	Line                    int
	Media, Protocol, Format string
	Address                 netip.AddrPort // As read, if it could be; never written.
}

// ICE holds a stream's ICE attributes (RFC 8839), from either level. The zero value means no ICE.
type ICE struct {
	Ufrag, Password string
	// Candidates are the UDP candidates for RTP or control, as read. What is written is always one host candidate, at
	// the stream's address.
	Candidates []netip.AddrPort
}

// Enabled reports whether the stream uses ICE.
func (i ICE) Enabled() bool { return i.Ufrag != "" && i.Password != "" }

// Direction is a stream's direction as its writer sees it.
type Direction uint8

// The directions. The zero value is the default.
const (
	SendRecv Direction = iota
	SendOnly
	RecvOnly
	Inactive
)

var directionNames = []string{"sendrecv", "sendonly", "recvonly", "inactive"}

func (d Direction) String() string { return directionNames[d] }

// Sends reports whether the writer of the description sends.
func (d Direction) Sends() bool { return d == SendRecv || d == SendOnly }

// Receives reports whether the writer of the description wants to receive.
func (d Direction) Receives() bool { return d == SendRecv || d == RecvOnly }

// HasFloorControl reports whether there is a control stream that is not marked mc_no_floor_ctrl.
func (s Description) HasFloorControl() bool {
	return s.Control != nil && !s.Control.Floor.NoFloorControl
}

// Layout describes a pre-established session, as parsed or answered, for a Connect's Media Streams field.
func (s Description) Layout() mcpc.Session {
	layout := mcpc.Session{Streams: len(s.Others)}
	if s.Speech != nil {
		layout.Audio = uint8(s.Speech.Line & math.MaxUint8)
		layout.Streams++
	}
	if s.Control != nil {
		layout.Control = uint8(s.Control.Line & math.MaxUint8)
		layout.Streams++
	}
	return layout
}

// Protected reports whether the speech is encrypted end to end. A nil Speech is not.
func (s *Speech) Protected() bool { return s != nil && (s.Secure || len(s.KeyMessage) > 0) }

// KeyedByHop reports whether the speech is SRTP that the reader itself would have to encrypt and decrypt.
func (s *Speech) KeyedByHop() bool {
	return s != nil && (len(s.Crypto) > 0 || s.BadCrypto != nil)
}

func (s Speech) profile() string {
	profile := "RTP/AVP"
	if s.Secure || s.KeyedByHop() {
		profile = "RTP/SAVP"
	}
	if s.feedback {
		profile += "F"
	}
	return profile
}
