package mcpc

import (
	"fmt"
	"unicode/utf8"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

// Subtypes (§8.3.2).
const (
	subtypeConnect     = 0
	subtypeDisconnect  = 1
	subtypeAcknowledge = 2
)

// Field IDs (§8.3.3).
const (
	idMediaStreams    = 0
	idSessionIdentity = 1
	idWarningText     = 2
	idGroupIdentity   = 3
	idAnswerState     = 4
	idInvitingUser    = 5
	idReasonCode      = 6
	idReasonCause     = 7
	idIndication      = 8 // In the change requests.
	idInvitedUser     = 8 // As published.
	idKeyMessage      = 192
)

// Message is a [Connect], a [Disconnect] or an [Acknowledge], by value.
type Message interface {
	// Marshal returns the message as one RTCP APP packet.
	Marshal() ([]byte, error)
	isCallControl()
}

// Connect tells a client that a call has started on its pre-established session (§8.3.4).
type Connect struct {
	SSRC        uint32
	AckRequired bool

	Session      SessionIdentity // Mandatory.
	Group        string
	Streams      *MediaStreams // Nil means all streams of the session.
	WarningText  string
	AnswerState  *AnswerState // Nil means confirmed.
	InvitingUser string
	KeyMessage   []byte // The MIKEY-SAKKE I_MESSAGE that carries a private call's key (PCK).

	// FromControllingFunction and InvitedUser are the two forms of field 8, so at most one is set. They differ in
	// length: no URI is as short as the indication's two octets. A reserved value of the indication reads as false.
	FromControllingFunction bool
	InvitedUser             string
}

// Disconnect tells a client that the call has ended, or could not be set up (§8.3.5).
type Disconnect struct {
	SSRC        uint32
	AckRequired bool

	Session SessionIdentity // Mandatory.
	Cause   *ReasonCause
}

// Acknowledge is a client's answer to a Connect or a Disconnect (§8.3.6).
type Acknowledge struct {
	SSRC uint32

	Code  ReasonCode
	Cause *ReasonCause
}

func (Connect) isCallControl()     {}
func (Disconnect) isCallControl()  {}
func (Acknowledge) isCallControl() {}

// Marshal returns the message as one RTCP APP packet.
func (m Connect) Marshal() ([]byte, error) {
	var w app.Writer
	m.Session.write(&w)
	w.Text(idGroupIdentity, "MCPTT Group Identity", m.Group)
	if m.Streams != nil {
		w.Octets(idMediaStreams, m.Streams.Audio, m.Streams.Control)
	}
	w.Text(idWarningText, "Warning Text", m.WarningText)
	app.PutNumber(&w, idAnswerState, m.AnswerState)
	w.Text(idInvitingUser, "Inviting MCPTT User Identity", m.InvitingUser)
	w.Bytes(idKeyMessage, "PCK I_MESSAGE", m.KeyMessage)
	switch {
	case m.FromControllingFunction && m.InvitedUser != "":
		w.Fail(fmt.Errorf("%w: field 8 holds the indication or the invited user, not both", ErrMalformed))
	case m.FromControllingFunction:
		w.Octets(idIndication, 0, 1)
	case len(m.InvitedUser) == 2:
		w.Fail(fmt.Errorf("%w: an invited user of two octets would be read as the indication", ErrMalformed))
	default:
		w.Text(idInvitedUser, "Invited MCPTT User Identity", m.InvitedUser)
	}
	return w.Packet(NameCallControl, app.Subtype(subtypeConnect, m.AckRequired), m.SSRC)
}

// Marshal returns the message as one RTCP APP packet.
func (m Disconnect) Marshal() ([]byte, error) {
	var w app.Writer
	m.Session.write(&w)
	app.PutNumber(&w, idReasonCause, m.Cause)
	return w.Packet(NameCallControl, app.Subtype(subtypeDisconnect, m.AckRequired), m.SSRC)
}

// Marshal returns the message as one RTCP APP packet.
func (m Acknowledge) Marshal() ([]byte, error) {
	var w app.Writer
	app.PutNumber(&w, idReasonCode, &m.Code)
	app.PutNumber(&w, idReasonCause, m.Cause)
	return w.Packet(NameCallControl, subtypeAcknowledge, m.SSRC)
}

func (s SessionIdentity) write(w *app.Writer) {
	if s.URI == "" {
		w.Fail(fmt.Errorf("%w: the MCPTT Session Identity has no URI", ErrMalformed))
	}
	w.Text(idSessionIdentity, "MCPTT Session Identity", s.URI, byte(s.Type))
}

// Unmarshal decodes exactly one packet named MCPC, in any dialect. It skips unknown fields and malformed optional
// ones (§8.3.3.9). Of a repeated field, the first counts.
func Unmarshal(packet []byte) (Message, error) {
	m, err := app.Read(NameCallControl, packet)
	if err != nil {
		return nil, err
	}
	switch m.Subtype {
	case subtypeConnect, subtypeConnect | app.AckBit:
		return readConnect(m)
	case subtypeDisconnect, subtypeDisconnect | app.AckBit:
		return readDisconnect(m)
	case subtypeAcknowledge:
		return readAcknowledge(m)
	}
	return nil, app.UnknownSubtype(NameCallControl, m.Subtype)
}

func readConnect(m app.Message) (Message, error) {
	session, err := readSession("Connect", m.Fields)
	if err != nil {
		return nil, err
	}
	c := Connect{
		SSRC:         m.SSRC,
		AckRequired:  m.Subtype&app.AckBit != 0,
		Session:      session,
		Group:        m.Fields.Text(idGroupIdentity),
		WarningText:  m.Fields.Text(idWarningText),
		AnswerState:  app.Number[AnswerState](m.Fields, idAnswerState),
		InvitingUser: m.Fields.Text(idInvitingUser),
		KeyMessage:   m.Fields.Bytes(idKeyMessage),
	}
	if v := m.Fields.Sized(idMediaStreams, 2); v != nil {
		c.Streams = &MediaStreams{Audio: v[0], Control: v[1]}
	}
	if indication := app.Number[uint16](m.Fields, idIndication); indication != nil {
		c.FromControllingFunction = *indication == 1
	} else {
		c.InvitedUser = m.Fields.Text(idInvitedUser)
	}
	return c, nil
}

func readDisconnect(m app.Message) (Message, error) {
	session, err := readSession("Disconnect", m.Fields)
	if err != nil {
		return nil, err
	}
	return Disconnect{
		SSRC:        m.SSRC,
		AckRequired: m.Subtype&app.AckBit != 0,
		Session:     session,
		Cause:       app.Number[ReasonCause](m.Fields, idReasonCause),
	}, nil
}

func readAcknowledge(m app.Message) (Message, error) {
	code := app.Number[ReasonCode](m.Fields, idReasonCode)
	if code == nil {
		return nil, app.Missing("Acknowledge", "Reason Code")
	}
	return Acknowledge{SSRC: m.SSRC, Code: *code, Cause: app.Number[ReasonCause](m.Fields, idReasonCause)}, nil
}

func readSession(message string, fields app.Fields) (SessionIdentity, error) {
	v := fields.Find(idSessionIdentity, func(v []byte) bool { return len(v) > 1 && utf8.Valid(v[1:]) })
	if v == nil {
		return SessionIdentity{}, app.Missing(message, "MCPTT Session Identity")
	}
	return SessionIdentity{Type: SessionType(v[0]), URI: string(v[1:])}, nil
}
