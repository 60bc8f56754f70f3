package sipua

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	// maxChanges bounds a dialog's queue, which another peer may be feeding.
	maxChanges = 16
	// maxCollisions is how often a change is tried again after 491.
	maxCollisions = 4
	// maxRetryAfter is the longest wait that a 500 may ask for (RFC 3261 §14.2).
	maxRetryAfter = 10 * time.Second
)

// ReInviteHandler follows a re-INVITE.
type ReInviteHandler struct {
	// OnProvisional gets each response from 101 to 199.
	OnProvisional func(response *Message)
	// OnFinal runs exactly once, as done does for [Dialog.Request]. A 2xx has
	// been acknowledged.
	OnFinal func(response *Message)
}

// Change is a re-INVITE or UPDATE of ours. A dialog makes one at a time, in order.
type Change struct {
	dialog     *Dialog
	request    Request
	handler    ReInviteHandler
	refresh    bool      // made by the session timer, from the SDP of the moment
	early      bool      // sent before the INVITE was answered
	exchange   *exchange // while it is on the wire
	pause      *loop.Timer
	ringing    *loop.Timer
	collisions int
	cancelled  bool
	over       bool
}

// Request sends a request in the dialog. done runs exactly once, with the final
// response: a local 481 if the dialog is over, and after OnEnd if the response
// ends it. An UPDATE waits its turn as a re-INVITE does.
func (d *Dialog) Request(r Request, done func(response *Message)) {
	if d.ended || r.Method == "UPDATE" || r.Method == "INVITE" {
		d.enqueue(&Change{request: r, handler: ReInviteHandler{OnFinal: done}})
		return
	}
	x := d.exchange(r, func(a answer) {
		d.endIfLost(a.Message)
		call(done, a.Message)
	})
	x.build = func(plugin.Destination) *Message { return d.nextSaved(r) }
	x.start()
}

// ReInvite sends a re-INVITE, which must carry an offer, once no other offer is
// open in either direction. After 491 it is tried again (RFC 3261 §14.1).
func (d *Dialog) ReInvite(r Request, handler ReInviteHandler) *Change {
	r.Method = "INVITE"
	c := &Change{request: r, handler: handler}
	d.enqueue(c)
	return c
}

// Cancel withdraws the re-INVITE. OnFinal still runs, with 487, or with a 2xx if
// the peer accepted first. It does nothing once that has run, or on a nil Change.
func (c *Change) Cancel() {
	if c == nil || c.over {
		return
	}
	if c.cancelled = true; c.exchange != nil {
		c.exchange.cancel()
	} else {
		c.failLater(487, "withdrawn before it was sent")
	}
}

// nextSaved keeps the record's CSeq up to date, or a successor's BYE would be refused.
func (d *Dialog) nextSaved(r Request) *Message {
	defer d.save()
	return d.next(r)
}

func (d *Dialog) enqueue(c *Change) {
	c.dialog = d
	switch {
	case d.ended:
		c.abort()
	case len(d.changes) >= maxChanges:
		c.failLater(500, "too many changes wait in the dialog")
	default:
		d.changes = append(d.changes, c)
		d.sendNextChange()
	}
}

// offering reports whether an offer of ours awaits its answer.
func (d *Dialog) offering() bool {
	if len(d.changes) == 0 {
		return false
	}
	c := d.changes[0]
	return c.exchange != nil && (c.request.Method == "INVITE" || len(c.request.Body) > 0)
}

func (d *Dialog) sendNextChange() {
	if d.ended || d.offer != nil || d.earlyOffer != nil || d.unacked != nil || len(d.changes) == 0 {
		return
	}
	if d.early && d.pracks > 0 {
		return // If it overtook a lost PRACK, that would be refused as out of order.
	}
	if c := d.changes[0]; c.exchange == nil && c.pause == nil {
		c.send()
	}
}

func (c *Change) send() {
	d := c.dialog
	if c.refresh {
		if c.request = d.refreshRequest(); c.over { // Asked for its offer, the application ended the dialog.
			return
		}
	}
	x := d.exchange(c.request, c.receive)
	x.build = func(plugin.Destination) *Message {
		m := d.nextSaved(c.request)
		if advertise(m); !d.early {
			d.timer.propose(m)
		}
		return m
	}
	x.provisional, x.correct, x.unwanted = c.progress, d.timer.raise, d.acknowledge
	x.overdue = c.request.OnOverdue
	c.exchange, c.early = x, d.early
	c.ringing = d.ua.loop.After(cmp.Or(c.request.RingLimit, defaultRingLimit), c.Cancel)
	x.start()
}

func (c *Change) progress(a answer) {
	if c.request.Method == "INVITE" {
		if b := a.branch(func() *Dialog { return c.dialog }); b != nil && !b.take(a) {
			return
		}
	}
	if !c.cancelled {
		call(c.handler.OnProvisional, a.Message)
	}
}

func (c *Change) receive(a answer) {
	d := c.dialog
	c.exchange = nil
	c.ringing.Stop()
	if delay, again := c.retryDelay(a.Message); again {
		c.collisions++
		c.pause = d.ua.loop.After(delay, func() {
			c.pause = nil
			d.sendNextChange()
		})
		return
	}
	if a.OK() {
		d.accepted(a)
	}
	c.leaveQueue()
	if !c.early { // The INVITE's own final response says whether there is a call.
		d.endIfLost(a.Message)
	}
	if c.refresh && a.OK() && c.request.Method == "INVITE" {
		call(d.handler.OnAnswer, a.Message)
	}
	call(c.handler.OnFinal, a.Message)
	d.sendNextChange()
}

// retryDelay lets the two sides of a collision try again at different times.
func (c *Change) retryDelay(refusal *Message) (time.Duration, bool) {
	if c.cancelled || c.collisions == maxCollisions {
		return 0, false
	}
	switch {
	case refusal.Status == 491 && c.dialog.caller:
		return between(2100*time.Millisecond, 4*time.Second), true
	case refusal.Status == 491:
		return between(0, 2*time.Second), true
	}
	delay, asked := retryAfter(refusal)
	return delay, refusal.Status == 500 && asked && delay <= maxRetryAfter
}

func between(least, most time.Duration) time.Duration {
	return least + rand.N(most-least+1)
}

// accepted takes on what the peer's 2xx to an INVITE or UPDATE settles.
func (d *Dialog) accepted(a answer) {
	d.retarget(a.Message)
	d.media.conclude(a)
	if !d.early {
		d.timer.adopt(a.Message)
		d.restartTimer()
		d.save()
	}
	// After the record, so that a peer never has an ACK in a dialog that a successor cannot end.
	if a.tx.request.Method == "INVITE" {
		d.acknowledge(a)
	}
}

// endIfLost applies RFC 3261 §12.2.1.2.
func (d *Dialog) endIfLost(response *Message) {
	if !d.ended && (response.Local || response.Status == 481 || response.Status == 408) {
		d.end(End{Lost, response})
	}
}

// abort fails a change whose dialog has ended.
func (c *Change) abort() {
	if c.exchange != nil {
		c.exchange.abandon()
	}
	c.failLater(481, "the dialog has ended")
}

func (c *Change) failLater(status int, cause string) {
	c.leaveQueue()
	c.dialog.ua.loop.Post(func() { call(c.handler.OnFinal, localResponse(c.request.Method, status, cause)) })
	c.dialog.sendNextChange()
}

func (c *Change) leaveQueue() {
	c.over = true
	c.pause.Stop()
	c.ringing.Stop()
	c.dialog.changes = slices.DeleteFunc(c.dialog.changes, func(other *Change) bool { return other == c })
}
