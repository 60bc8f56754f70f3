package controlling

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// noticeRetries makes a MESSAGE last about three minutes, if each try is refused at once.
	noticeRetries = 10
	// maxNotices bounds a group's MESSAGEs that wait or are under way.
	maxNotices = 1 << 18
)

// news is what a MESSAGE tells a group's members.
type news struct {
	subject     subject
	raises      bool
	info        mcpttinfo.Info
	location    *mcptt.Location
	attachments multipart.Parts
	// outdated reports later news that comes by another way than MESSAGE. It may be nil.
	outdated func() bool
	warned   bool // Of a member whom it did not reach.
}

// subject is what news is about: a user's alert, the receipt for it, or with no user the group's urgency.
type subject struct {
	user    string // By identity.Key.
	receipt bool
}

// notice takes one subject to one member. It lasts until the latest news of that subject has arrived or is
// given up. Only the latest is ever sent again, so no retry can undo later news.
type notice struct {
	to     *member
	latest *news
	// unsent is an alert that was cancelled before its turn. The member is still told of both.
	unsent *news

	queued   bool
	underWay int
	settled  bool // The latest news has had its last response.
	retries  int
	retry    *loop.Timer
}

// outbox sends a group's MESSAGEs.
type outbox struct {
	pacer
	f       *controllingFunction
	g       *group
	queue   []*notice
	notices int
}

func (f *controllingFunction) newOutbox(g *group) *outbox {
	o := &outbox{f: f, g: g}
	o.pacer = pacer{loop: f.Loop, guard: func(task func()) { task() }, next: o.sendNext}
	return o
}

// add queues news for a member. It goes out when the outbox is run.
func (o *outbox) add(to *member, what *news) {
	n := to.notices[what.subject]
	switch {
	case n == nil && o.notices >= maxNotices:
		o.giveUp(to, what, "too many MESSAGEs wait")
		return
	case n == nil:
		if n = (&notice{to: to}); to.notices == nil {
			to.notices = map[subject]*notice{}
		}
		to.notices[what.subject] = n
		o.notices++
	case what.raises:
		n.unsent = nil
	case n.queued && n.retries == 0 && n.latest.raises:
		n.unsent = n.latest
	}
	n.latest, n.retries = what, 0
	o.enqueue(n)
}

// hurry sends a member now what waits for its next try.
func (o *outbox) hurry(to *member) {
	for _, n := range to.notices {
		if n.retry != nil {
			o.enqueue(n)
		}
	}
}

// retrying counts the members who have failed to take some news, and will be tried again.
func (o *outbox) retrying() (count int) {
	if o.notices == 0 {
		return 0
	}
	for _, m := range o.g.members {
		for _, n := range m.notices {
			if n.retries > 0 && !n.settled {
				count++
				break
			}
		}
	}
	return count
}

func (o *outbox) enqueue(n *notice) {
	n.retry.Stop()
	if n.retry, n.settled = nil, false; !n.queued {
		n.queued, o.queue = true, append(o.queue, n)
	}
}

func (o *outbox) sendNext() bool {
	if len(o.queue) == 0 {
		return false
	}
	n := shift(&o.queue)
	if n.queued = false; o.g.member(n.to.id) != n.to || n.latest.outdated != nil && n.latest.outdated() {
		n.settled = true
		o.forgetIfDone(n)
		return true
	}
	if n.unsent != nil {
		o.send(n, n.unsent)
		n.unsent = nil
	}
	o.send(n, n.latest)
	return true
}

// send passes on the other parts of an alert's MESSAGE too. A member whom they do not reach gets the alert again without.
func (o *outbox) send(n *notice, what *news) {
	info := what.info
	info.RequestURI, info.CallingGroupID = n.to.id, o.g.ID
	r, _ := o.f.requestTo(n.to.id, nil, sipua.H("Resource-Priority", o.f.config.ResourcePriority.Emergency)) // Every member is served.
	r.Method = "MESSAGE"
	m := signalling.Relayed{
		Whole:    describe(info, what.location),
		Outdated: func() bool { return n.latest != what },
		Build: func(parts ...multipart.Part) sipua.Request {
			r.ContentType, r.Body = multipart.Parts(parts).Marshal()
			return r
		},
	}
	if len(what.attachments) > 0 {
		m.Whole, m.Plain = append(describe(info, nil), what.attachments...), m.Whole
	}
	n.underWay++
	leaveWindow := o.sent()
	new(signalling.Relay).Send(o.f.UA, m, func(refused *mcptt.Refusal) {
		leaveWindow()
		n.underWay--
		o.responded(n, what, refused)
		o.forgetIfDone(n)
	})
}

func (o *outbox) responded(n *notice, what *news, refused *mcptt.Refusal) {
	arrived := signalling.Delivered(refused)
	if refused != nil {
		o.f.Log.Debug("a member did not take a whole MESSAGE", "group", o.g.ID, "user", n.to.id, "status", refused.Status)
	}
	switch {
	case what != n.latest:
		// A retransmission of older news may have arrived last.
		if n.settled && what.raises != n.latest.raises && (arrived || refused.Status == 408) {
			o.enqueue(n)
			o.wake()
		}
	case n.queued || n.retry != nil:
	case arrived || refused.Status != 408 && refused.Status/100 != 5 && !mcptt.Unopened(refused.Warning):
		n.settled = true
	case n.retries >= noticeRetries:
		n.settled = true
		o.giveUp(n.to, what, refused.Warning)
	default:
		n.retry = o.loop.After(backOff(n.retries), func() {
			o.enqueue(n)
			o.wake()
		})
		n.retries++
	}
}

func (o *outbox) forgetIfDone(n *notice) {
	if !n.settled || n.underWay > 0 {
		return
	}
	o.notices--
	if delete(n.to.notices, n.latest.subject); len(n.to.notices) == 0 {
		n.to.notices = nil
	}
}

func (o *outbox) giveUp(to *member, what *news, why string) {
	o.f.Drop("message_undelivered")
	if !what.warned {
		what.warned = true
		o.f.Log.Warn("news of an emergency did not reach every member", "group", o.g.ID, "from", what.info.CallingUserID, "first_missed", to.id, "why", why)
	}
}
