package field

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/client"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorparticipant"
)

const floorPriority = 5

// session is a dialog with its media: a pre-established session, or one call on demand.
type session struct {
	radio   *radio
	dialog  *sipua.Dialog
	machine *client.Machine // Nil on demand.
	call    *conversation

	stream *stream.Stream
}

var floorWishes = sdp.Floor{Queueing: true, Priority: new(uint8(floorPriority))}

func (r *radio) openSession() (s *session, err error) {
	s = &session{radio: r}
	// The participating plugin traces these packets, so Base.OpenStream would show each twice.
	opener := stream.Opener{Engine: r.stage.Media, Post: func(task func()) { r.stage.Offer(task) }, Trace: func(_, _ netip.AddrPort, _ []byte) {}}
	if s.stream, err = opener.Open(loopback, 0, s.receive); err != nil {
		return nil, err
	}
	s.stream.Speech.Forward() // Nobody is there to listen.
	r.sessions = append(r.sessions, s)
	return s, nil
}

// establish sets up a pre-established session (TS 24.379 §8.2.1).
func (r *radio) establish() {
	if r.stage.closing {
		return
	}
	s, err := r.openSession()
	if err != nil {
		r.stage.Log.Error("a field unit has no media port; widen --media-ports", "unit", r.Name, "error", err)
		return
	}
	s.machine = client.New(s.stream.Speech.SSRC())
	offer := s.stream.Offer(stream.Proposal{Formats: sdp.Formats(codec.Opus), Floor: floorWishes})
	r.stage.UA.Invite(r.request(ID("pre-established"), multipart.Parts{signalling.SDPPart(offer)}), sipua.InviteHandler{
		OnAnswer: func(dialog *sipua.Dialog, _ *sipua.Message) {
			s.dialog = dialog
			dialog.SetHandler(s.handler())
			if offeranswer.TakeAnswer(s.stream, dialog) != nil || r.stage.closing {
				s.close()
			}
		},
		OnFailure: func(*sipua.Message) { s.close() },
	})
}

// takeOnDemandCall answers the INVITE by which an urgent or forced call comes (§6.3.2.2.5).
func (r *radio) takeOnDemandCall(in *sipua.Incoming) {
	s, err := r.openSession()
	if err != nil {
		in.Reject(486, "")
		return
	}
	content, err := signalling.ReadContent(in.Message, multipart.Limits{})
	format, ok := cmp.Or(content.SDP, &sdp.Description{}).Speech.Choose(codec.Opus)
	if err != nil || !ok {
		in.Reject(488, "")
		s.close()
		return
	}
	private := content.Info.SessionType == mcpttinfo.Private
	s.protect(private)
	s.stream.Answer(*content.SDP, stream.Reply{Format: format, Floor: floorWishes})
	s.dialog = in.Accept(sipua.Response{Contact: r.contact(), ContentType: sdp.ContentType, Body: s.stream.SDP()}, s.handler())
	replaced, _ := in.Message.Replaces()
	if i := slices.IndexFunc(r.sessions, func(old *session) bool { return old.dialog != nil && old.dialog.ID().Matches(replaced) }); i >= 0 {
		r.sessions[i].close()
	}
	s.startCall(private, content.SDP.HasFloorControl())
}

func (s *session) handler() sipua.DialogHandler {
	return sipua.DialogHandler{OnRequest: s.modify, OnEnd: func(sipua.End) { s.close() }}
}

// modify takes a change to the call at once, and lets a new call ring first.
func (s *session) modify(in *sipua.Incoming) {
	if in.Method != "INVITE" {
		in.Respond(sipua.Response{})
		return
	}
	accept := func() { in.Respond(sipua.Response{ContentType: sdp.ContentType, Body: s.stream.SDP()}) }
	if !s.idle() {
		accept()
		return
	}
	in.Respond(sipua.Response{Status: 180})
	s.radio.stage.Loop.After(ringFor, accept)
}

