package field

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// sessionsPerRadio leaves one for a private call beside the group's.
const sessionsPerRadio = 2

// radio is a unit and the person who holds it.
type radio struct {
	Unit
	stage    *stage
	sessions []*session
	timers   loop.Timers[string]
	reports  int

	// whenConnected is what the person wants to do once the group call is up.
	whenConnected func(*conversation)
}

func newRadio(s *stage, unit Unit) *radio {
	r := &radio{Unit: unit, stage: s}
	for range sessionsPerRadio {
		r.establish()
	}
	return r
}

func (r *radio) later(name string, delay time.Duration, task func()) {
	r.timers.Start(r.stage.Loop, name, delay, task)
}

// startPlay starts from the top for each dispatcher who signs in.
func (r *radio) startPlay() {
	if r.firstReport > 0 {
		r.later("report", r.firstReport, r.report)
	}
	if r.distress != nil {
		r.later("emergency", firstEmergency, r.raiseEmergency)
	}
}

// stopPlay lets an emergency run to its end.
func (r *radio) stopPlay() {
	r.timers.Stop("report")
	r.timers.Stop("emergency")
}

func (r *radio) switchOff() {
	r.timers.StopAll()
	for _, s := range slices.Clone(r.sessions) {
		s.close()
	}
}

// report keeps trying until it gets a word in.
func (r *radio) report() {
	r.later("report", 2*time.Second, r.report)
	r.inGroupCall(func(c *conversation) {
		if c.lull() && len(r.stage.audience) > 0 {
			c.say(fmt.Sprintf("report-%d", r.reports%2))
			r.reports++
			r.later("report", reportEvery, r.report)
		}
	})
}

func (r *radio) raiseEmergency() {
	r.later("emergency", emergencyEvery, r.raiseEmergency)
	r.later("all clear", emergencyLasts, func() { r.signal(false, "all-clear") })
	r.later("report", emergencyLasts+reportEvery, r.report)
	r.signal(true, "emergency")
}

// signal raises or cancels both the alert and the call's emergency (TS 24.379 §12.1.1, §10.1.1.2.1.3).
func (r *radio) signal(raised bool, cue string) {
	info := mcpttinfo.Info{RequestURI: r.Group, Alert: mcpttinfo.Bool(raised)}
	alert := r.request(ID("participating"), signalling.WithLocation(r.distress, signalling.InfoPart(info)))
	alert.Method = "MESSAGE"
	r.stage.UA.Send(alert, nil)
	r.inGroupCall(func(c *conversation) { c.session.setEmergency(raised, func() { c.say(cue) }) })
}

// inGroupCall runs an action in the group's call, which it makes if there is none.
func (r *radio) inGroupCall(action func(*conversation)) {
	if i := slices.IndexFunc(r.sessions, func(s *session) bool { return s.call != nil && !s.call.private }); i >= 0 {
		action(r.sessions[i].call)
		return
	}
	r.whenConnected = action
	if i := slices.IndexFunc(r.sessions, (*session).idle); i >= 0 {
		r.sessions[i].originate()
	}
}

func (r *radio) connected(c *conversation) {
	if c.private {
		c.sayLater("private")
	} else if action := r.whenConnected; action != nil {
		r.whenConnected = nil
		action(c)
	}
}

func (r *radio) established() (n int) {
	for _, s := range r.sessions {
		if s.dialog != nil {
			n++
		}
	}
	return n
}

func (r *radio) contact() sipua.Contact { return sipua.Contact{ID: r.Login, Params: "+g.3gpp.mcptt"} }

func (r *radio) request(uri string, parts multipart.Parts, headers ...sipua.Header) sipua.Request {
	request := sipua.Request{
		URI: uri, From: ID(r.Login), Contact: r.contact(), Route: r.stage.route,
		Headers: append(headers, signalling.AssertedIdentity(ID(r.Login))),
	}
	request.ContentType, request.Body = parts.Marshal()
	return request
}
