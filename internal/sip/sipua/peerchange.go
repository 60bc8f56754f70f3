package sipua

// receiveChange takes a re-INVITE (RFC 3261 §14.2) or an UPDATE (RFC 3311 §5.2).
func (d *Dialog) receiveChange(in *Incoming) {
	if in.refuseInterval() {
		return
	}
	if in.Method == "UPDATE" && len(in.Body) == 0 {
		d.adopt(in)
		in.refresh = true
		in.Respond(Response{})
		return
	}
	invite := d.openInvite()
	// Only an answer that went reliably lets an UPDATE in before the INVITE has ended.
	within := invite != nil && invite.provisionals.settled && in.Method == "UPDATE"
	switch {
	case d.collides(in):
		in.Reject(491, "")
	case d.earlyOffer != nil, d.early && sdpOf(in.Message) == nil:
		in.rejectForNow()
	case within && invite == d.offer && sdpOf(in.Message) != nil:
		d.receiveEarlyOffer(in, invite)
	case d.offer != nil, d.held() && !within:
		in.rejectForNow()
	default:
		d.adopt(in)
		if d.offer = in; !within {
			d.stopResending() // A peer that goes on to the next offer has seen our 2xx.
		}
		d.passOffer(in, d.handler.OnRequest)
	}
}

// openInvite returns the peer's INVITE that awaits our final response or its ACK, or nil.
func (d *Dialog) openInvite() *Incoming {
	switch {
	case d.unacked != nil:
		return d.unacked.invite
	case d.offer != nil && d.offer.Method == "INVITE":
		return d.offer
	}
	return nil
}

// collides reports whether a re-INVITE or UPDATE crosses an offer or INVITE of ours.
func (d *Dialog) collides(in *Incoming) bool {
	inviting := d.early && d.caller
	if d.offering() {
		if d.changes[0].request.Method != "INVITE" {
			return true
		}
		inviting = true
	}
	return inviting && (in.Method == "INVITE" || !d.settled) || d.unacked != nil && d.unacked.offered
}

// passOffer leaves the response to the application. Without one, only a refresh is accepted.
func (d *Dialog) passOffer(in *Incoming, respond func(*Incoming)) {
	switch in.refresh = d.media.isRefresh(in.Message); {
	case respond != nil:
		respond(in)
	case in.refresh:
		in.Respond(Response{ContentType: sdpType, Body: d.media.local})
	default:
		in.Reject(488, "the session cannot be changed at this point")
	}
}
