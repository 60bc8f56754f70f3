package soak

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// resendAfter is SIP's T1. A busy machine drops datagrams even on loopback.
const resendAfter = 500 * time.Millisecond

type radio struct {
	deviceState
	*rig.Radio
	onDemandMedia *rig.Media
	transactions  []*transaction

	// These are what it believes.
	calling  bool
	identity string       // Of the call on its session.
	ringing  *rig.Request // An INVITE that it has not answered.
	onDemand *rig.Dialog
	// confirmed means that onDemand has had its ACK.
	confirmed bool
	leaving   *request
}

type transaction struct {
	request
	*rig.Transaction
	sent time.Time
	then func(status int)
}

func (c *crew) openRadio(u *user) *radio {
	r := &radio{deviceState: c.newDeviceState(u, "radio")}
	r.Radio = c.site.For(r.scope).NewRadio(u.name)
	r.onDemandMedia = rig.NewMedia(r.scope, rig.Loopback)
	r.AutoReply("OPTIONS", 0)
	u.devices = append(u.devices, r)
	r.establish()
	return r
}

func (r *radio) establish() {
	r.crew.must("a session", r.follow(r.Offer(), nil))
	r.crew.must("an OPTIONS behind the ACK", r.follow(r.Session.Send("OPTIONS", rig.None), nil))
}

// restart loses all that the radio knew but its address, and returns the old session.
func (r *radio) restart() *rig.Dialog {
	r.note("restarts")
	old := r.Session
	r.Session, r.Media = r.To(rig.PreEstablishedURI), rig.NewMedia(r.scope, rig.Loopback)
	r.dead, r.transactions = false, nil
	r.forgetCalls()
	return old
}

func (r *radio) forgetCalls() {
	r.calling, r.identity, r.ringing, r.onDemand, r.confirmed, r.leaving = false, "", nil, nil, false, nil
}

// follow repeats a request until it has a final response, whose status goes to then unless that is nil.
func (r *radio) follow(tx *rig.Transaction, then func(status int)) *request {
	r.note("sends %s in %s", tx.Request.Header("CSeq"), tx.Request.Header("Call-ID"))
	t := &transaction{Transaction: tx, sent: time.Now(), then: then}
	r.transactions = append(r.transactions, t)
	return &t.request
}

func (r *radio) serve() {
	if r.dead {
		return
	}
	if r.Control.Far.IsValid() { // A Connect can overtake the 200 that says where to answer it.
		for datagram := r.Control.Next(0); datagram != nil; datagram = r.Control.Next(0) {
			r.serveDatagram(datagram)
		}
	}
	for r.Speech.Next(0) != nil || r.onDemand != nil && r.onDemandMedia.Speech.Next(0) != nil {
		r.heard = true
	}
	anything := func(*rig.Message) bool { return true }
	for m := r.Next(0, anything); m != nil; m = r.Next(0, anything) {
		if status := m.Status(); status == 0 {
			r.serveRequest(m)
		} else if status >= 200 {
			r.serveResponse(m.Message, status)
		}
	}
	for _, t := range r.transactions {
		if time.Since(t.sent) > resendAfter {
			r.note("repeats %s", t.Request.Header("CSeq"))
			r.SendRaw(t.Request.String())
			t.sent = time.Now()
		}
	}
}

// serveDatagram passes over what is not RTCP. The port may have had another owner, to whom packets still come.
func (r *radio) serveDatagram(datagram []byte) {
	for packet, err := range mcpc.Packets(datagram) {
		if err != nil {
			r.note("gets the stray datagram %.16q", datagram)
			return
		}
		if message, err := mcpc.Unmarshal(packet.Raw); err == nil {
			r.serveControl(message)
		} else if message, err := floor.Unmarshal(packet.Raw); err == nil {
			r.serveControl(message)
		}
	}
}

func (r *radio) serveControl(message any) {
	acknowledge := r.takeControl(message)
	switch m := message.(type) {
	case mcpc.Connect:
		if !r.isOld(m.Session.URI) && acknowledge != nil && acknowledge.Code == mcpc.Accepted && !r.ended {
			r.calling, r.identity = false, m.Session.URI
		}
	case mcpc.Disconnect:
		if !r.isOld(m.Session.URI) {
			r.calling, r.identity = false, ""
		}
	}
	if acknowledge != nil {
		r.SendControl(acknowledge)
	}
}

func (r *radio) serveResponse(m *rig.Message, status int) {
	i := slices.IndexFunc(r.transactions, func(t *transaction) bool {
		return t.Request.Header("Call-ID") == m.Header("Call-ID") && t.Request.Header("CSeq") == m.Header("CSeq")
	})
	if i < 0 {
		if status == 200 && m.Method() == "INVITE" && m.Header("Call-ID") == r.Session.CallID { // Its ACK was lost.
			r.Session.Follow(m).Complete(m, rig.None)
		}
		return
	}
	t := r.transactions[i]
	r.transactions = slices.Delete(r.transactions, i, i+1)
	r.note("gets %d for %s %s", status, m.Header("CSeq"), m.Header("Warning"))
	t.Complete(m, rig.None)
	if t.done = true; status >= 300 {
		t.refusal = fmt.Sprint(status, " ", m.Warning())
	}
	if t.then != nil {
		t.then(status)
	}
}

