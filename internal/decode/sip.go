package decode

import (
	"errors"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// unknownSession stands for the Contact that a body on its own does not have.
const unknownSession = "sip:session@unknown.invalid"

// usualSession is a console's line, and most radios' session.
var usualSession = mcpc.Session{Audio: 1, Control: 2, Streams: 2}

func (d Decoder) sip(text []byte) error {
	m, err := sipua.Parse(text)
	if err != nil {
		return err
	}
	if d.Keys == nil {
		err = d.connectFor(m)
	}
	if d.keyMessages(Entry{}, keysInSIP(m)) && !givesConnect(m) {
		return nil
	}
	return err
}

func givesConnect(m *sipua.Message) bool { return m.Method == "INVITE" && (m.Status == 0 || m.OK()) }

func (d Decoder) connectFor(m *sipua.Message) error {
	switch {
	case !givesConnect(m):
		return errors.New("this SIP message gives no Connect; only an INVITE, or the 200 to one, does")
	case m.OK():
		return d.acceptance(m)
	}
	invite, err := signalling.ReadInvitation(m, multipart.Limits{}, nil)
	if err != nil {
		return err
	}
	note := "for this INVITE, with automatic answer"
	if !invite.HasInfo {
		note += "; it has no mcptt-info body"
	}
	if invite.SDP == nil {
		note += "; it has no SDP"
	}
	return d.terminating(invite.Facts, note+unknownType(invite.Info))
}

func (d Decoder) acceptance(m *sipua.Message) error {
	acceptance, err := signalling.ReadAcceptance(m, multipart.Limits{})
	if err != nil {
		return err
	}
	connect, err := d.Dialect.ConnectForAnswer(acceptance.Facts, usualSession)
	if err != nil {
		return fmt.Errorf("this answer gives no Connect: %w", err)
	}
	return d.connect(connect, "for the originating call that this 200 accepts"+unknownType(acceptance.Info))
}

func (d Decoder) info(body []byte) error {
	content, err := signalling.ReadParts(multipart.Parts{{Type: mcpttinfo.ContentType, Content: body}}, multipart.Limits{})
	if err != nil {
		return err
	}
	return d.terminating(content.Facts(unknownSession), "for an INVITE with this body; its Contact would be the session identity"+unknownType(content.Info))
}

// unknownType is an addition to a note, for a session-type that a Connect has no code for.
func unknownType(info mcpttinfo.Info) string {
	if word := info.SessionType; word != "" && word != mcpttinfo.AdHoc && mcpc.ParseSessionType(word) == mcpc.SessionNone {
		return fmt.Sprintf("; the session type %.64q is unknown, so the Connect has none (the known ones are prearranged, chat, private and adhoc)", word)
	}
	return ""
}

func (d Decoder) terminating(facts mcpc.Invite, note string) error {
	connect, err := d.Dialect.ConnectForInvite(facts, usualSession)
	if err != nil {
		return fmt.Errorf("the gateway would refuse this call: %w", err)
	}
	return d.connect(connect, note)
}

// connect reports what a client would read from the octets.
func (d Decoder) connect(connect mcpc.Connect, note string) error {
	packet, err := connect.Marshal()
	if err == nil {
		d.datagram(Entry{Note: note}, packet)
	}
	return err
}
