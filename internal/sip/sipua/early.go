package sipua

// An early dialog (RFC 3261 §12.1) is a Dialog that the application does not
// hold yet. It takes PRACK, UPDATE and BYE, has no session timer and no record,
// and ends without a BYE. The 2xx makes the same Dialog a confirmed one.

func (ua *UA) newEarlyDialog(state *dialogState, caller bool) *Dialog {
	d := &Dialog{dialogState: state, caller: caller, early: true}
	ua.early[d.DialogID] = d
	return d
}

// establish makes a dialog, new or early, a confirmed one.
func (d *Dialog) establish(timer sessionTimer, handler DialogHandler) {
	delete(d.ua.early, d.DialogID)
	d.early, d.timer, d.handler = false, timer, handler
	d.ua.dialogs[d.LocalTag] = d
}

// dropEarly ends an early dialog whose INVITE is over.
func (d *Dialog) dropEarly() {
	if d.early && !d.ended {
		d.handler = DialogHandler{}
		d.end(End{})
	}
}

// OnEarlyOffer sets what takes an UPDATE with SDP, or a PRACK with any body, once this
// INVITE's answer has gone in a reliable provisional response. It must respond, with the
// answer to any offer, or refuse. Without it any body but an unchanged SDP is refused.
func (in *Incoming) OnEarlyOffer(respond func(offer *Incoming)) { in.onEarlyOffer = respond }

// receiveEarlyOffer takes an offer that is made while an INVITE of the peer is open.
func (d *Dialog) receiveEarlyOffer(offer, invite *Incoming) {
	d.adopt(offer)
	d.earlyOffer = offer
	if d.ended {
		d.passOffer(offer, nil)
	} else {
		d.passOffer(offer, invite.onEarlyOffer)
	}
}

// Update sends an UPDATE with a new offer (RFC 3311) in the dialog whose reliable
// provisional response last brought an answer, once its PRACK is through. done runs
// exactly once, with a local 481 if there is no such dialog or it ends first. No
// failure of the UPDATE ends the INVITE, or the call that it makes.
func (inv *Invitation) Update(sdp []byte, done func(response *Message)) {
	if inv.answered != nil {
		inv.answered.Request(Request{Method: "UPDATE", ContentType: sdpType, Body: sdp}, done)
		return
	}
	inv.exchange.ua.loop.Post(func() {
		call(done, localResponse("UPDATE", 481, "no reliable provisional response has brought an answer"))
	})
}

// progress takes a provisional response to the INVITE.
func (inv *Invitation) progress(a answer) {
	b := a.branch(func() *Dialog {
		d := a.tx.ua.newEarlyDialog(a.newDialogState(), true)
		d.handler = DialogHandler{OnRequest: inv.handler.OnEarlyOffer, OnEnd: func(End) { inv.branchEnded(a.tx) }}
		return d
	})
	if b != nil {
		if !b.take(a) {
			return
		}
		if b.settled {
			inv.answered = b.dialog
		}
	}
	call(inv.handler.OnProvisional, a.Message)
}

// branchEnded gives the INVITE up once every callee has ended its early dialog.
func (inv *Invitation) branchEnded(tx *transaction) {
	for _, b := range tx.branches {
		if !b.dialog.ended {
			return
		}
	}
	inv.fail(487, earlyDialogEnded)
}

const earlyDialogEnded = "the callee ended the early dialog"
