package sipua

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// The intervals that RFC 4028 §4 recommends and allows.
const (
	defaultInterval = 1800 * time.Second
	minInterval     = 90 * time.Second
)

// sessionTimer is RFC 4028. Every dialog has one, since silence is normal in
// push-to-talk and nothing else shows that a peer has gone.
type sessionTimer struct {
	interval time.Duration
	minimum  time.Duration // the largest Min-SE seen
	ours     bool          // we refresh
	agreed   bool          // the peer knows of the timer
	running  bool
	update   bool // the peer allows UPDATE

	refresh, expiry *loop.Timer
}

// refuseInterval answers 422 to an interval that is too short (§9). A peer that
// would not understand that is given the minimum instead.
func (in *Incoming) refuseInterval() bool {
	asked, ok := parseSeconds(in.Header("Session-Expires"))
	if !ok || asked >= minInterval || !knowsTimer(in.Message) {
		return false
	}
	in.Reject(422, "", H("Min-SE", formatSeconds(minInterval)))
	return true
}

func knowsTimer(m *Message) bool { return m.Has("Supported", "timer") || m.Has("Require", "timer") }

func refresher(m *Message) string { return Token(param(m.Header("Session-Expires"), "refresher")) }

// propose completes a request of ours (§7.1, §7.4).
func (t *sessionTimer) propose(request *Message) {
	value := formatSeconds(t.interval)
	if t.running && t.ours {
		value += ";refresher=uac"
	} else if t.running {
		value += ";refresher=uas"
	}
	request.add("Session-Expires", value)
	if t.minimum > 0 {
		request.add("Min-SE", formatSeconds(t.minimum))
	}
}

// raise learns from a 422 (§7.3).
func (t *sessionTimer) raise(refusal *Message) bool {
	least, ok := parseSeconds(refusal.Header("Min-SE"))
	if refusal.Status != 422 || !ok || least <= t.interval {
		return false
	}
	t.interval, t.minimum = least, least
	return true
}

// adopt takes the terms in the peer's 2xx. Without any, we refresh alone (§7.2).
func (t *sessionTimer) adopt(response *Message) {
	t.noteAllow(response)
	granted, ok := parseSeconds(response.Header("Session-Expires"))
	if ok {
		t.interval = max(min(granted, t.interval), minInterval)
	}
	t.agreed, t.ours = ok, refresher(response) != "uas"
}

// grant sets the terms in our 2xx (§9).
func (t *sessionTimer) grant(request, response *Message, peerRefreshes bool) {
	t.noteAllow(request)
	if least, ok := parseSeconds(request.Header("Min-SE")); ok {
		t.minimum = max(t.minimum, least)
	}
	if asked, ok := parseSeconds(request.Header("Session-Expires")); ok {
		t.interval = min(asked, t.interval)
	}
	t.interval = max(t.interval, t.minimum, minInterval)
	t.agreed = knowsTimer(request)
	requested := refresher(request)
	t.ours = !t.agreed || requested == "uas" || requested != "uac" && !peerRefreshes

	role := "uac"
	if t.ours {
		role = "uas"
	}
	response.add("Session-Expires", formatSeconds(t.interval)+";refresher="+role)
	if t.agreed && !response.Has("Require", "timer") {
		response.add("Require", "timer")
	}
}

func (t *sessionTimer) noteAllow(m *Message) {
	if len(m.Headers("Allow")) > 0 {
		t.update = m.Has("Allow", "UPDATE")
	}
}

func (t *sessionTimer) stop() {
	t.refresh.Stop()
	t.expiry.Stop()
}

// restartTimer begins a new interval (§10).
func (d *Dialog) restartTimer() {
	t := &d.timer
	t.stop()
	t.running = true
	if t.ours {
		t.refresh = d.ua.loop.After(t.interval/2, d.refreshSession)
		t.expiry = d.ua.loop.After(t.interval, d.expire)
	} else {
		t.expiry = d.ua.loop.After(t.interval-min(transactionTime, t.interval/3), d.expire)
	}
}

func (d *Dialog) expire() {
	if d.offer != nil || d.offering() {
		// A re-INVITE that rings holds up the refresh, and has a limit of its own.
		d.timer.expiry = d.ua.loop.After(transactionTime, d.expire)
		return
	}
	d.end(End{Cause: Expired})
}

func (d *Dialog) refreshRequest() Request {
	if d.timer.update {
		return Request{Method: "UPDATE"}
	}
	r := Request{Method: "INVITE", ContentType: sdpType, Body: d.media.local}
	if d.handler.Offer != nil {
		if offer := d.handler.Offer(); len(offer) > 0 {
			r.Body = offer
		}
	}
	return r
}

func (d *Dialog) refreshSession() {
	d.enqueue(&Change{refresh: true, handler: ReInviteHandler{OnFinal: func(response *Message) {
		switch t := &d.timer; {
		case d.ended || response.OK():
		case response.Method == "UPDATE" && (response.Status == 405 || response.Status == 501):
			t.update = false
			d.refreshSession()
		case !t.agreed:
			d.restartTimer() // It promised nothing, and even a refusal shows that it lives.
		default:
			t.refresh.Stop()
			t.refresh = d.ua.loop.After(t.interval/8, d.refreshSession)
		}
	}}})
}
