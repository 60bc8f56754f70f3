package sipua

import (
	"fmt"
	"strconv"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// branch is what one callee has said to an INVITE of ours before the final response.
type branch struct {
	dialog  *Dialog // early, or the one that a re-INVITE is in
	rseq    uint64  // of the latest reliable provisional response
	pracked bool    // there has been one
	answer  []byte
	settled bool       // the answer came reliably, and so has taken effect
	before  negotiated // to return to if the INVITE then fails
}

// branch returns the branch of a provisional response, or nil if it has no tag
// or there are too many.
func (a answer) branch(dialog func() *Dialog) *branch {
	tx, tag := a.tx, a.tag("To")
	if tx.branches[tag] == nil && tag != "" && len(tx.branches) < maxForks {
		if tx.branches == nil {
			tx.branches = map[string]*branch{}
		}
		tx.branches[tag] = &branch{dialog: dialog()}
	}
	return tx.branches[tag]
}

// take acts on a provisional response, and reports whether it is news. A reliable
// one that is a copy or out of order is not (RFC 3262 §4).
func (b *branch) take(a answer) bool {
	d := b.dialog
	rseq, err := strconv.ParseUint(a.Header("RSeq"), 10, 32)
	reliable := err == nil && a.Has("Require", reliableTag)
	if d.ended || reliable && (b.pracked && rseq != b.rseq+1 || d.pracks >= maxOpenRequests) {
		return false
	}
	if d.early {
		d.follow(a)
	}
	if sdp := sdpOf(a.Message); sdp != nil && !b.settled {
		if b.answer = sdp; reliable {
			b.settled, b.before, d.settled = true, d.media, true
			d.media.update(a.tx.request, a.Message)
		}
	}
	if reliable {
		b.rseq, b.pracked = rseq, true
		d.prack(rseq, a.tx.request.cseq)
	}
	return true
}

// prack ignores the response: if the PRACK fails, so will the INVITE.
func (d *Dialog) prack(rseq uint64, cseq uint32) {
	r := Request{Method: "PRACK", Headers: []Header{H("RAck", fmt.Sprintf("%d %d INVITE", rseq, cseq))}}
	x := d.exchange(r, func(answer) {
		d.pracks--
		d.sendNextChange()
	})
	x.build = func(plugin.Destination) *Message { return d.nextSaved(r) }
	d.pracks++
	x.start()
}

// closeBranches undoes what provisional responses began, except in the branch
// that a 2xx confirms. final is nil if we have given the INVITE up.
func (tx *transaction) closeBranches(final *Message) {
	for tag, b := range tx.branches {
		b.dialog.settled = false
		if final != nil && final.OK() && final.tag("To") == tag {
			continue
		}
		if b.settled {
			b.dialog.media = b.before
		}
		b.dialog.dropEarly()
	}
}
