//go:build linux

package network

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// SIPp fails a call, and so exits with an error, on any message that its scenario does not expect.
func (s *sipp) succeeds() {
	s.t.Helper()
	s.wait()
	require.NoError(s.t, s.err)
}

func TestSIPpRequiresReliableResponses(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, rig.Set("sip.trusted", []string{rig.Loopback, serverHost}), rig.Set("participating.upstream.next_hop", "udp://"+serverHost+":5070"))
	radio := g.Radio("carol")
	caller := startSIPp(t, "reliable-caller.xml", 5070, g.SIP, "-m", "1",
		"-key", "target", rig.ParticipatingURI, "-key", "controller", rig.ControllingURI)
	ringing := radio.Session.Expect("INVITE")
	ringing.Reply(180)
	caller.expect("SIP/2.0 200 ", "CSeq: 3 UPDATE")
	ringing.Accept(radio.Answer(ringing.Message))
	radio.ExpectConnect()
	radio.Acknowledge()
	caller.succeeds()
}

func TestSIPpSendsReliableResponses(t *testing.T) {
	t.Parallel()
	const address = serverHost + ":5072"
	callee := startSIPp(t, "reliable-callee.xml", 5072)
	callee.listens(address)
	g := rig.Start(t, rig.Set("participating.upstream.next_hop", "udp://"+address))
	radio := g.Radio("bob")
	radio.Call("prearranged", rig.Fire).Expect(200)
	connect := radio.ExpectConnect()
	radio.Acknowledge()
	radio.Leave(connect.Session.URI).Expect(200)
	callee.succeeds()
}
