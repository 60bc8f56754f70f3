package radio

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	bob, carol, fire = calltest.Bob, calltest.Carol, calltest.Fire
	sessionService   = "sip:pre@pf.example.org"

	bobMayDoAll = `users: [{id: "sip:bob@example.org", groups: ["sip:fire@example.org", "sip:rescue@example.org"], rights: {emergency: true}}]`
	keyMgmt     = "a=key-mgmt:mikey AQIDBA==\r\n"
	inlineKey   = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\r\n"
	unreserved  = "a=curr:qos local none\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv\r\n"
)

type message = calltest.Message

// site is a participating function that serves radios, and one radio of Bob's.
type site struct {
	*calltest.Rig
	radio   *calltest.Peer
	service *Service
}

func start(t *testing.T, overlays ...string) site {
	t.Helper()
	r := calltest.Start(t, overlays...)
	bearers, err := mbms.Open(r.Base, r.Config)
	require.NoError(t, err)
	radios := New(r.Base, r.Calls, bearers)
	r.Follow(func(config *gatewayconfig.Participating) { radios.Configure(config, r.Servers.RadioRoute()) }, radios.Add)
	r.Handle = func(in *sipua.Incoming) *mcptt.Refusal {
		fromServer := in.Source == r.Server.Source
		if fromServer && in.Method == "INVITE" {
			return r.Calls.Terminate(in)
		}
		if fromServer {
			request, refused := signalling.ReadRequest(in, r.Base.BodyLimits)
			if refused != nil {
				return refused
			}
			called := r.Calls.CalledUser(in.Message, request.Info)
			missed, _ := called.TakeMessage(request)
			return radios.Relay(called, request, missed)
		}
		if sender := radios.Identify(in); sender != nil {
			radios.Take(sender, in)
		}
		return nil
	}
	return site{r, r.NewPeer(bob, "127.0.0.1:5080"), radios}
}

// protection is the profile of an SDP, and the further lines of its speech.
type protection struct{ profile, lines string }

var (
	plain    = protection{"RTP/AVP", ""}
	keyed    = protection{"RTP/AVP", keyMgmt}
	srtp     = protection{"RTP/SAVP", ""}
	srtpKey  = protection{"RTP/SAVP", keyMgmt}
	hopByHop = protection{"RTP/SAVP", inlineKey}
)

func (p protection) of(media *calltest.Media) string {
	return strings.Replace(media.SDP(), "RTP/AVP 0\r\n", p.profile+" 0\r\n"+p.lines, 1)
}

func (s site) offer(p protection) string { return p.of(s.NewMedia()) }

func (s site) establish(m message) *calltest.Dialog {
	s.T.Helper()
	m.URI = sessionService
	session := s.radio.Invite(m)
	require.Equal(s.T, 200, session.Status())
	return session
}

func (s site) register(contact string, headers ...string) *calltest.Transaction {
	return s.radio.Send("REGISTER", message{URI: bob, Contact: contact, Headers: headers})
}

func callTo(group string) mcpttinfo.Info {
	return mcpttinfo.Info{SessionType: mcpttinfo.Prearranged, RequestURI: group}
}

func urgent(info mcpttinfo.Info) mcpttinfo.Info {
	info.Emergency = mcpttinfo.True
	return info
}

func emergencyCall(headers ...string) message {
	return message{Info: urgent(calltest.GroupCall(bob, fire).Info), Headers: headers}
}

// dial makes a call on demand, and returns its two dialogs.
func (s site) dial(m message) (radio, server *calltest.Dialog) {
	s.T.Helper()
	radio = s.radio.Invite(m)
	server = s.sent("INVITE").Accept(message{})
	require.Equal(s.T, 200, radio.Status())
	return radio, server
}

func (s site) sent(method string) *calltest.Sent {
	s.T.Helper()
	request := s.radio.Sent(method)
	require.NotNil(s.T, request, "no %s was sent", method)
	return request
}

func refer(target string, headers ...string) message {
	return message{Info: callTo(""), Headers: append(headers, "Refer-To: <"+target+">")}
}

// connect has the server call Bob, and accepts the Connect on a session.
func (s site) connect(session *calltest.Dialog, m message) *calltest.Dialog {
	s.T.Helper()
	server := s.Server.Invite(m)
	session.Media.NextControl()
	ack, err := mcpc.Acknowledge{Code: mcpc.Accepted}.Marshal()
	require.NoError(s.T, err)
	session.Media.SendControl(ack)
	u := s.User(bob)
	s.Await("the call to open", func() bool { return u.Calls()[len(u.Calls())-1].Info().Open })
	require.Equal(s.T, 200, server.Status())
	return server
}

func (s site) calls() (found []call.Info) {
	u := s.User(bob)
	s.Do(func() {
		for _, c := range u.Calls() {
			found = append(found, c.Info())
		}
	})
	return found
}

// naming returns a Replaces or Target-Dialog for a dialog that the peer began.
func naming(header string, d *calltest.Dialog) string {
	ours, _ := sipua.Param(d.Final().Header("To"), "tag")
	theirs, _ := sipua.Param(d.Final().Header("From"), "tag")
	if header == "Replaces" {
		return fmt.Sprintf("Replaces: %s;to-tag=%s;from-tag=%s", d.CallID, ours, theirs)
	}
	return fmt.Sprintf("%s: %s;local-tag=%s;remote-tag=%s", header, d.CallID, ours, theirs)
}

func replacing(d *calltest.Dialog) []string { return []string{naming("Replaces", d)} }
