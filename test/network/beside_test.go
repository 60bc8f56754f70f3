//go:build linux

package network

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func startSite(t *testing.T) *site {
	t.Parallel()
	s := newSite(t)
	s.startGateway()
	return s
}

func TestBesideKamailioARadioTakesAndMakesCalls(t *testing.T) {
	for name, options := range map[string][]rig.PeerOption{"UDP": nil, "TCP": {rig.TCP()}, "NAT": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.nat = name != "UDP"
			s.startGateway()
			device := s.device("bob", options...)
			contact := device.ContactURI("bob")
			if name == "NAT" {
				contact = "sip:bob@192.168.0.9"
			}
			radio := s.establish(device, "bob", contact)

			call := s.server.Call(rig.GroupCall("bob"))
			call.Invite.Expect(200)
			require.Equal(t, rig.Fire, radio.ExpectConnect().Group)
			radio.Acknowledge()
			call.Bye()
			radio.ExpectDisconnect()
			radio.Acknowledge()

			// A REFER goes to the session's Contact, outside its dialog.
			proof := account("bob").prove(t, device.To(radio.Session.Target), "REFER")
			refer := radio.ReferList(rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged"}.Body()), proof)
			call = s.server.ExpectCall().Accept()
			refer.Expect(200)
			radio.ExpectConnect()
			radio.Acknowledge()
			call.Bye()
			radio.ExpectDisconnect()
			radio.Acknowledge()

			// The gateway's own request, outside a dialog.
			alert := rig.Info{RequestURI: rig.ID("bob"), CallingUser: rig.ID("alice"), CallingGroup: rig.Fire, More: rig.Flag("alert-ind", true)}
			sent := s.server.To(rig.ParticipatingURI).Send("MESSAGE", alert.Body())
			relayed := radio.Expect("MESSAGE")
			require.True(t, s.sentFrom(relayed, siteOwn), relayed)
			relayed.Reply(200)
			sent.Expect(200)

			radio.Session.Send("BYE", rig.None).Expect(407)
			account("bob").send(t, radio.Session, "BYE", rig.None).Expect(200)
		})
	}
}

func TestBesideKamailioAUserIsWhoTheyProve(t *testing.T) {
	s := startSite(t)
	radio := s.device("alice") // From and P-Asserted-Identity are hers, but the password is Bob's.
	media, dialog := rig.NewMedia(t, radio.Host), radio.To(rig.ParticipatingURI)
	request := rig.Multipart(media.SDP(), rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, CallingUser: rig.ID("alice")}.Body())
	invite := account("bob").send(t, dialog, "INVITE", request)
	call := s.server.ExpectCall()
	require.True(t, s.sentFrom(call.Request, siteCore), call.Request)
	require.Equal(t, rig.ID("bob"), call.Request.Element("mcptt-calling-user-id"))
	call.Accept()
	invite.Expect(200)
	call.Bye()
	dialog.ExpectBye()

	dialog = radio.To(rig.ParticipatingURI)
	invite = account("bob").send(t, dialog, "INVITE", request)
	call = s.server.ExpectCall().Accept()
	invite.Expect(200)
	account("bob").send(t, dialog, "BYE", rig.None).Expect(200)
	call.ExpectBye()

	invite = account("bob").send(t, radio.To(rig.ParticipatingURI), "INVITE", request)
	ringing := s.server.Expect("INVITE")
	ringing.Reply(180)
	invite.Cancel()
	ringing.ExpectCancel()
	invite.Expect(487)

	// Neither an account that the gateway does not know, nor no account, can be Alice.
	require.Contains(t, []int{403, 404}, account("phone").send(t, radio.To(rig.ParticipatingURI), "INVITE", request).Final().Status())
	radio.To(rig.ParticipatingURI).Send("INVITE", request).Expect(407)
	s.server.ExpectNo("INVITE")
}

func TestBesideKamailioOnlyTheServerIsAServer(t *testing.T) {
	s := startSite(t)
	device := s.device("alice")
	alice := s.establish(device, "alice", device.ContactURI("alice"))
	asServer := func(to int) (*rig.Dialog, rig.Body) {
		call := rig.NewController(t, s.sip(to), rig.At(s.host(stranger))).NewCall()
		return call.Dialog, rig.Multipart(call.SDP(), rig.GroupCall("alice").Body())
	}
	for to, status := range map[int]int{siteOwn: 407, siteCore: 403, siteAccess: 403} {
		focus, body := asServer(to)
		focus.Send("INVITE", body).Expect(status)
	}
	focus, body := asServer(siteOwn)
	account("bob").send(t, focus, "INVITE", body, "Route: <sip:"+s.sip(siteOwn)+";r2=on;lr>, <sip:"+s.sip(siteCore)+";r2=on;lr>").Expect(403)

	// A phone's calls can be led to the gateway by Kamailio's own routes, but arrive as a stranger's.
	registration := s.device("phone").To(rig.PublicID("phone"))
	registration.Contact = "<sip:alice@" + s.host(siteGateway) + ":5062>"
	account("phone").send(t, registration, "REGISTER", rig.None, "Expires: 60").Expect(200)
	focus, body = asServer(siteOwn)
	focus.Target = rig.PublicID("phone")
	require.Contains(t, focus.Send("INVITE", body).Expect(403).Header("Warning"), "399")
	alice.ExpectNoControl()
}

func TestBesideKamailioRegistrationsAndCallsAreKamailios(t *testing.T) {
	s := startSite(t)
	bob, phone := s.device("bob"), s.device("phone", rig.TCP())
	call := s.server.Call(rig.GroupCall("bob"))
	call.Invite.Expect(480)
	s.register(bob, "bob")

	dialog := phone.To(rig.PublicID("bob"))
	invite := account("phone").send(t, dialog, "INVITE", rig.None, "P-Asserted-Identity: <tel:+15550100>")
	ringing := bob.Expect("INVITE")
	require.True(t, s.sentFrom(ringing, siteOwn), ringing)
	require.Equal(t, "<tel:+15550100>", ringing.Header("P-Asserted-Identity"))
	ringing.Reply(200)
	answer := invite.Peek(rig.Patience)
	require.Equal(t, 200, answer.Status())
	dialog.Remote, dialog.Target = answer.Header("To"), answer.Contact()
	routes := answer.Headers("Record-Route")
	require.Len(t, routes, 2)
	bye := dialog.Send("BYE", rig.None, "Route: "+routes[1]+", "+routes[0])
	bob.Expect("BYE").Reply(200)
	bye.Expect(200)

	// The same registration lets the gateway call a radio that has no session.
	call = s.server.Call(rig.GroupCall("bob"))
	offer := bob.Expect("INVITE")
	require.True(t, s.sentFrom(offer, siteOwn), offer)
	leg := offer.Accept(rig.NewMedia(t, bob.Host).Answer(offer.Message))
	call.Invite.Expect(200)
	call.Bye()
	leg.ExpectBye()
}
