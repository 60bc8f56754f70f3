package rig

import "fmt"

// Radio is a native MCPTT client with one pre-established session.
type Radio struct {
	*Peer
	*Media
	Session *Dialog
}

// NewRadio returns a user's radio, whose session is still to be offered.
func (g *Gateway) NewRadio(user string, options ...PeerOption) *Radio {
	g.t.Helper()
	peer := NewPeer(g.t, g.SIP, PublicID(user), options...)
	return &Radio{Peer: peer, Media: NewMedia(g.t, peer.Host), Session: peer.To(PreEstablishedURI)}
}

// Radio returns a user's radio with its session established.
func (g *Gateway) Radio(user string, options ...PeerOption) *Radio {
	g.t.Helper()
	r := g.NewRadio(user, options...)
	r.Establish()
	return r
}

// Offer sends an INVITE in the session with the radio's SDP: the first makes the
// session, later ones modify it.
func (r *Radio) Offer(lines ...string) *Transaction {
	r.t.Helper()
	tx := r.Session.Send("INVITE", r.SDP(), append([]string{"Accept-Contact: *;+g.3gpp.mcptt;require;explicit"}, lines...)...)
	tx.media = r.Media
	return tx
}

// Establish offers the session, and returns the 200 once the gateway has its ACK.
func (r *Radio) Establish(lines ...string) *Message {
	r.t.Helper()
	response := r.Offer(lines...).Expect(200)
	r.Session.Sync()
	return response
}

// Refer sends a REFER for the session, outside its dialog (TS 24.379 §10.1.1.2.2.1).
func (r *Radio) Refer(body Body, lines ...string) *Transaction {
	r.t.Helper()
	s := r.Session
	request := r.To(s.Target)
	return request.Post(request.Draft("REFER", None,
		fmt.Sprintf("Target-Dialog: %s;local-tag=%s;remote-tag=%s", s.CallID, tagOf(s.Remote), tagOf(s.Local)),
		"Refer-Sub: false", "Supported: norefersub",
	).with(body, lines))
}

// ReferList asks for the call that a [CallList] describes.
func (r *Radio) ReferList(list Body, lines ...string) *Transaction {
	r.t.Helper()
	return r.Refer(list, append([]string{"Refer-To: <cid:list@example.org>", "Content-ID: <list@example.org>"}, lines...)...)
}

// Call asks for a call of a session type, to a group, a user or a session
// identity. The lines, such as Answer-Mode, go inside the target's URI.
func (r *Radio) Call(sessionType, target string, lines ...string) *Transaction {
	r.t.Helper()
	return r.ReferList(CallList(target, Info{SessionType: sessionType}.Body(), lines...))
}

// Leave asks to leave the call with a session identity.
func (r *Radio) Leave(identity string) *Transaction {
	r.t.Helper()
	return r.Refer(None, "Refer-To: <"+identity+";method=BYE>")
}
