package radio

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// onDemand is a dialog with a radio that lasts for one call, and so needs no MCPC.
type onDemand struct {
	peer
	id    string
	call  *call.Call
	radio radioAt
	first codec.Format // What the radio is taken to speak until that is agreed.

	// Towards the radio:
	to       address
	known    *sdp.Speech // The radio's end of another dialog, or nil.
	sdes     bool        // The radio has a=crypto in that dialog.
	replaces *Session
	dialing  *sipua.Invitation
	// told is the urgency in the INVITE, and floorDeclined what else may have changed before its answer.
	told          mcptt.Urgency
	floorDeclined bool
	// From the radio:
	invite *sipua.Incoming
	offer  *sdp.Description
}

// newOnDemand returns a leg for an incoming call. It takes what it can from an earlier dialog with that radio, unless that is nil.
func (u *user) newOnDemand(c *call.Call, to address, earlier *peer) *onDemand {
	l := &onDemand{id: function.NewID(), call: c, to: to.fork()}
	l.peer = peer{service: u.service, user: u, base: u.base, owner: l, link: l.to.link, since: time.Now()}
	l.radio, l.sdes = u.radioAt(to.uri), u.usesSDES(to) || earlier != nil && earlier.ports.KeyedByHop()
	offered := c.Invite().SDP.Speech
	l.first, _ = offered.Choose(l.codecs()...)
	if earlier != nil {
		l.reception, l.known = earlier.reception.Clone(), earlier.ports.Remote().Speech
		if own, ok := offered.Match(earlier.ports.Format()); ok {
			l.first = own
		}
	}
	if sessions := u.sessions(); l.known == nil && len(sessions) > 0 {
		l.known = sessions[0].ports.Remote().Speech
	}
	return l
}

// radioAddress is where the radio is, whether or not it has answered.
func (l *onDemand) radioAddress() address {
	if l.dialog == nil {
		return l.to
	}
	return l.address()
}

func (l *onDemand) Name() string { return l.id }

func (l *onDemand) Capabilities() call.Capabilities {
	radio := call.Capabilities{Format: l.first, Native: true}
	if l.ports != nil {
		radio.Format = cmp.Or(l.ports.Format(), l.first)
	}
	if l.offer == nil {
		radio.Floor.Queueing = true
	} else if l.offer.Control != nil {
		radio.Floor = l.offer.Control.Floor
	}
	return radio
}

func (l *onDemand) guard(task func()) { l.call.Guard(task) }

func (l *onDemand) currentCall() *call.Call { return l.call }

func (l *onDemand) Close(why mcptt.EndCause) { l.call.Quit(l, why) }

func (l *onDemand) isReplaced() bool { return false }

// Client is the session that the leg stands in for, or else its radio.
func (l *onDemand) Client() call.Client {
	if l.replaces != nil {
		return l.replaces
	}
	return l.radio
}

func (l *onDemand) checkOffer(sdp.Description) *mcptt.Refusal { return nil }

func (l *onDemand) serveRefer(signalling.Request) *mcptt.Refusal { return noSuchSession }

func (l *onDemand) floorParameters() sdp.Floor { return l.call.Floor().Parameters() }

// answerTaken also starts a call whose radio made no offer.
func (l *onDemand) answerTaken() {
	if l.invite != nil {
		l.call.Start(l)
	}
	l.call.RouteSpeaker()
}

func (l *onDemand) openPorts(near netip.Addr, urgency mcptt.Urgency, floorControl bool) *mcptt.Refusal {
	if !floorControl {
		return l.open(near, urgency, nil)
	}
	return l.open(near, urgency, call.Guarded(l.guard, func(datagram []byte) {
		for packet := range l.base.Packets(datagram) {
			l.call.Floor().FromClient(l, packet)
		}
	}))
}

// focus is our Contact, which the radio takes for the session identity.
func (l *onDemand) focus() sipua.Contact { return signalling.Focus(l.id) }

