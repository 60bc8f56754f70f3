package embedded

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const outside = "127.0.0.2"

// callEcho returns a telephone's call that the PBX itself has answered.
func callEcho(t *testing.T, g *rig.Gateway, options ...rig.PeerOption) *rig.Dialog {
	t.Helper()
	phone := rig.NewPeer(t, g.SIP, "sip:phone@example.org", options...)
	offer := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n", phone.Host)
	call := phone.To("sip:echo@" + g.SIP)
	call.Send("INVITE", rig.Body{Type: "application/sdp", Text: offer}).Expect(200)
	return call
}

// connectCall has the server call Bob's radio.
func connectCall(g *rig.Gateway, radio *rig.Radio) *rig.Call {
	call := g.Controller.Call(rig.GroupCall("bob"))
	call.Invite.Expect(200)
	radio.ExpectConnect()
	radio.Acknowledge()
	return call
}

func reload(t *testing.T, g *rig.Gateway, outcome string, options ...rig.Option) {
	t.Helper()
	label := `outcome="` + outcome + `"`
	before := g.Metric("mcptt_config_reloads_total", label)
	g.Reload(options...)
	g.AwaitMetric(before+1, "mcptt_config_reloads_total", label)
}

func TestStrangerIsRefusedByThePluginAndServedByThePBX(t *testing.T) {
	g := start(t)
	radio := g.Radio("bob")
	for _, options := range [][]rig.PeerOption{{rig.At(outside)}, {rig.At(outside), rig.TCP()}} {
		refusal := rig.NewController(t, g.SIP, options...).Call(rig.GroupCall("bob")).Invite.Expect(403)
		require.Contains(t, refusal.Header("Warning"), "100 function not allowed")
		g.NewRadio("alice", options...).Offer().Expect(403)
		callEcho(t, g, options...).Bye()
	}
	connectCall(g, radio)
}

func TestOnlyARadiosRegisterGoesToThePlugin(t *testing.T) {
	g := start(t)
	register := func(identity, contact string) *rig.Transaction {
		dialog := rig.NewPeer(t, g.SIP, identity, rig.At(outside)).To("sip:example.org")
		request := dialog.Draft("REGISTER", rig.None, "Expires: 0")
		request.Set("To", `"A name" <`+identity+">")
		request.Set("Contact", contact)
		return dialog.Post(request)
	}
	// The plugin refuses a stranger, and the PBX does not.
	const untagged = "<sip:device@" + outside + ">"
	for _, contact := range []string{untagged + ";+g.3gpp.mcptt", untagged, "*"} {
		register(rig.PublicID("bob"), contact).Expect(403)
	}
	register(rig.PublicID("erin"), untagged).Expect(200)
	reload(t, g, "applied", rig.Users("erin"))
	rig.Until(t, "a new user's REGISTER goes to the plugin", func() bool {
		return register(rig.PublicID("erin"), untagged).Final().Status() == 403
	})
}

func TestServerMayAddressTheUserInsteadOfTheService(t *testing.T) {
	g := start(t)
	radio, call := g.Radio("bob"), g.Controller.NewCall()
	call.Target = rig.PublicID("bob")
	call.Start(rig.GroupCall("bob"), "Accept-Contact: *;+g.3gpp.mcptt;require;explicit").Invite.Expect(200)
	require.Equal(t, rig.Fire, radio.ExpectConnect().Group)
}

func TestBothPluginsCallEachOtherThroughThePBXsPort(t *testing.T) {
	g := start(t, rig.Hosted())
	alice, bob := g.Radio("alice"), g.Radio("bob", rig.TCP())
	alice.Call("prearranged", rig.Fire).Expect(200)
	require.Equal(t, rig.Fire, bob.ExpectConnect().Group)
}

func TestPluginIsReloadedUnloadedAndLoadedDuringThePBXsCalls(t *testing.T) {
	g := start(t)
	echoes := []*rig.Dialog{callEcho(t, g), callEcho(t, g, rig.TCP())}
	radio, pid := g.Radio("bob"), g.PluginPID("participating")
	reload(t, g, "applied", rig.Users("erin"))
	g.Radio("erin").Session.Bye()
	require.Equal(t, pid, g.PluginPID("participating"))
	call := connectCall(g, radio)
	require.NotZero(t, g.Metric("mcptt_sessions", `plugin="participating"`))

	g.Reload(rig.Set("plugins", []rig.Map{}))
	call.ExpectBye()
	radio.Session.ExpectBye()
	g.AwaitMetric(2, "mcptt_config_reloads_total", `outcome="applied"`)
	require.ErrorIs(t, syscall.Kill(pid, 0), syscall.ESRCH)
	_, metrics := g.Get("/metrics")
	require.NotContains(t, metrics, "participating")
	require.NotContains(t, g.Log(), "cut short")
	g.AwaitReady()
	g.Controller.Call(rig.GroupCall("bob")).Invite.Expect(404)
	radio.Session.Send("BYE", rig.None).Expect(481)

	reload(t, g, "partial", rig.Set("plugins", []rig.Map{{"name": "broken", "command": "false"}}))
	require.Zero(t, g.PluginPID("broken"))
	code, _ := g.Get("/readyz")
	require.Equal(t, 503, code)
	reload(t, g, "applied", rig.Set("plugins", nil))
	connectCall(g, g.Radio("bob"))
	require.NotContains(t, g.Log(), "only after a restart")
	for _, echo := range echoes {
		echo.Bye()
	}
}

func TestStopEndsThePluginsCallsAndItsProcess(t *testing.T) {
	g := start(t)
	radio, pid := g.Radio("bob"), g.PluginPID("participating")
	g.Signal(syscall.SIGTERM)
	radio.Session.ExpectBye()
	require.Zero(t, g.Wait())
	require.ErrorIs(t, syscall.Kill(pid, 0), syscall.ESRCH)
}
