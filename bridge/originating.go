package bridge

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// callRequest is a user's wish to call, as a REFER, an INVITE or a console states it.
type callRequest struct {
	info   mcpttinfo.Info // As the client wrote it.
	target string         // The group, or the called user.
	rejoin string         // The session identity of a running call.

	answer           protocol.AnswerMode
	implicitFloor    bool
	fullDuplex       bool
	privacy          bool
	resourcePriority string
	location         *mcptt.Location
	protection       *sdp.Speech // The client's offer, if its speech is protected.
}

// outgoingCall is a call that may be made, and has its ports.
type outgoingCall struct {
	*call
	wish callRequest
}

// prepareCall checks a wish, and finds it ports and a leg (TS 24.379 §10.1.1.3.1.2, §11.1.1.3.1.2).
// findLeg comes last, since it may end another call; it returns nil if there is none.
func (u *user) prepareCall(wish callRequest, findLeg func() leg) (outgoingCall, *refusal) {
	c := u.newOutgoingCall(wish)
	r := c.authorise(c.wish)
	if r == nil {
		r = c.admit()
	}
	if r == nil {
		r = c.openNetwork(!c.wish.fullDuplex)
	}
	if r == nil {
		r = c.takeLeg(findLeg())
	}
	if r != nil {
		c.end(rejected(r))
	}
	return c, r
}

func (c *call) takeLeg(l leg) *refusal {
	switch {
	case l == nil:
		return userBusy
	case len(c.f.settings.codecsFor(l.speechFormat().Name)) == 0:
		return noCommonCodec(nil)
	}
	c.begin(l)
	return nil
}

// dial invites the controlling function (TS 24.379 §6.3.2.1.4).
func (c outgoingCall) dial() {
	parts := []multipart.Part{sdpPart(c.offer()), c.f.settings.upstreamInfo(c.info())}
	if c.kind == mcpc.SessionPrivate {
		callee := xmlbody.ResourceList{{URI: c.peer}}.Marshal()
		parts = append(parts, multipart.Part{Type: xmlbody.ResourceListsType, Disposition: "recipient-list", Content: callee})
	}
	invite := c.user.towards(c.f.settings.controllerOf(c.group), withLocation(c.location, parts...)...)
	if c.wish.rejoin != "" {
		invite.URI = c.wish.rejoin
	}
	invite.Contact = contact(c.id)
	invite.Headers = append(invite.Headers, c.headers()...)
	// The called side's own limit should run out first, and say why.
	invite.RingLimit = c.f.settings.RingTimeout + 2*time.Second
	c.dialing = c.f.setupOf(c.network, c).Invite(c.f.ua, invite, offeranswer.Caller{
		OnProvisional: func(m *sipua.Message) { c.leg.progress(c.call, m) },
		OnFailure: func(m *sipua.Message) {
			c.user.presence.noteRefusal(m)
			c.end(rejected(refusalIn(m)))
		},
		OnDialog: func(dialog *sipua.Dialog) {
			c.dialog, c.dialing = dialog, nil
			dialog.SetHandler(c.dialogHandler())
		},
		OnAnswer: c.takeAcceptance,
	})
}

func (c outgoingCall) offer() []byte {
	c.floor.propose(c.call, c.leg.floorWishes())
	proposal := c.proposal(c.leg, c.leg.speechFormat(), c.wish.protection)
	proposal.RequestFloor = c.wish.implicitFloor && c.wish.rejoin == "" && !c.user.Rights.ReceiveOnly
	proposal.Preconditions = true
	return c.network.Offer(proposal)
}

func (c outgoingCall) headers() []sipua.Header {
	headers := c.privacyHeaders()
	switch answer := c.wish.answer; {
	case c.kind != mcpc.SessionPrivate:
	case answer == protocol.AnswerForced:
		headers = append(headers, sipua.H("Priv-Answer-Mode", "Auto"))
	case answer == protocol.AnswerManual:
		headers = append(headers, sipua.H("Answer-Mode", "Manual"))
	case answer == protocol.AnswerAutomatic:
		headers = append(headers, sipua.H("Answer-Mode", "Auto"))
	}
	if c.urgent() || c.wish.resourcePriority != "" {
		c.resourcePriority = c.f.settings.resourcePriority(c.urgency, c.wish.resourcePriority)
		headers = append(headers, sipua.H("Resource-Priority", c.resourcePriority))
	}
	return headers
}

func (c *call) takeAcceptance(m *sipua.Message, badAnswer error) {
	acceptance, err := signalling.ReadAcceptance(m, c.f.settings.bodyLimits)
	if err != nil {
		c.end(rejected(badBody(err)))
		return
	}
	acceptance.Facts.NoFloorControl = !c.network.Remote().HasFloorControl() // The answer may have come before the 200.
	if r := cmp.Or(c.checkAcceptance(acceptance), badMedia(badAnswer)); r != nil {
		c.end(rejected(r))
		return
	}
	c.session, c.answered = acceptance.Facts.Session.URI, time.Now()
	c.infoFollows = strings.HasPrefix(m.Warning(), "149 ")
	asked := c.urgency
	c.applyUrgency(urgencyChange{info: acceptance.Info}, party{}) // The call that was joined may be an emergency.
	c.floor.settle(c)
	c.leg.connect(c, acceptance)
	if asked != "" && !c.urgent() && !c.ended { // The user must not believe that help is coming.
		c.leg.update(c, urgencyChange{info: indicators(asked, "")})
	}
}
