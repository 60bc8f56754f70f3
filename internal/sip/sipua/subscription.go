package sipua

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// SubscriptionHandler follows a subscription of ours.
type SubscriptionHandler struct {
	OnStatus func(Status)
	// OnNotify gets each NOTIFY that has a body, already answered.
	OnNotify func(notify *Message)
}

// Subscription keeps a subscription alive (RFC 6665 §4.1), and makes a new one
// when it is lost. Only if the notifier ends it as rejected, noresource or
// invariant does it wait for Refresh.
type Subscription struct {
	lease
	request  Request
	event    string
	onNotify func(*Message)

	series      *series      // of the current subscription; nil between two
	dialog      *dialogState // once a 2xx or a NOTIFY has made the dialog
	ending      *Message     // a terminating NOTIFY that overtook our response
	notifyTimer *loop.Timer  // runs from a 2xx to the NOTIFY that must follow it
	broken      bool         // startOver awaits the response to a refresh
	notifyDue   bool         // no NOTIFY has come since the latest refresh
}

// Subscribe subscribes to an event package until Close. It asks for expires at a
// time; zero means [Forever].
func (ua *UA) Subscribe(r Request, event string, expires time.Duration, handler SubscriptionHandler) *Subscription {
	r.Method, r.Headers = "SUBSCRIBE", append([]Header{H("Event", event)}, r.Headers...)
	s := &Subscription{request: r, event: Token(event), onNotify: handler.OnNotify}
	s.open(ua, r, s, expires, handler.OnStatus)
	return s
}

// Reroute replaces the Route headers of later requests outside a dialog.
func (s *Subscription) Reroute(route []Header) { s.request = rerouted(s.request, route) }

func (s *Subscription) ask(expires time.Duration, final func(answer)) *exchange {
	r := withExpires(s.request, expires)
	if s.dialog != nil {
		s.notifyDue = true
		return s.dialog.exchange(rerouted(r, nil), func(a answer) {
			if expires == 0 {
				s.awaitLastNotify(a.Message)
			}
			s.conclude(a, final)
		})
	}
	if s.series == nil {
		s.series = s.ua.newSeries(r.Credentials)
		s.ua.events[s.series.tag] = s
	}
	return s.series.exchange(r, nil, func(a answer) { s.conclude(a, final) })
}

// conclude passes a response on, unless the subscription ended while it was awaited.
func (s *Subscription) conclude(a answer, final func(answer)) {
	switch notify := s.ending; {
	case notify != nil:
		s.ending, s.busy = nil, false
		s.terminated(notify)
	case s.broken && !s.closed:
		s.busy = false
		s.startOver()
	default:
		final(a)
	}
}

func (s *Subscription) awaitLastNotify(response *Message) {
	if s.series != nil && response.OK() {
		s.timer = s.ua.loop.After(t2, s.restart)
	} else {
		s.restart()
	}
}

func (s *Subscription) granted(a answer) (time.Duration, bool) {
	if s.dialog == nil {
		s.dialog = a.newDialogState()
		s.notifyTimer = s.ua.loop.After(transactionTime, s.neverNotified)
	} else if a.tag("To") == s.dialog.RemoteTag {
		s.dialog.retarget(a.Message)
	}
	if s.notifyDue && s.notifyTimer == nil {
		s.notifyTimer = s.ua.loop.After(transactionTime, s.startOver)
	}
	return parseSeconds(a.Header("Expires"))
}

// startOver replaces a subscription whose notifier accepts refreshes, but has lost the dialog.
func (s *Subscription) startOver() {
	if s.closed {
		return
	}
	if s.lost = true; s.busy {
		s.broken = true
		return
	}
	s.restart()
	s.Refresh()
}

// neverNotified is Timer N (§4.1.2.4).
func (s *Subscription) neverNotified() {
	if s.busy || s.closed {
		return
	}
	s.restart()
	s.schedule(between(maxRefreshInterval/2, maxRefreshInterval))
	call(s.onStatus, Status{Message: localResponse("SUBSCRIBE", 408, "no NOTIFY followed the 2xx")})
}

func (s *Subscription) refused(response *Message) bool {
	established := s.held
	if status := response.Status; !response.Local && status != 501 && (status == 408 || status/100 == 5) {
		s.release() // These leave the subscription standing (§4.1.2.2).
	} else {
		s.restart()
	}
	return established && response.Status == 481
}

func (s *Subscription) stopNotifyTimer() {
	s.notifyTimer.Stop()
	s.notifyTimer, s.notifyDue = nil, false
}

// release ends a subscription that the notifier may still hold, before another takes its place.
func (s *Subscription) release() {
	if s.dialog != nil {
		s.dialog.exchange(rerouted(withExpires(s.request, 0), nil), func(answer) {}).start()
	}
	s.restart()
}

func (s *Subscription) restart() {
	s.stopNotifyTimer()
	if s.series != nil {
		delete(s.ua.events, s.series.tag)
	}
	s.series, s.dialog, s.held, s.broken = nil, nil, false, false
}

// owns takes the first notifier of a forked SUBSCRIBE; the others get 481.
func (s *Subscription) owns(m *Message) bool {
	if s.dialog != nil {
		return s.dialog.owns(m)
	}
	return m.CallID() == s.series.callID
}

func (s *Subscription) receive(in *Incoming) {
	switch {
	case in.Method != "NOTIFY":
		in.RejectMethod("NOTIFY")
		return
	case Token(in.Header("Event")) != s.event:
		in.Reject(489, "")
		return
	case s.dialog == nil: // The NOTIFY has overtaken the 2xx (§4.1.2.4).
		s.dialog = in.newDialogState(s.request.Contact)
		s.dialog.CSeq, s.dialog.auth = s.series.cseq, s.series.auth
	case !s.dialog.inOrder(in):
		if s.notifyDue { // A notifier that has restarted counts from 1 again.
			s.startOver()
		}
		return
	}
	s.stopNotifyTimer()
	s.dialog.retarget(in.Message)
	in.Respond(Response{})
	if len(in.Body) > 0 && !s.closed {
		call(s.onNotify, in.Message)
	}
	s.follow(in.Message)
}

// follow acts on a NOTIFY's Subscription-State (§4.1.3).
func (s *Subscription) follow(notify *Message) {
	state := notify.Header("Subscription-State")
	switch left, limited := parseSeconds(param(state, "expires")); {
	case Token(state) == "terminated" && s.busy:
		s.ending = notify
	case Token(state) == "terminated":
		s.terminated(notify)
	case limited && left < 2*maxRefreshInterval && !s.busy && !s.closed:
		s.renewWithin(left)
	}
}

func (s *Subscription) terminated(notify *Message) {
	s.restart()
	s.timer.Stop()
	state := notify.Header("Subscription-State")
	if !slices.Contains([]string{"rejected", "noresource", "invariant"}, Token(param(state, "reason"))) {
		asked, _ := parseSeconds(param(state, "retry-after"))
		s.schedule(max(between(firstRetry/2, firstRetry), min(asked, time.Hour)))
	}
	call(s.onStatus, Status{Message: notify})
}
