package site_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func faultsNone(t *testing.T, g *rig.Gateway) {
	t.Helper()
	require.Empty(t, faultsRows(t, g, "participating"))
	require.Empty(t, faultsRows(t, g, "controlling"))
}

func TestAClosedConsoleIsNoFailureButALostOneIs(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Hosted(), rig.Set("controlling.rejoin_window", "100ms"))
	join := func() *rig.Console {
		alice := g.Console("alice", consoleclient.Options{Lines: 3})
		alice.Must(protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops})
		alice.ExpectCall(protocol.StateConnected)
		return alice
	}
	alice, carol := join(), g.Console("carol", consoleclient.Options{})
	alice.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("carol")})
	carol.Must(protocol.AnswerCall{Call: rig.Await[protocol.Call](carol, nil).Call})
	alice.ExpectCall(protocol.StateConnected)

	alice.Quit()
	carol.ExpectCall(protocol.StateEnded)
	g.AwaitMetric(1, "mcptt_hosted_calls_total", `type="chat"`, `outcome="completed"`)
	faultsLines(t, g, "console disconnected.*the user closed the console")
	faultsNone(t, g)

	join().Close()
	faultsRow(t, g, "participating", "the connection to the browser was lost")
	faultsRow(t, g, "controlling", "left out of the call")
}

func TestADeclinedCallIsNoFailure(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Hosted())
	alice, carol := g.Console("alice", consoleclient.Options{}), g.Console("carol", consoleclient.Options{})
	alice.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("carol")})
	carol.Must(protocol.DeclineCall{Call: rig.Await[protocol.Call](carol, nil).Call})
	alice.ExpectCall(protocol.StateEnded)
	faultsNone(t, g)
}

func TestAGroupCallHasNotFailedIfALaterMemberTakesIt(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Set("participating.upstream.affiliation", false))
	bob := g.Console("bob", consoleclient.Options{})
	away, present := g.Controller.Call(rig.GroupCall("alice")), g.Controller.Call(rig.GroupCall("bob"))
	away.Invite.Expect(480)
	present.Invite.Expect(200)
	bob.ExpectCall(protocol.StateConnected)
	faultsNone(t, g)
}

func TestAStrangersCallsAreRepeats(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Set("sip.trusted", nil), rig.Set("participating.upstream.trusted", []string{"127.0.0.9"}))
	var stranger *rig.Peer
	for i := range 3 {
		stranger = rig.NewPeer(t, g.SIP, fmt.Sprintf("sip:%d@example.org", i))
		stranger.To(rig.ParticipatingURI).Send("INVITE", rig.None).Expect(403)
	}
	stranger.To(rig.ParticipatingURI).Send("MESSAGE", rig.None).Expect(403)
	faultsLines(t, g, "a request was refused")
	require.Len(t, faultsLines(t, g, "a call failed"), 1)
}

func TestARadioThatNeverGetsPastTheChallengeIsLogged(t *testing.T) {
	t.Parallel()
	const password = "the-password-of-a-radio"
	g := faultsStart(t, rig.Set("sip.trusted", nil), rig.Set("bob.sip_password", password), rig.Set("carol.sip_password", password))
	send := func(user, method string, headers ...string) {
		rig.NewPeer(t, g.SIP, rig.PublicID(user)).To(rig.ParticipatingURI).Send(method, rig.None, headers...).Expect(401)
	}
	send("bob", "REGISTER")
	for _, method := range []string{"REGISTER", "REGISTER", "REFER"} {
		send("bob", method, `Authorization: Digest username="bob", realm="other.example", nonce="a", uri="sip:example.org", response="0123"`)
	}
	send("carol", "REGISTER")
	faultsLines(t, g, `a radio sent no password.*user=sip:carol@`)
	require.Len(t, faultsLines(t, g, `the radio uses the realm \\"other.example\\", but radios.realm is .*method=REGISTER`), 1)
	faultsNone(t, g)
}
