package rig

import "testing"

// Controller is a scripted controlling function.
type Controller struct{ *Peer }

// NewController opens a controlling function for the gateway at an address.
func NewController(t testing.TB, gateway string, options ...PeerOption) *Controller {
	t.Helper()
	return &Controller{NewPeer(t, gateway, ControllingURI, options...)}
}

// Call is one leg of a call, as the controlling function sees it.
type Call struct {
	*Dialog
	*Media
	// Identity is the call's session identity, the URI in its Contact.
	Identity string
	// Invite is our INVITE, in a call that we made.
	Invite *Transaction
	// Request is the gateway's INVITE, in a call that it made.
	Request *Request
}

// NewCall prepares a call, whose media a test may change before Start.
func (c *Controller) NewCall() *Call {
	c.t.Helper()
	call := &Call{Dialog: c.To(ParticipatingURI), Media: NewMedia(c.t, c.Host), Identity: c.ContactURI("call-" + token())}
	call.Contact = "<" + call.Identity + ">;" + Tags + ";isfocus"
	return call
}

// Call invites a user, and does not wait.
func (c *Controller) Call(info Info, lines ...string) *Call {
	c.t.Helper()
	return c.NewCall().Start(info, lines...)
}

// Start sends the INVITE with the call's SDP.
func (c *Call) Start(info Info, lines ...string) *Call {
	c.t.Helper()
	return c.StartWith(c.Draft("INVITE", Multipart(c.SDP(), info.Body()), lines...))
}

// StartWith sends a drafted INVITE.
func (c *Call) StartWith(invite *Message) *Call {
	c.t.Helper()
	c.Invite = c.Post(invite)
	c.Invite.media = c.Media
	return c
}

// ExpectCall waits for the gateway's INVITE, and does not answer it.
func (c *Controller) ExpectCall() *Call {
	c.t.Helper()
	call := c.NewCall()
	call.Request = c.Expect("INVITE")
	call.Request.contact = call.Contact
	call.Dialog = call.Request.Dialog()
	return call
}

// Accept answers the gateway's INVITE with the session type that it asked for.
func (c *Call) Accept(lines ...string) *Call {
	c.t.Helper()
	return c.AcceptWith(Info{SessionType: c.Request.Element("session-type")}.Body(), lines...)
}

// AcceptWith answers the gateway's INVITE with SDP and another part, and waits for the ACK.
func (c *Call) AcceptWith(part Body, lines ...string) *Call {
	c.t.Helper()
	c.Request.Accept(Multipart(c.Answer(c.Request.Message), part), lines...)
	return c
}
