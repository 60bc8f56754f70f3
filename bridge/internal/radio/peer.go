package radio

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// peer is a dialog with a radio, and its ports. A pre-established session and an
// on-demand call each have one, and through it are most of a [call.Leg].
type peer struct {
	service *Service
	user    *user
	base    *function.Base
	owner   owner
	ports   *stream.Stream
	dialog  *sipua.Dialog
	link    *link
	// hop is what the ports are protected by, or nil.
	hop *function.Hop
	// routedFor is the call that the ports were last set up for, or nil.
	routedFor *call.Call
	// successorOf is what the radio's request replaces, until that is ended.
	successorOf owner
	// source is where the radio's SIP came from when the dialog began.
	source netip.AddrPort
	// since is when a session was established, or an on-demand call began.
	since time.Time

	// silent is set from a request that went unanswered until the radio shows life.
	silent, probing bool
	// fault is why it was closed, if that is known.
	fault string

	reception mbms.Reception
	listener  *mbms.Listener // Of the present call. It is nil at a site without bearers.
}

// owner is a session or an on-demand call.
type owner interface {
	call.Leg
	guard(task func())
	// isReplaced reports whether the radio has asked for another dialog in place of this one.
	isReplaced() bool
	// currentCall may be nil.
	currentCall() *call.Call
	// floorParameters are ours in the SDP towards the radio.
	floorParameters() sdp.Floor
	// checkOffer refuses what the dialog cannot do without.
	checkOffer(offer sdp.Description) *mcptt.Refusal
	// answerTaken follows an answer to our offer in the dialog, which may have changed the direction.
	answerTaken()
	serveRefer(r signalling.Request) *mcptt.Refusal
	Close(why mcptt.EndCause)
}

func (p *peer) open(near netip.Addr, urgency mcptt.Urgency, receive func(datagram []byte)) *mcptt.Refusal {
	ports, err := p.base.OpenStream(near, 0, urgency, receive)
	if err != nil {
		return mcptt.Unavailable(err.Error())
	}
	p.ports, p.reception.Protected = ports, p.protected
	p.protect()
	return nil
}

func (p *peer) codecs() call.Codecs { return p.service.calls.Codecs() }

// listen lets a new call use the MBMS bearers that the radio hears.
func (p *peer) listen(c *call.Call) { p.listener = p.service.bearers.Listen(c, p.owner, &p.reception) }

func (p *peer) address() address { return address{p.dialog.RemoteContact(), p.dialog.Route(), p.link} }

func (p *peer) SendControl(packet []byte) { p.ports.SendControl(packet) }

func (p *peer) Speaker() media.Sink { return p.ports.Sink() }

func (p *peer) Microphone() *media.Source { return p.ports.Speech.Source }

func (p *peer) Speech() *media.Speech { return p.ports.Speech }

// RouteMicrophone does not look at the floor: the floor server must see speech
// that is sent without permission, to stop it (TS 24.380 §6.3.5). Until the call
// opens, speech is kept: it can overtake the radio's answer, or follow hard on Connect.
func (p *peer) RouteMicrophone() {
	c := p.owner.currentCall()
	if p.routedFor != nil && p.routedFor != c {
		p.ports.Speech.LeaveCall()
	}
	p.routedFor = c
	p.ports.SetOpaque(c != nil && c.Info().Opaque)
	p.ports.SetSpeechKeys(c.RadioKeys())
	c.ScreenRadio(p.owner, p.ports)
	if c != nil && !c.IsOpenTo(p.owner) && c.HasLeg(p.owner) {
		p.ports.Speech.Hold()
	} else {
		p.ports.Speech.Forward(c.Uplink(p.owner)...)
	}
}

// Answered lets the radio ring on: its user may want the call there as well.
func (p *peer) Answered() {}

func (p *peer) Abort() { p.closeFor(mcptt.Fault, call.Panicked) }

// closeFor closes the owner with a cause for the operator, which may be empty.
func (p *peer) closeFor(why mcptt.EndCause, cause string) {
	p.fault = cause
	p.owner.currentCall().Blame(cause)
	p.owner.Close(why)
}

// Update tells the radio by re-INVITE, since Connect has no field for urgency.
func (p *peer) Update(change call.UrgencyChange) {
	c := p.owner.currentCall()
	if p.dialog == nil || c == nil {
		return
	}
	priority := cmp.Or(change.ResourcePriority, c.ResourcePriority())
	parts := signalling.WithLocation(change.Location, signalling.SDPPart(p.ports.Reoffer()), signalling.InfoPart(change.Info))
	p.reinvite([]sipua.Header{sipua.H("Resource-Priority", priority)}, parts...)
}

