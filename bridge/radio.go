package bridge

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// radio is a dialog with a native client and its streams. A pre-established
// session and an on-demand call each have one.
type radio struct {
	*stream.Stream
	f      *function
	dialog *sipua.Dialog
	owner  radioOwner
	// successorOf is what the radio's INVITE replaces, until that is ended.
	successorOf radioOwner
	// source is where the radio's SIP came from when the dialog began.
	source netip.AddrPort
	// listening holds the bearers whose general purpose subchannel the radio has said it hears.
	listening map[*bearer]bool
}

type radioOwner interface {
	guard(task func())
	// currentCall may be nil.
	currentCall() *call
	// floorParameters are ours in the SDP towards the radio.
	floorParameters() sdp.Floor
	// checkOffer refuses what the dialog cannot do without.
	checkOffer(offer sdp.Description) *refusal
	// answerTaken follows an answer to our offer in the dialog, which may have changed the direction.
	answerTaken()
	serveRefer(r request) *refusal
	close(why ending)
}

// radioOf returns the radio behind a leg, or nil for a console's line.
func radioOf(l leg) *radio {
	switch l := l.(type) {
	case *radioSession:
		return &l.radio
	case *onDemand:
		return &l.radio
	}
	return nil
}

func (r *radio) speechFormat() codec.Format { return r.Format() }

func (r *radio) sendControl(packet []byte) { r.SendControl(packet) }

func (r *radio) floorWishes() sdp.Floor { return r.RemoteFloor() }

func (r *radio) speaker() media.Sink { return r.Sink() }

func (r *radio) microphone() *media.Source { return r.Speech.Source }

// talkerChanged follows Floor Taken, since a radio may play only the SSRC that it names.
func (r *radio) talkerChanged(ssrc uint32) { r.Speech.SetSSRC(ssrc) }

// routeMicrophone does not look at the floor: the floor server must see speech
// that is sent without permission, to stop it (TS 24.380 §6.3.5). Until the call
// opens, speech is kept: it can overtake the radio's answer, or follow hard on Connect.
func (r *radio) routeMicrophone() {
	c := r.owner.currentCall()
	r.SetOpaque(c != nil && c.protected)
	if c != nil && !c.open && !c.ended {
		r.Speech.Hold()
	} else {
		r.Speech.Forward(sinks(c.uplink())...)
	}
}

func (r *radio) abort() { r.owner.close(fault) }

func (r *radio) address() address { return address{r.dialog.RemoteContact(), r.dialog.Route()} }

func (r *radio) dialogHandler() sipua.DialogHandler {
	return sipua.DialogHandler{
		OnRequest: guarded(r.owner, func(in *sipua.Incoming) {
			if refused := r.serve(in); refused != nil {
				refused.send(in)
			}
		}),
		OnAnswer: func(*sipua.Message) { r.owner.guard(r.takeLaterAnswer) },
		Offer:    r.Reoffer,
		OnEnd:    guarded(r.owner, func(end sipua.End) { r.owner.close(endOf(end, left)) }),
	}
}

func (r *radio) takeLaterAnswer() {
	if refused := badMedia(offeranswer.TakeAnswer(r.Stream, r.dialog)); refused != nil {
		r.owner.close(rejected(refused))
	} else {
		r.owner.answerTaken()
	}
}

func (r *radio) serve(in *sipua.Incoming) *refusal {
	if !slices.Contains([]string{"INVITE", "UPDATE", "REFER"}, in.Method) {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "REFER", "OPTIONS")
		return nil
	}
	content, err := signalling.ReadContent(in.Message, r.f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	if in.Method == "REFER" {
		return r.owner.serveRefer(request{in, content})
	}
	return r.modify(request{in, content})
}

// modify takes a new offer (TS 24.379 §8.3), and with it any change to the call's urgency.
func (r *radio) modify(req request) *refusal {
	c := r.owner.currentCall()
	format, refused := r.formatFrom(req.SDP, c)
	if refused != nil {
		return refused
	}
	accept := func() {
		offeranswer.Accept(r.Stream, req.Incoming, req.SDP, r.f.settings.reply(format, r.owner.floorParameters()))
		if c != nil {
			c.routeSpeaker()
		}
	}
	switch {
	case !statesUrgency(req.Info):
		accept()
	case c == nil:
		return noSuchCall
	default:
		c.changeUrgency(changeIn(req.Message, req.Content), func(refused *refusal) {
			if refused == nil {
				accept()
			} else {
				refuseUrgency(req.Incoming, refused, c.urgency)
			}
		})
	}
	return nil
}

// refuseUrgency adds to a 403 the state that still holds (TS 24.379 §6.3.3.1.14).
func refuseUrgency(in *sipua.Incoming, refused *refusal, urgency protocol.Urgency) {
	if refused.status != 403 {
		refused.send(in)
		return
	}
	holds := infoPart(stateOf(urgency))
	in.Respond(sipua.Response{Status: 403, Warning: refused.warning, ContentType: holds.Type, Body: holds.Content})
}

// formatFrom picks from a new offer. In a call the codec stays, since the other side was chosen to suit it.
func (r *radio) formatFrom(offer *sdp.Description, c *call) (codec.Format, *refusal) {
	if offer == nil {
		return r.Format(), nil
	}
	if refused := cmp.Or(badMedia(r.Check(*offer)), r.owner.checkOffer(*offer)); refused != nil {
		return codec.Format{}, refused
	}
	if c == nil {
		return r.f.settings.radioFormat(offer)
	}
	if offer.Speech.Secure && !c.protected {
		return codec.Format{}, protectionFixed
	}
	if format, ok := offer.Speech.Match(r.Format()); ok {
		return format, nil
	}
	return codec.Format{}, noCommonCodec([]codec.Name{r.Format().Name})
}

func (s *settings) radioFormat(offer *sdp.Description) (codec.Format, *refusal) {
	if err := stream.Check(*offer); err != nil {
		return codec.Format{}, badMedia(err)
	}
	if format, ok := offer.Speech.Choose(s.codecs...); ok {
		return format, nil
	}
	return codec.Format{}, noCommonCodec(s.codecs)
}

// update tells the radio by re-INVITE, since Connect has no field for urgency.
func (r *radio) update(c *call, change urgencyChange) {
	if r.dialog == nil {
		return
	}
	priority := cmp.Or(change.resourcePriority, c.resourcePriority, r.f.settings.resourcePriority(c.urgency, ""))
	parts := withLocation(change.location, sdpPart(r.Reoffer()), infoPart(change.info))
	r.reinvite([]sipua.Header{sipua.H("Resource-Priority", priority)}, parts...)
}

func (r *radio) reinvite(headers []sipua.Header, parts ...multipart.Part) {
	r.dialog.ReInvite(reoffer(headers, parts...), sipua.ReInviteHandler{
		OnFinal: guarded(r.owner, func(m *sipua.Message) {
			if m.OK() {
				r.takeLaterAnswer()
			}
		}),
	})
}
