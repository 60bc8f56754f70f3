package sipua

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	reliableTag = "100rel"
	// maxProvisionals bounds those that wait for a PRACK, since another peer may be feeding them.
	maxProvisionals = 8
)

// provisionals are our responses from 101 to 199 to one INVITE (RFC 3262 §3).
type provisionals struct {
	queue   []*Message
	rseq    uint64
	unacked *Message // awaits its PRACK
	timer   *loop.Timer
	settled bool        // our answer has gone reliably
	undo    *negotiated // to return to if the INVITE then fails
}

// Reliable reports whether a provisional response with SDP will go reliably, and
// so be the answer. Later responses to the INVITE, the 2xx too, then go without
// their SDP (RFC 6337 §3.1.1). It is false for an INVITE that has no offer.
func (in *Incoming) Reliable() bool {
	return in.Method == "INVITE" && (in.Has("Require", reliableTag) || in.Has("Supported", reliableTag)) && sdpOf(in.Message) != nil
}

// progress sends a provisional response to an INVITE, in its turn.
func (in *Incoming) progress(m *Message, contact Contact) {
	if sdpOf(in.Message) == nil {
		// The first reliable response must carry our offer, and we keep that for the 2xx.
		if in.Has("Require", reliableTag) {
			return
		}
		m.dropSDP()
	}
	if in.dialog == nil {
		d := in.ua.newEarlyDialog(in.newDialogState(contact), false)
		d.adopt(in)
		d.offer = in
	}
	if p := &in.provisionals; len(p.queue) < maxProvisionals {
		p.queue = append(p.queue, m)
	}
	in.sendProvisionals()
}

func (in *Incoming) sendProvisionals() {
	for p := &in.provisionals; len(p.queue) > 0 && p.unacked == nil; {
		m := p.queue[0]
		if p.queue = slices.Delete(p.queue, 0, 1); p.settled {
			m.dropSDP()
		}
		if in.Has("Require", reliableTag) || sdpOf(m) != nil && in.Reliable() {
			in.makeReliable(m)
		}
		in.send(m)
	}
}

func (in *Incoming) makeReliable(m *Message) {
	p, d := &in.provisionals, in.dialog
	if p.rseq == 0 {
		p.rseq = rand.Uint64N(1 << 30)
	}
	p.rseq++
	m.add("Require", reliableTag)
	m.add("RSeq", strconv.FormatUint(p.rseq, 10))
	advertise(m)
	if sdpOf(m) != nil {
		p.settled, p.undo = true, new(d.media)
		d.media.update(m, in.Message)
	}
	p.unacked, d.prackFor = m, in
	in.repeatAfter(t1, transactionTime)
}

// repeatAfter doubles its delay without the limit of T2.
func (in *Incoming) repeatAfter(delay, left time.Duration) {
	in.provisionals.timer = in.ua.loop.After(min(delay, left), func() {
		if left <= delay {
			in.giveUpOnPrack()
			return
		}
		in.send(in.provisionals.unacked)
		in.repeatAfter(2*delay, left-delay)
	})
}

func (in *Incoming) giveUpOnPrack() {
	refusal := Response{Status: 500, Warning: "no PRACK came for a reliable provisional response"}
	if in.Pending() {
		in.abort(refusal)
		return
	}
	in.ua.host.Respond(in.tx, in.response(refusal).encode())
	in.dialog.acceptanceLost(in)
}

// holdsAcceptance reports whether the 2xx must wait for a PRACK.
func (p *provisionals) holdsAcceptance() bool { return p.unacked != nil && sdpOf(p.unacked) != nil }

// stop sends no more. A PRACK that is still due will get its 200.
func (p *provisionals) stop() {
	p.timer.Stop()
	p.queue = nil
}

// acknowledges reports whether a PRACK's RAck names the response that an INVITE's sender owes one for.
func acknowledges(prack, invite *Incoming) bool {
	words := strings.Fields(prack.Header("RAck"))
	if invite == nil || len(words) != 3 || words[2] != "INVITE" {
		return false
	}
	rseq, errRSeq := strconv.ParseUint(words[0], 10, 32)
	cseq, errCSeq := strconv.ParseUint(words[1], 10, 32)
	return errRSeq == nil && errCSeq == nil && rseq == invite.provisionals.rseq && cseq == uint64(invite.cseq)
}

func (d *Dialog) receivePrack(prack *Incoming) {
	invite := d.prackFor
	if !acknowledges(prack, invite) {
		prack.Reject(481, "RAck names no response that awaits a PRACK")
		return
	}
	p := &invite.provisionals
	sdp, alone := findSDP(prack.Message)
	moreThanSDP := len(prack.Body) > 0 && !alone
	offers := p.settled && (sdp != nil || moreThanSDP && invite.onEarlyOffer != nil)
	if offers && d.earlyOffer != nil {
		prack.rejectForNow()
		return
	}
	p.timer.Stop()
	p.unacked, d.prackFor = nil, nil
	defer func() { // Even if the application panics, since no timer is left to do it.
		invite.sendProvisionals()
		if d.held() && d.unacked.invite == invite {
			d.sendAcceptance()
		}
	}()
	switch {
	case offers:
		d.receiveEarlyOffer(prack, invite)
	case moreThanSDP: // A 200 would say that somebody had read it (RFC 3261 §8.2.3).
		prack.Reject(415, "the PRACK is taken, but not its body", H("Accept", sdpType))
	default:
		prack.Respond(Response{})
	}
}
