package host_test

import (
	"fmt"
	"testing"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func sentBy(m Text, address string) Text { return m.Replace("peer.example.org:5999;rport", address) }

func TestWithoutRportResponsesGoToTheViaPort(t *testing.T) {
	r := newRig(t)
	for _, host := range []string{trustedIP, trustedIP + " "} {
		listening, passing := r.newPeer(trustedIP), r.newPeer(trustedIP)
		address := fmt.Sprint(host, ":", listening.Address().Port())
		for status, m := range map[string]Text{
			"200": NewRequest("OPTIONS", service),
			"400": NewRequest("MESSAGE", service).Without("From"),
			"404": NewRequest("MESSAGE", "sip:nobody@example.org"),
			"481": NewRequest("CANCEL", service),
		} {
			passing.Send(sentBy(m, address))
			listening.Expect(status)
		}

		invite := sentBy(NewRequest("INVITE", service), address)
		r.puppet.Respond(r.deliver(passing, invite), "180 Ringing")
		ringing := listening.Expect("180")
		r.newPeer(trustedIP).Send(invite)
		listening.ExpectAgain(ringing)
		passing.Send(invite.Replace("INVITE", "CANCEL"))
		listening.Expect("200")
		listening.Expect("487")
		Expect[plugin.Cancelled](r.puppet)
		passing.Probe("200")
	}
}

func TestPeerBehindNATIsAnsweredAtItsSourcePort(t *testing.T) {
	r := newRig(t)
	for _, address := range []string{"10.0.0.1:5999", "10.0.0.1", "10.0.0.1 : 5999", "[fd00::1]:5999", "[fd00::1]", trustedIP + ":5999;rport"} {
		r.puppet.Respond(r.deliver(r.peer, sentBy(NewRequest("MESSAGE", service), address)), "200 OK")
		r.peer.Expect("200")
	}
}

func TestViaWithAHostNameIsAnsweredAtBothPorts(t *testing.T) {
	r := newRig(t)
	listening := r.newPeer(trustedIP)
	address := fmt.Sprint("peer.example.org:", listening.Address().Port())
	r.peer.Send(sentBy(NewRequest("MESSAGE", "sip:nobody@example.org"), address))
	r.peer.ExpectAgain(listening.Expect("404"))
	r.puppet.Respond(r.deliver(r.peer, sentBy(NewRequest("MESSAGE", service), address)), "200 OK")
	r.peer.ExpectAgain(listening.Expect("200"))

	listening.Send(sentBy(NewRequest("OPTIONS", service), address))
	listening.Expect("200")
	listening.Probe("200") // No second copy comes before it.
}
