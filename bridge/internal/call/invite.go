package call

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Invite is a call as it is presented to a client.
type Invite struct {
	signalling.Invitation
	// Manual means that the user must be asked.
	Manual bool
	// Headers are those of the INVITE that a radio gets too.
	Headers []sipua.Header
	// Forced means that the caller has chosen the answer mode, by Priv-Answer-Mode.
	Forced bool

	// request is the controlling function's INVITE, until it is answered.
	request *sipua.Incoming
	// replaces is the call that this one stands in for, until that has made way.
	replaces *Call
	// inherits is the leg of such a call, if any.
	inherits Leg
	// answeredBefore and takenBefore say that its user had answered that call, and had it on that leg alone.
	answeredBefore, takenBefore bool
}

// Invite returns the controlling function's invitation. That is let go once the call runs,
// and a leg that comes later gets one that says how the call stands now.
func (c *Call) Invite() *Invite {
	if c.invite != nil {
		return c.invite
	}
	info := c.info
	from := cmp.Or(info.RaisedBy, info.Peer)
	if info.Outgoing && info.InGroup() {
		from = cmp.Or(from, Party{c.user.ID, c.user.Alias})
	}
	body := mcptt.Normal.ChangeTo(info.Urgency)
	body.SessionType, body.RequestURI, body.CallingGroupID = c.SessionType(), c.user.ID, info.Group
	body.CallingUserID, body.FunctionalAlias = from.ID, from.Alias
	if info.Broadcast {
		body.Broadcast = mcpttinfo.True
	}
	if c.fromControllingFunction {
		body.FromControllingFunction = mcpttinfo.True
	}
	content := signalling.Content{Info: body, SDP: c.agreedOffer(), Location: info.Location}
	in := &Invite{
		Invitation: signalling.Invitation{Content: content, Facts: content.Facts(info.SessionURI)},
		Manual:     c.reached && info.Kind.IsPrivate() && !c.floor.state.Enabled,
	}
	if info.Urgency.Urgent() {
		in.Headers = []sipua.Header{sipua.H("Resource-Priority", c.ResourcePriority())}
	}
	return in
}

// agreedOffer is the server's SDP with only the format in use, which any further leg must make do with.
func (c *Call) agreedOffer() *sdp.Description {
	offer := c.upstream.Remote()
	speech := *offer.Speech
	speech.Formats, offer.Speech = []codec.Format{c.upstream.Format()}, &speech
	return &offer
}

// letInviteGo frees the invitation once the call can do without it.
func (c *Call) letInviteGo() {
	if c.invite.transaction() == nil && c.upstream.Agreed() {
		c.invite = nil
	}
}

// Inherited is the leg of the call that this one stands in for, or nil.
func (i *Invite) Inherited() Leg { return i.inherits }

// KeyInConnect reports whether a Connect would give the client a key, as it does only in a private call.
func (i *Invite) KeyInConnect() bool {
	return len(i.Facts.KeyMessage) > 0 && i.Facts.Session.Type == mcpc.SessionPrivate
}

// connect is all of the Connect but the streams, which depend on the session.
func (i *Invite) connect(dialect mcpc.Dialect) (mcpc.Connect, error) {
	return dialect.ConnectForInvite(i.Facts, mcpc.Session{Audio: 1, Control: 2, Streams: 2})
}

func (i *Invite) transaction() *sipua.Incoming {
	if i == nil {
		return nil
	}
	return i.request
}