func (p *peer) reinvite(headers []sipua.Header, parts ...multipart.Part) {
	// An emergency must not wait out the transaction on a radio that has died in the call.
	doubt := p.base.Loop.Deadline(p.service.config.MCPC.T55/2, p.probe)
	p.dialog.ReInvite(signalling.InDialog(headers, parts...), sipua.ReInviteHandler{
		OnFinal: call.Guarded(p.owner.guard, func(m *sipua.Message) {
			if doubt.Stop(); m.OK() {
				p.takeLaterAnswer()
			}
		}),
	})
}

func (p *peer) dialogHandler() sipua.DialogHandler {
	guard := p.owner.guard
	return sipua.DialogHandler{
		OnRequest: call.Guarded(guard, func(in *sipua.Incoming) {
			p.silent, in.Sender = false, p.user.ID
			if refused := p.serve(in); refused != nil {
				signalling.Refuse(in, refused)
			}
		}),
		OnAnswer: func(*sipua.Message) { guard(p.takeLaterAnswer) },
		Offer:    p.ports.Reoffer,
		OnEnd: call.Guarded(guard, func(end sipua.End) {
			p.closeFor(signalling.EndCauseOf(end, mcptt.Left), signalling.ExplainEnd(end, "the radio"))
		}),
	}
}

func (p *peer) takeLaterAnswer() {
	if refused := mcptt.BadMedia(offeranswer.TakeAnswer(p.ports, p.dialog)); refused != nil {
		p.owner.Close(mcptt.Rejected(refused))
	} else {
		p.owner.answerTaken()
	}
}

func (p *peer) serve(in *sipua.Incoming) *mcptt.Refusal {
	if !slices.Contains([]string{"INVITE", "UPDATE", "REFER"}, in.Method) {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "REFER", "OPTIONS")
		return nil
	}
	r, refused := signalling.ReadRequest(in, p.base.BodyLimits)
	switch {
	case refused != nil:
		return refused
	case in.Method == "REFER":
		return p.user.keepingAlert(r, func() *mcptt.Refusal { return p.owner.serveRefer(r) })
	}
	return p.modify(r)
}

// modify takes a new offer (TS 24.379 §8.3), and with it any change to the call's urgency.
func (p *peer) modify(r signalling.Request) *mcptt.Refusal {
	c := p.owner.currentCall()
	format, refused := p.formatFrom(r.SDP, c)
	if refused != nil {
		return refused
	}
	accept := func() {
		if !r.Pending() { // Its dialog may have been replaced while the server was asked.
			return
		}
		offeranswer.Accept(p.ports, r.Incoming, r.SDP, p.codecs().Reply(format, p.owner.floorParameters()))
		if c != nil {
			c.RouteSpeaker()
		}
	}
	switch {
	case !mcptt.StatesUrgency(r.Info):
		accept()
	case c == nil:
		return mcptt.NoSuchCall
	default:
		c.ChangeUrgency(p.owner, call.ChangeIn(r), func(refused *mcptt.Refusal) {
			if refused == nil {
				accept()
			} else {
				refuseUrgency(r.Incoming, refused, c.Info().Urgency)
			}
		})
	}
	return nil
}

// refuseUrgency adds to a 403 the state that still holds (TS 24.379 §6.3.3.1.14).
func refuseUrgency(in *sipua.Incoming, refused *mcptt.Refusal, urgency mcptt.Urgency) {
	if refused.Status != 403 {
		signalling.Refuse(in, refused)
		return
	}
	holds := signalling.InfoPart(urgency.Indicators())
	in.Respond(sipua.Response{Status: 403, Warning: refused.Warning, ContentType: holds.Type, Body: holds.Content})
}

// formatFrom picks from a new offer. In a call the codec and the profile stay, since the other side was chosen to suit them.
func (p *peer) formatFrom(offer *sdp.Description, c *call.Call) (codec.Format, *mcptt.Refusal) {
	current := p.ports.Format()
	if offer == nil {
		return current, nil
	}
	if refused := cmp.Or(mcptt.BadMedia(p.ports.Check(*offer)), p.owner.checkOffer(*offer)); refused != nil {
		return codec.Format{}, refused
	}
	if c == nil {
		return p.codecs().Choose(offer)
	}
	if offer.Speech.Secure != p.ports.Secure() {
		return codec.Format{}, call.ProtectionFixed
	}
	if format, ok := offer.Speech.Match(current); ok {
		if c.Info().Opaque && format.OctetAlign == current.OctetAlign {
			format.PayloadType = current.PayloadType
		}
		return format, nil
	}
	return codec.Format{}, call.NoCommonCodec([]codec.Name{current.Name})
}

// awaitBearer lets the radio meet its preconditions (RFC 3312) before its INVITE is acted on.
func (p *peer) awaitBearer(r offeranswer.Reservation) {
	r.OnFailure = func() { p.owner.Close(mcptt.Rejected(call.NotReserved)) }
	p.base.Negotiation(p.ports, p.owner.guard).Reserve(r)
}
