// Package offeranswer carries a stream's offers and answers in SIP, wherever RFC 6337 lets them stand. Both functions
// use it, so that they take the same forms from any peer.
package offeranswer

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Presumed stands in for the offer of an INVITE that has none, while the call is checked and routed: it has every
// codec, and floor control. The 200 then carries our offer, and the ACK the answer (RFC 3261 §13.2.1).
func Presumed(invite *sipua.Message, codecs ...codec.Name) *sdp.Description {
	nowhere := netip.AddrPortFrom(invite.Source.Addr(), 0)
	return &sdp.Description{
		Speech:  &sdp.Speech{Address: nowhere, Formats: sdp.Formats(codecs...)},
		Control: &sdp.Control{Address: nowhere, Floor: sdp.Floor{Queueing: true}},
	}
}

// IsPresumed tells such an offer from a peer's, in which no stream has port 0.
func IsPresumed(offer *sdp.Description) bool {
	return offer.Speech != nil && offer.Speech.Address.Port() == 0
}

// Change returns the SDP for the 2xx to a re-INVITE or UPDATE: the answer to its offer, which has passed
// [stream.Stream.Check], or else a new offer if one is due. The request may come from a new address of the peer's NAT.
func Change(s *stream.Stream, in *sipua.Incoming, offer *sdp.Description, reply stream.Reply) []byte {
	s.Signalling = in.Source.Addr()
	switch {
	case offer != nil:
		s.Answer(*offer, reply)
		return s.SDP()
	case in.Method == "INVITE":
		return s.Reoffer()
	}
	return nil
}

// Accept answers a re-INVITE or UPDATE with what Change returns, unless it has been cancelled.
func Accept(s *stream.Stream, in *sipua.Incoming, offer *sdp.Description, reply stream.Reply) {
	if !in.Pending() {
		return
	}
	var response sipua.Response
	if body := Change(s, in, offer, reply); body != nil {
		response.ContentType, response.Body = sdp.ContentType, body
	}
	in.Respond(response)
}

// TakeAnswer takes up the answer to our latest offer in a dialog, whether a provisional response, the 2xx or the ACK
// brought it. If a later offer gets none, what the peer said before still holds.
func TakeAnswer(s *stream.Stream, dialog *sipua.Dialog) error {
	body := dialog.RemoteSDP()
	if body == nil {
		return s.TakeAnswer(nil)
	}
	answer, err := sdp.Parse(body)
	if err != nil {
		return err
	}
	return s.TakeAnswer(&answer)
}
