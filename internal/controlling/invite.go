package controlling

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func (c *call) inviteMember(l *leg) {
	l.awaitResponse()
	l.invite(offeranswer.Caller{
		OnProvisional: func(*sipua.Message) { c.memberRings(l) },
		OnAnswer:      func(_ *sipua.Message, err error) { c.memberAnswered(l, badMedia(err)) },
		OnFailure:     func(response *sipua.Message) { c.memberFailed(l, response) },
	})
}

// outdated reports whether the leg's invitation is open, and says that the call is less urgent than it is.
func (l *leg) outdated() bool { return l.invitation != nil && l.told < l.call.urgency }

func (c *call) memberRings(l *leg) {
	l.responded()
	if l.ringing = true; l.outdated() {
		c.remove(l, nil)
		c.inviteAgain(l.user)
		c.endIfDeserted()
	}
}

// memberFailed tries again if things have changed since the invitation was sent.
func (c *call) memberFailed(l *leg, response *sipua.Message) {
	c.log.Debug("a member did not answer", "user", l.user, "status", response.Status)
	c.remove(l, nil)
	c.missed(l.user, causeOfRefusal(response.Status, response.Warning(), l.ringing))
	if l.outdated() || l.reaffiliated && !l.ringing {
		c.inviteAgain(l.user)
	}
	c.endIfDeserted()
}

func (c *call) memberAnswered(l *leg, refused *mcptt.Refusal) {
	l.responded()
	inCall := c.legs.connected
	if c.waiting != nil {
		inCall++
	}
	if refused == nil && c.full(inCall) { // Its place went to another while it was slow to answer.
		refused = callFull
	}
	if refused != nil {
		c.f.countRefusal(refused)
		c.remove(l, refused)
		c.turnedAway(l.user, refused)
		c.endIfDeserted()
		return
	}
	c.bringIn(l, func() {
		c.answerCaller() // First, so that its implicit floor request is what the member hears of.
		l.enter(false)
	})
}

// inviteCallee passes a private call on (TS 24.379 §11.1.1.4.1). The key, and the speech
// that it protects, are for the two users alone.
func (c *call) inviteCallee(r signalling.Request) {
	l, refused := c.newLeg(c.callee, c.f.peers.serverOf(c.callee).address, r.SDP.HasFloorControl())
	if refused != nil {
		c.end(outcomeRefused, refused)
		return
	}
	l.invite(offeranswer.Caller{
		OnProvisional: func(response *sipua.Message) {
			r.Respond(sipua.Response{Status: response.Status, Contact: c.contact(), Headers: response.Copy("P-Answer-State")})
		},
		OnAnswer:  func(response *sipua.Message, err error) { c.calleeAnswered(l, response, badMedia(err)) },
		OnFailure: c.calleeFailed,
	}, r.Copy("Answer-Mode", "Priv-Answer-Mode")...)
}

func (c *call) calleeAnswered(l *leg, response *sipua.Message, refused *mcptt.Refusal) {
	if refused != nil {
		c.end(outcomeRefused, refused)
		return
	}
	if c.waiting.describe(l); l.hasFloorControl() {
		c.startFloor()
	}
	c.bringIn(l, func() {
		c.answerCaller(response.Copy("P-Answer-State")...)
		l.enter(false)
	})
}

func (c *call) calleeFailed(response *sipua.Message) {
	outcome := outcomeRefused
	if response.Status == 408 || response.Status == 480 {
		outcome = outcomeNoAnswer
	}
	if c.fault = "the called user could not take it: " + signalling.RefusalIn(response).Explain(); response.Local {
		c.fault = "the called user's side did not answer: " + response.Phrase
	}
	c.end(outcome, relayed(response))
}

// invite sends the leg's INVITE. The handler runs under the call's guard, and once the leg
// has its dialog.
func (l *leg) invite(handler offeranswer.Caller, headers ...sipua.Header) {
	c := l.call
	headers = append(headers, c.inviter.privacy()...)
	if c.urgency.Urgent() {
		headers = append(headers, c.resourcePriority())
	}
	proposal := c.proposal()
	proposal.Preconditions = true
	r, _ := c.f.requestTo(l.user, body(l.stream.Offer(proposal), c.infoFor(l, c.inviter), c.inviter.location), headers...) // The user is known to be served.
	r.Contact, r.RingLimit = c.contact(), c.f.config.RingTimeout
	l.told = c.urgency
	handler.OnDialog = func(dialog *sipua.Dialog) {
		l.invitation, l.dialog = nil, dialog
		c.legs.invited--
		dialog.SetHandler(l.dialogHandler())
	}
	l.invitation = l.setup().Invite(c.f.UA, r, handler)
	c.legs.invited++
}

// infoFor describes the call to one of its participants.
func (c *call) infoFor(l *leg, from *party) mcpttinfo.Info {
	info := from.info
	info.SessionType, info.RequestURI, info.CallingGroupID = string(c.kind), l.user, c.groupID()
	info.CallingUserID, info.FunctionalAlias = from.user, from.alias
	return c.withState(info)
}