func (s *session) idle() bool {
	return s.dialog != nil && s.machine != nil && s.machine.State() == client.NotInUse
}

// originate calls the unit's group by REFER (§10.1.1.2.2.1).
func (s *session) originate() {
	r, id := s.radio, s.dialog.ID()
	list := xmlbody.ResourceList{{URI: r.Group, Body: multipart.Parts{signalling.InfoPart(mcpttinfo.Info{SessionType: mcpttinfo.Prearranged})}}}
	refer := r.request(s.dialog.RemoteContact(), multipart.Parts{{Type: xmlbody.ResourceListsType, Content: list.Marshal()}},
		sipua.H("Refer-To", "<cid:target@demo.example>"), sipua.H("Content-ID", "<target@demo.example>"),
		sipua.H("Refer-Sub", "false"),
		sipua.H("Target-Dialog", fmt.Sprintf("%s;local-tag=%s;remote-tag=%s", id.CallID, id.RemoteTag, id.LocalTag)))
	refer.Method = "REFER"
	s.step(client.Originated{}) // Now, since the Connect or Disconnect may overtake the 200.
	r.stage.UA.Send(refer, func(response *sipua.Message) {
		if !response.OK() && s.call == nil {
			s.step(client.Left{})
		}
	})
}

func (s *session) setEmergency(raised bool, then func()) {
	info := mcpttinfo.Info{SessionType: mcpttinfo.Prearranged, RequestURI: s.radio.Group, Emergency: mcpttinfo.Bool(raised)}
	if raised {
		info.Alert = mcpttinfo.False // It has gone by MESSAGE.
	}
	request := s.radio.request("", signalling.WithLocation(s.radio.distress, signalling.SDPPart(s.stream.Reoffer()), signalling.InfoPart(info)))
	s.dialog.ReInvite(request, sipua.ReInviteHandler{OnFinal: func(*sipua.Message) { then() }})
}

func (s *session) receive(datagram []byte) {
	for packet, err := range mcpc.Packets(datagram) {
		if err != nil {
			continue
		}
		if message, err := floor.Unmarshal(packet.Raw); err == nil && s.call != nil {
			s.call.step(floorparticipant.Received{Message: message})
		}
		switch message, _ := mcpc.Unmarshal(packet.Raw); message := message.(type) {
		case mcpc.Connect:
			s.step(client.ConnectReceived{Connect: message})
		case mcpc.Disconnect:
			s.step(client.DisconnectReceived{Disconnect: message})
		}
	}
}

func (s *session) step(event client.Event) {
	if s.machine == nil {
		return
	}
	for _, effect := range s.machine.Step(event) {
		switch effect := effect.(type) {
		case client.Send:
			s.send(effect.Message)
		case client.Connected:
			streams := effect.Connect.Streams
			s.startCall(effect.Connect.Session.Type == mcpc.SessionPrivate, streams == nil || streams.Control != 0)
		case client.Ended:
			s.endCall()
		}
	}
}

func (s *session) send(message interface{ Marshal() ([]byte, error) }) {
	if packet, err := message.Marshal(); err == nil {
		s.stream.SendControl(packet)
	}
}

func (s *session) startCall(private, floorControl bool) {
	s.protect(private)
	s.call = newConversation(s, private, floorControl)
	s.radio.connected(s.call)
}

func (s *session) endCall() {
	if s.call != nil {
		s.call.end()
		s.call = nil
	}
}

// close ends the session. A pre-established one is made anew, as after a restart of the gateway's plugin.
func (s *session) close() {
	r := s.radio
	i := slices.Index(r.sessions, s)
	if i < 0 {
		return
	}
	r.sessions = slices.Delete(r.sessions, i, i+1)
	s.step(client.SessionReleased{})
	s.endCall()
	s.dialog.Bye(0)
	s.stream.Close()
	if s.machine != nil {
		r.stage.Loop.After(retryAfter, r.establish)
	}
}