func (r *radio) serveRequest(m *rig.Request) {
	method, callID := m.Method(), m.Header("Call-ID")
	r.note("gets %s in %s %s", method, callID, m.Header("Reason"))
	inSession, onDemand := callID == r.Session.CallID, r.onDemand != nil && callID == r.onDemand.CallID
	switch opens := !strings.Contains(m.Header("To"), "tag="); {
	case method == "": // A stray datagram.
	case method == "ACK":
		r.confirmed = r.confirmed || onDemand
	case method == "CANCEL":
		if m.Reply(200); r.ringing != nil {
			r.ringing.Reply(487)
			r.ringing, r.cancelled = nil, true
		}
	case opens && method == "INVITE":
		m.Answer(m.Draft(200, r.onDemandMedia.Answer(m.Message)))
		r.onDemand, r.confirmed = m.Dialog(), false
	case !opens && !inSession && !onDemand:
		m.Reply(481)
	case method == "BYE" && onDemand:
		m.Reply(200)
		r.onDemand, r.confirmed = nil, false
	case method == "BYE":
		m.Reply(200)
		r.ended, r.calling, r.identity, r.ringing = true, false, "", nil
	case method != "INVITE":
		m.Reply(200)
	case onDemand:
		m.Answer(m.Draft(200, r.onDemandMedia.SDP()))
	case m.Header("Resource-Priority") == "": // With one, it changes the urgency of a call.
		r.ring(m)
	default:
		m.Answer(m.Draft(200, r.SDP()))
	}
}

func (r *radio) ring(invite *rig.Request) {
	switch r.rang = true; r.answer {
	case accept:
		invite.Answer(invite.Draft(200, r.SDP()))
	case decline:
		invite.Reply(480, `Warning: 399 radio "110 user declined the call invitation"`)
	default:
		r.ringing = invite
		invite.Reply(180)
	}
}

var indicators = map[protocol.Urgency]string{
	protocol.UrgencyEmergency:     rig.Flag("emergency-ind", true),
	protocol.UrgencyImminentPeril: rig.Flag("imminentperil-ind", true),
}

func (r *radio) dial(call protocol.StartCall) *request {
	var lines []string
	if call.Answer == protocol.AnswerManual {
		lines = []string{"Answer-Mode: Manual"}
	}
	info := rig.Info{SessionType: string(call.Kind), More: indicators[call.Urgency]}
	r.calling = true
	return r.follow(r.ReferList(rig.CallList(call.Target, info.Body(), lines...)), func(status int) { r.calling = r.calling && status == 200 })
}

func (r *radio) upgrade(urgency protocol.Urgency) *request {
	return r.follow(r.Session.Send("INVITE", rig.Multipart(r.SDP(), rig.Info{More: indicators[urgency]}.Body())), nil)
}

func (r *radio) alert(group string) *request {
	return r.follow(r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Info{RequestURI: group, More: rig.Flag("alert-ind", true)}.Body()), nil)
}

func (r *radio) askForFloor() { r.SendControl(floor.Message{Type: floor.Request}) }

func (r *radio) speak() { r.Say(r.crew.site.radioFrame) }

func (r *radio) sendGarbage(garbage func() []byte) {
	r.SendControlRaw(garbage())
	r.Speech.Send(garbage())
	r.SendRaw("INVITE " + string(garbage()))
}

func (r *radio) hangUp() {
	switch dialog, identity := r.onDemand, r.identity; {
	case r.leaving.pending():
	case r.confirmed:
		r.onDemand, r.confirmed = nil, false
		r.leaving = r.follow(dialog.Send("BYE", rig.None), nil)
	case identity != "":
		r.leaving = r.follow(r.Leave(identity), func(int) {
			if r.identity == identity {
				r.identity = ""
			}
		})
	case r.calling: // If this is refused, the call has an identity by now, and a Connect brings it.
		r.calling, r.leaving = false, r.follow(r.Leave(rig.ID("unknown")), nil)
	}
}

func (r *radio) connected() (n int) {
	if r.identity != "" {
		n++
	}
	if r.confirmed {
		n++
	}
	return n
}

func (r *radio) busy() bool {
	return r.calling || r.identity != "" || r.onDemand != nil || r.ringing != nil || r.leaving.pending()
}

func (r *radio) close() {
	r.dead, r.transactions = false, nil
	if r.serve(); !r.ended {
		r.bye(r.Session)
	}
	if r.onDemand != nil {
		r.bye(r.onDemand)
	}
	r.ended = true
	r.scope.end()
}

// bye takes any answer, since the gateway may have ended the dialog first.
func (r *radio) bye(dialog *rig.Dialog) {
	r.crew.await("a BYE", r.follow(dialog.Send("BYE", rig.None), nil))
}
