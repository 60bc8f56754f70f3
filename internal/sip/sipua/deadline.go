package sipua

import "time"

// This file keeps a user from waiting out a transaction's 32 s for a server that is gone.

// answerWithin leaves a caller time to be told within 2 s. Over UDP it allows three transmissions.
const answerWithin = 1750 * time.Millisecond

// watchServer starts to wait for a sign of the request's server. A REGISTER gives
// none, since the core answers it.
func (x *exchange) watchServer() {
	s := x.server
	if s == nil && x.overdue != nil && x.method == "INVITE" { // In a dialog only a response is a sign of life.
		x.silence = x.ua.loop.Deadline(answerWithin, func() {
			x.overdue(&Message{Method: x.method, Status: 408, Phrase: noAnswer, Local: true, Outage: noAnswer})
		})
	}
	if s == nil || x.method == "REGISTER" {
		return
	}
	if x.method != "INVITE" { // That one may rightly take long.
		s.await()
	}
	if x.method == "INVITE" || x.overdue != nil {
		began := time.Now()
		x.deadline = x.ua.loop.Deadline(s.route.patience(), func() { x.judgeServer(began, true) })
	}
}

// judgeServer gives the server up if there is no sign of life. Otherwise it may only be slow, and is judged again later.
func (x *exchange) judgeServer(began time.Time, first bool) {
	s := x.server
	if s.Fault() != noAnswer && s.route.heardSince(began) {
		x.deadline = x.ua.loop.Deadline(t1/2, func() { x.judgeServer(began, false) })
		if first {
			s.check()
		}
		return
	}
	failure := s.explain(localResponse(x.method, 408, noAnswer))
	if x.overdue != nil {
		if x.method != "INVITE" { // A copy that got through later could undo what its sender does next.
			x.ua.host.Cancel(x.current.id)
		}
		x.overdue(failure)
		return
	}
	x.abandon()
	x.final(answer{Message: failure})
}

// tellServer passes on what a response says of the hop that it came by, and of the server.
func (x *exchange) tellServer(a answer) {
	s := x.server
	if s == nil {
		return
	}
	if !a.Local && a.tx.hop.monitor == nil { // A request in a dialog has hops of its own.
		s.route.monitorOf(a.tx.hop).hear()
	}
	if a.tx != x.current || x.method == "REGISTER" {
		return
	}
	if a.Local || a.Status == 408 {
		s.await()
	} else if a.Status < 200 && (a.Status > 100 || a.tx.hop.monitor.ignoresProbes()) { // Nothing more could be learnt of that one.
		x.deadline.Stop()
	}
	s.take(a.Message)
}
