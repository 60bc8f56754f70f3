package sipua

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// acceptance is a 2xx of ours that awaits its ACK.
type acceptance struct {
	invite  *Incoming
	held    *Message // the 2xx, while it waits for a PRACK (RFC 3262 §3)
	timer   *loop.Timer
	offered bool       // so the ACK brings the answer
	before  negotiated // to return to if the 2xx was never sent
}

// confirm sends our 2xx to an INVITE, UPDATE or PRACK, and takes on what it settles.
func (d *Dialog) confirm(in *Incoming, m *Message, peerRefreshes bool) {
	before, p := d.media, &in.provisionals
	if p.settled {
		before, p.undo = *p.undo, nil
		m.dropSDP()
	} else {
		d.media.update(m, in.Message)
	}
	if in.Method == "PRACK" {
		in.finish(m)
		return
	}
	if !in.opensDialog() {
		d.retarget(in.Message)
		d.Flow = d.Flow.movedTo(in.flow())
	}
	advertise(m)
	if in.refresh {
		peerRefreshes = !d.timer.ours
	}
	if !d.early {
		d.timer.grant(in.Message, m, peerRefreshes)
		d.restartTimer()
		d.save()
	}
	if in.Method != "INVITE" {
		in.finish(m)
		return
	}
	in.answered, d.offer, p.queue = true, nil, nil
	d.unacked = &acceptance{invite: in, held: m, offered: sdpOf(in.Message) == nil, before: before}
	if !p.holdsAcceptance() {
		d.sendAcceptance()
	}
}

// held reports whether a 2xx of ours has yet to be sent.
func (d *Dialog) held() bool { return d.unacked != nil && d.unacked.held != nil }

func (d *Dialog) sendAcceptance() {
	a := d.unacked
	a.invite.provisionals.stop()
	a.invite.send(a.held)
	a.held = nil
	d.resendAfter(t1, transactionTime)
}

// resendAfter repeats the 2xx until its ACK (RFC 3261 §13.3.1.4).
func (d *Dialog) resendAfter(delay, left time.Duration) {
	d.unacked.timer = d.ua.loop.After(min(delay, left), func() {
		if left <= delay {
			d.end(End{Cause: NoAck})
			return
		}
		d.ua.host.Resend(d.unacked.invite.tx)
		d.resendAfter(min(2*delay, t2), left-delay)
	})
}

func (d *Dialog) stopResending() {
	if unacked := d.unacked; unacked != nil {
		d.unacked = nil
		unacked.timer.Stop()
		if in := unacked.invite; unacked.held != nil {
			d.ua.host.Respond(in.tx, in.response(Response{Status: 487}).encode())
		}
		unacked.invite.release()
	}
}

func (d *Dialog) receiveAck(ack *Message) {
	if d.unacked == nil || d.held() || d.unacked.invite.cseq != ack.cseq {
		return
	}
	if d.ended {
		d.remove()
		return
	}
	offered := d.unacked.offered
	if sdp := sdpOf(ack); offered && sdp != nil {
		d.media.remote = sdp
	}
	d.stopResending()
	if offered {
		call(d.handler.OnAnswer, ack)
	}
}

// acceptanceLost handles an INVITE that got a failure before our 2xx could go:
// after a CANCEL, or for want of a PRACK.
func (d *Dialog) acceptanceLost(in *Incoming) {
	d.unacked.held = nil
	switch {
	case in.opensDialog():
		d.end(End{Cause: Cancelled})
	case d.ended:
		d.remove()
	default:
		d.media, in.cancelled = d.unacked.before, true
		d.stopResending()
		in.OnCancel(in.onCancel)
	}
}
