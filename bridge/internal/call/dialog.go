package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// serverDialog is a call's confirmed dialog with the controlling function.
type serverDialog struct{ *Call }

func (c serverDialog) handler() sipua.DialogHandler {
	return sipua.DialogHandler{
		OnRequest: Guarded(c.Guard, c.serve),
		OnAnswer:  func(*sipua.Message) { c.Guard(c.takeAnswer) },
		Offer:     c.upstream.Reoffer,
		OnEnd: Guarded(c.Guard, func(end sipua.End) {
			why := signalling.EndCauseOf(end, mcptt.Released)
			if why == mcptt.Fault {
				c.user.account.Refresh() // The server may have lost more than this call.
			}
			c.Blame(signalling.ExplainEnd(end, "the server"))
			c.End(why)
		}),
	}
}

// hangUp gives a group call's BYE the status alone, unless that would pass for a matter of codecs.
// Only a private call has a caller to whom a warning is passed on.
func (c serverDialog) hangUp(why mcptt.EndCause) {
	if c.dialog != nil && c.info.InGroup() && why.Refusal != nil && !mcptt.IsMismatch(why.Refusal.Warning) {
		why = mcptt.EndWith(why.Reason, why.Refusal.Status)
	}
	if c.dialog != nil && c.consoleClosed() {
		why.Refusal = mcptt.ConsoleClosed
	}
	signalling.HangUp(c.invite.transaction(), c.dialog, why)
}

// watchAck probes a dialog whose ACK is late. A server that died before it had our 200 sends no BYE.
func (c serverDialog) watchAck() {
	c.ackTimer = c.m.base.Loop.Deadline(c.m.config.MCPC.T55, func() {
		if c.ackTimer = nil; c.dialog != nil && c.dialog.AwaitsAck() {
			c.watchAck() // A server that is still starting answers 503.
			c.Guard(c.probe)
		}
	})
}

// probe sends OPTIONS in the dialog, which ends if the server does not know it. A server that
// has died sends no BYE in a dialog that it kept no record of, such as one it was still setting up.
func (c serverDialog) probe() {
	if c.dialog == nil || c.info.Ended || c.probing {
		return
	}
	c.probing = true
	c.dialog.Request(sipua.Request{Method: "OPTIONS"}, func(*sipua.Message) { c.probing = false })
}

// takeAnswer takes the answer to an offer in our re-INVITE or our 200.
func (c serverDialog) takeAnswer() {
	first := !c.upstream.Agreed()
	if r := mcptt.BadMedia(offeranswer.TakeAnswer(c.upstream, c.dialog)); r != nil {
		c.End(mcptt.Rejected(r))
		return
	}
	if first {
		c.tookFirstAnswer()
	}
	c.routeMicrophones() // The answer may have changed the direction.
}

// tookFirstAnswer follows the ACK of an INVITE that had no offer. The client was led to expect floor control.
func (c serverDialog) tookFirstAnswer() {
	if c.floor.narrow(c.upstream.Remote()); !c.floor.state.Enabled {
		c.Take(c.NativeLeg()) // Without a floor no console can share a radio's call.
		for _, s := range c.seats {
			s.FloorDeclined()
		}
	}
	tasks := c.onAgreed
	c.onAgreed = nil
	c.letInviteGo()
	for _, task := range tasks {
		task()
	}
}

func (c serverDialog) serve(in *sipua.Incoming) {
	if in.Method != "INVITE" && in.Method != "UPDATE" && in.Method != "INFO" {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "INFO", "OPTIONS")
		return
	}
	request, r := signalling.ReadRequest(in, c.m.base.BodyLimits)
	if r == nil && in.Method == "INFO" {
		in.Respond(sipua.Response{})
	} else if r == nil {
		r = c.renegotiate(in, request.SDP)
	}
	if r != nil {
		signalling.Refuse(in, r)
		return
	}
	c.m.Canonicalize(&request.Info)
	c.urgencyFromServer(request)
}

func (c serverDialog) renegotiate(in *sipua.Incoming, offer *sdp.Description) *mcptt.Refusal {
	format := c.upstream.Format()
	if offer != nil {
		r := mcptt.BadMedia(c.upstream.Check(*offer))
		if r != nil {
			return r
		}
		if format, r = c.ChooseFormat(offer.Speech, c.leg.Capabilities(), format); r != nil {
			return r
		}
		if !c.keepsProtection(offer.Speech) || c.upstream.Relayed() && !stream.SameOnTheWire(format, c.upstream.Format()) {
			return ProtectionFixed
		}
	}
	offeranswer.Accept(c.upstream, in, offer, c.m.codecs.Reply(format, c.floor.Parameters()))
	c.routeMicrophones()
	return nil
}