// Present invites the radio (TS 24.379 §6.3.2.2.5.2, §6.3.2.2.6.2).
func (l *onDemand) Present(c *call.Call) {
	in := c.Invite()
	l.told = c.Info().Urgency
	near, withICE := in.SDP.Speech.Address.Addr(), false
	if l.known != nil {
		near, withICE = l.known.Address.Addr(), l.known.ICE.Enabled()
	}
	if refused := l.openPorts(near, c.Info().Urgency, c.Floor().State().Enabled); refused != nil {
		c.Drop(l, mcptt.Rejected(refused))
		return
	}
	if l.sdes {
		l.ports.DemandSDES()
	}
	l.listen(c)
	l.RouteMicrophone()
	proposal := c.Proposal(true, cmp.Or(c.Upstream().Format(), l.first), in.SDP.Speech)
	proposal.ICE, proposal.Preconditions = withICE, true
	parts := signalling.WithLocation(c.Info().Location, signalling.SDPPart(l.ports.Offer(proposal)), signalling.InfoPart(in.ClientInfo()))
	invite := l.user.newRequest(l.to, parts...)
	invite.Contact, invite.Headers = l.focus(), append(invite.Headers, l.inviteHeaders(in)...)
	invite.RingLimit = c.RingLimit()
	if !in.Manual {
		c.Proceed()
	}
	l.dialing = l.base.Negotiation(l.ports, l.guard).Invite(l.base.UA, invite, offeranswer.Caller{
		OnProvisional: func(m *sipua.Message) {
			if c.Confirm(l); in.Manual && (m.Status != 183 || m.Header("RSeq") == "") { // A reliable 183 is about its bearer.
				c.Ring()
			}
		},
		OnFailure: func(m *sipua.Message) { l.takeRefusal(c, m) },
		OnDialog: func(dialog *sipua.Dialog) {
			l.dialog, l.dialing = dialog, nil
			dialog.SetHandler(l.dialogHandler())
		},
		OnAnswer: l.answered,
	})
}

func (l *onDemand) inviteHeaders(in *call.Invite) []sipua.Header {
	mode := "Auto"
	if in.Manual {
		mode = "Manual"
	}
	headers := slices.Clone(in.Headers)
	if !in.Forced {
		headers = append(headers, sipua.H("Answer-Mode", mode))
	}
	if l.replaces != nil {
		l.replaces.replaced = true
		headers = append(headers, l.replaces.dialog.ID().Replaces())
	}
	return headers
}

func (l *onDemand) answered(m *sipua.Message, badAnswer error) {
	c := l.call
	l.source = m.Source
	if refused := mcptt.BadMedia(badAnswer); refused != nil {
		c.Drop(l, mcptt.Rejected(refused))
		return
	}
	l.user.rememberFocus(l)
	if l.floorDeclined {
		l.FloorDeclined()
	}
	c.Confirm(l)
	c.Answer(true)
	c.OnceAgreed(func() { c.Start(l) })
	if now := c.Info(); now.Urgency != l.told { // The call has run on a console meanwhile.
		l.Update(call.UrgencyChange{Info: l.told.ChangeTo(now.Urgency), Location: now.Location})
	}
}

// FloorDeclined waits for the radio's answer if a console's has come first.
func (l *onDemand) FloorDeclined() {
	if l.floorDeclined = true; l.dialog == nil {
		return
	}
	l.ports.SetFloor(l.floorParameters())
	l.reinvite(nil, signalling.SDPPart(l.ports.Reoffer()))
}

func (l *onDemand) Release(_ *call.Call, why mcptt.EndCause) {
	l.dialing.Cancel()
	l.spareReplaced()
	signalling.HangUp(l.invite, l.dialog, why)
	l.ports.Close()
	l.user.tidySoon()
	if l.replaces != nil {
		l.replaces.replaced = false
	}
}
