package bridge

import (
	"cmp"
	"errors"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// incomingCall is the controlling function's INVITE (TS 24.379 §10.1.1.3.2, §11.1.1.3.2).
type incomingCall struct {
	*sipua.Incoming
	signalling.Invitation
	manual bool
}

func (i *incomingCall) invite() *sipua.Incoming {
	if i == nil {
		return nil
	}
	return i.Incoming
}

// terminate takes an INVITE from a controlling function.
func (f *function) terminate(in *sipua.Incoming) *refusal {
	read, err := signalling.ReadInvitation(in.Message, f.settings.bodyLimits, f.settings.isGroup)
	if err != nil {
		return badBody(err)
	}
	read.SDP = cmp.Or(read.SDP, offeranswer.Presumed(in.Message, f.settings.codecs...))
	f.respell(&read.Info)
	read.Facts.CallingGroup = f.configuredID(read.Facts.CallingGroup)
	u := f.calledUser(in.Message, read.Info)
	if u == nil {
		return unknownUser
	}
	c := u.newIncomingCall(in, read)
	if u.mayBeIn(c) { // An alert stands whatever becomes of the call that brought it.
		c.noteAlert(read.ClientInfo(), c.location)
	}
	if r := c.prepareIncoming(); r != nil {
		c.refuse(r)
		return nil
	}
	in.OnCancel(func() { c.guard(func() { c.end(cancelled) }) })
	c.reserveIncoming(c.deliver)
	return nil
}

// prepareIncoming checks the call, and finds it ports.
func (c *call) prepareIncoming() *refusal {
	if r := c.findReplaced(); r != nil {
		return r
	}
	if r := c.checkIncoming(); r != nil {
		return r
	}
	c.presumeQueueing()
	c.protected = c.incoming.SDP.Speech.Protected()
	if r := c.openNetwork(c.incoming.SDP.Control != nil); r != nil {
		return r
	}
	c.network.Signalling = c.incoming.Source.Addr()
	return nil
}

// deliver presents the call to the user.
func (c *call) deliver() {
	c.supersede()
	l, r := c.findLeg()
	if r != nil {
		c.refuse(r)
		return
	}
	c.begin(l)
	c.ringTimer = c.f.loop.After(c.f.settings.RingTimeout, func() {
		c.guard(func() { c.end(because(protocol.EndNoAnswer, 480)) })
	})
	c.guard(func() { l.present(c) })
	if c.urgent() {
		c.tellConsolesOutside(c.peer)
	}
}

// findLeg also settles our SDP, which depends on what the leg speaks.
func (c *call) findLeg() (leg, *refusal) {
	l, r := c.user.legFor(c)
	if r != nil {
		return nil, r
	}
	offer := c.incoming.SDP
	format, r := c.chooseFormat(offer.Speech, l.speechFormat())
	if r != nil {
		return nil, r
	}
	c.floor.negotiate(c, l.floorWishes(), *offer)
	if offeranswer.IsPresumed(offer) {
		c.network.Offer(c.proposal(l, l.speechFormat(), nil))
	} else if !c.network.Agreed() {
		c.network.Answer(*offer, c.f.settings.reply(format, c.floorParameters()))
	}
	return l, nil
}

// refuse turns an incoming call away. The dispatcher still learns of a group's
// emergency for which there is no line, port or codec.
func (c *call) refuse(r *refusal) {
	if c.urgent() && c.user.mayUse(c.group) {
		c.user.tellConsoles(c.groupUrgency(c.peer))
		c.recordUrgency(c.urgency, "raised", c.peer)
	}
	c.end(rejected(r))
}

func (c *call) checkIncoming() *refusal {
	_, err := c.user.dialect().ConnectForInvite(c.incoming.Facts, lineLayout)
	switch {
	case errors.Is(err, mcpc.ErrTooLong):
		return notAcceptable(err.Error())
	case err != nil:
		return badRequest(err.Error())
	case !c.user.mayBeIn(c) && c.group == "":
		return notToBeCalled
	case !c.user.mayBeIn(c):
		return notAuthorised
	}
	if err := stream.Check(*c.incoming.SDP); err != nil {
		return badMedia(err)
	}
	if _, ok := c.incoming.SDP.Speech.Choose(c.f.settings.codecs...); !ok {
		return noCommonCodec(c.f.settings.codecs)
	}
	return c.admit()
}

// legFor finds where the user takes a call: an idle session, the most recent
// first; for an emergency, a console's line whatever it carries; else a new dialog.
func (u *user) legFor(c *call) (leg, *refusal) {
	consoles := devicesOf[*console](u)
	if !c.urgent() && slices.ContainsFunc(consoles, func(con *console) bool { return con.duplicates(c) }) {
		return nil, alreadyInCall
	}
	for _, d := range slices.Backward(u.devices) {
		if l := d.legFor(c); l != nil {
			return l, nil
		}
	}
	for _, con := range consoles {
		if l := con.lineSoonFree(c); l != nil {
			return l, nil
		}
	}
	if l := u.onDemandLeg(c); l != nil {
		return l, nil
	}
	switch {
	case len(consoles) > 0 && consoles[0].cannotCarry(c) != nil:
		return nil, consoles[0].cannotCarry(c)
	case len(u.devices) > 0 || len(u.calls) > 0:
		return nil, userBusy
	}
	return nil, userAway
}

// duplicates reports whether the console is in this group call already, or on its way in.
func (con *console) duplicates(c *call) bool {
	other := con.callOfGroup(c.group)
	return other != nil && (other.session == "" || identity.Equal(other.session, c.session))
}

// ring tells the controlling function that the user is being asked.
func (c *call) ring() {
	status := 183
	if c.kind == mcpc.SessionPrivate {
		status = 180
	}
	c.incoming.Respond(sipua.Response{Status: status, Contact: contact(c.id)})
}

func (c *call) answersBeforeConnect() bool {
	return c.f.settings.Upstream.Answer == gatewayconfig.AnswerImmediate
}

// answer sends the 200, unless it has been sent. It is confirmed once the client has accepted.
func (c *call) answer(confirmed bool) {
	if c.incoming == nil || c.ended {
		return
	}
	state := "Unconfirmed"
	if confirmed {
		state = "Confirmed"
	}
	c.ringTimer.Stop()
	c.answered = time.Now()
	c.dialog = c.incoming.Accept(sipua.Response{
		Contact:     contact(c.id),
		Headers:     []sipua.Header{signalling.AssertedIdentity(c.user.PublicID), sipua.H("P-Answer-State", state)},
		ContentType: sdp.ContentType,
		Body:        c.network.SDP(),
	}, c.dialogHandler())
	c.incoming, c.ringTimer = nil, nil
}

// refusalOf maps a refusing Acknowledge to SIP, in the forms of every dialect.
func refusalOf(ack mcpc.Acknowledge) *refusal {
	is := func(code mcpc.ReasonCode, cause mcpc.ReasonCause) bool {
		return ack.Code == code || ack.Cause != nil && *ack.Cause == cause
	}
	switch {
	case ack.Code == mcpc.Busy:
		return &refusal{status: 486}
	case is(mcpc.AuthenticationFailed, mcpc.CauseAuthenticationFailed):
		return keyNotAuthentic
	case is(mcpc.IntegrityCheckFailed, mcpc.CauseIntegrityCheckFailed):
		return integrityFailed
	case is(mcpc.DecryptionFailed, mcpc.CauseDecryptionFailed):
		return notDecrypted
	}
	return &refusal{status: 480}
}
