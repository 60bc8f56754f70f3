package site_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"
	"github.com/pion/webrtc/v4"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func faultsStart(t *testing.T, options ...rig.Option) *rig.Gateway {
	t.Helper()
	return rig.Start(t, append(options, rig.Set("log.level", nil))...)
}

// faultsStatus runs the command.
func faultsStatus(t *testing.T, g *rig.Gateway, arguments ...string) string {
	t.Helper()
	command := rig.Launch(t, g.Dir, append([]string{"status", "--config", g.File}, arguments...)...)
	require.Zero(t, command.Wait(), command.Log())
	return command.Log()
}

// faultsRow waits for a plugin's failed call with a cause, and returns the newest.
func faultsRow(t *testing.T, g *rig.Gateway, plugin, cause string) (row failedcall.Row) {
	t.Helper()
	rig.Until(t, plugin+" lists a call that failed as "+cause, func() bool {
		rows := faultsRows(t, g, plugin)
		i := slices.IndexFunc(rows, func(row failedcall.Row) bool { return strings.Contains(row.Cause, cause) })
		if i >= 0 {
			row = rows[i]
		}
		return i >= 0
	})
	return row
}

func faultsRows(t *testing.T, g *rig.Gateway, plugin string) []failedcall.Row {
	t.Helper()
	var status struct {
		Plugins []struct {
			Name   string
			Status struct {
				Failed []failedcall.Row `json:"failed_calls"`
			}
		}
	}
	_, text := g.Get("/status")
	require.NoError(t, json.Unmarshal([]byte(text), &status))
	for _, p := range status.Plugins {
		if p.Name == plugin {
			return p.Status.Failed
		}
	}
	return nil
}

// faultsLines waits for a line of the log that matches, and returns all that do.
func faultsLines(t *testing.T, g *rig.Gateway, pattern string) (lines []string) {
	t.Helper()
	line := regexp.MustCompile(`.*` + pattern + `.*`)
	rig.Until(t, "the log matches "+pattern, func() bool {
		lines = line.FindAllString(g.Log(), -1)
		return len(lines) > 0
	})
	return lines
}

func TestStatusSaysWhyEachCallFailed(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Set("bob.rights.emergency", false), rig.Set("bob.name", "Bob Smith"), rig.Set("participating.upstream.affiliation", false))
	bob := g.Radio("bob")

	g.Controller.Call(rig.GroupCall("nobody")).Invite.Expect(404)
	row := faultsRow(t, g, "participating", "the user is unknown")
	require.Equal(t, []string{rig.ID("nobody"), rig.Fire}, []string{row.User, row.With})

	urgent := bob.ReferList(rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged", More: rig.Flag("emergency-ind", true)}.Body()))
	urgent.Expect(403)
	row = faultsRow(t, g, "participating", "rights.emergency")
	require.Equal(t, []string{rig.ID("bob"), rig.Fire, "emergency", urgent.Request.Header("Call-ID")}, []string{row.User, row.With, row.Urgency, row.SIPCallID})
	require.Len(t, faultsLines(t, g, `call_id=`+row.SIPCallID), 1)

	bob.Call("private", rig.ID("carol")).Expect(200)
	refused := g.Controller.ExpectCall()
	bob.Call("prearranged", rig.Fire).Expect(486)
	require.Equal(t, rig.Fire, faultsRow(t, g, "participating", "session is in use").With)
	refused.Request.Reply(486)
	row = faultsRow(t, g, "participating", "the server refused it: the other side is busy")
	require.Equal(t, []string{rig.ID("carol"), refused.Request.Header("Call-ID")}, []string{row.With, row.SIPCallID})
	require.Len(t, faultsLines(t, g, `call_id=`+row.SIPCallID), 1)

	g.Controller.Call(rig.PrivateCall("dave"), "Privacy: id").Invite.Expect(480)
	require.Contains(t, faultsRow(t, g, "participating", "not signed in").With, "anonymous")
	g.Controller.Call(rig.PrivateCall("nobody"), "Privacy: id").Invite.Expect(404)
	require.Contains(t, faultsRow(t, g, "participating", "the user is unknown").With, "anonymous")
	require.NotContains(t, g.Log(), "alice")

	carol := g.Console("carol", consoleclient.Options{Lines: 3})
	carol.Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire})
	ordinary := g.Controller.ExpectCall().Accept()
	carol.Must(protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops})
	g.Controller.ExpectCall().Accept().Bye("Reason: SIP;cause=503")
	require.Equal(t, rig.Ops, faultsRow(t, g, "participating", "the server ended it because of a fault").With)
	ordinary.Bye()
	g.AwaitLog(`msg="call ends"`)
	require.Len(t, faultsRows(t, g, "participating"), 7, "a call that ended normally is not listed")

	text := faultsStatus(t, g, "--user", "bob smith")
	require.Regexp(t, `sip:bob@example.org +outgoing +sip:fire@example.org +emergency .* see rights.emergency\n`, text)
	require.NotRegexp(t, "sip:(dave|nobody|ops)|next_hops", text)
	text = faultsStatus(t, g, "--group", "Operations", "--user", "CAROL", "--json")
	require.Contains(t, text, "because of a fault")
	require.NotRegexp(t, "sip:(bob|fire)", text)
	require.Contains(t, faultsStatus(t, g, "--user", "zed"), `Nothing matches user "zed". No configured user has that ID or name.`)

	carol.Close()
	require.Len(t, faultsLines(t, g, `console disconnected.*user=sip:carol.*cause="\w`), 1)
}

func TestAHostedCallToAbsentMembersIsOneRow(t *testing.T) {
	t.Parallel()
	var crowd []string
	for i := range 110 {
		crowd = append(crowd, fmt.Sprint("member", i))
	}
	g := faultsStart(t, rig.Hosted(), rig.Users(crowd...), rig.Set("alice.name", "Dispatch 1"))
	alice := g.Console("alice", consoleclient.Options{})
	alice.Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire})
	alice.ExpectCall(protocol.StateEnded)

	hosted := faultsRow(t, g, "controlling", "nobody answered; members who are not signed in, or let it ring: 113")
	own := faultsRow(t, g, "participating", "nobody answered")
	require.Equal(t, "nobody answered", own.Cause)
	require.Equal(t, own.SIPCallID, hosted.SIPCallID)
	require.Len(t, faultsRows(t, g, "participating"), 1)
	require.Len(t, faultsRows(t, g, "controlling"), 1)
	require.Len(t, faultsLines(t, g, "does not reach the members who are away\" plugin"), 1)

	require.Contains(t, faultsStatus(t, g, "--user", "dispatch 1"), hosted.Call, "only the other plugin knows the name")
	text := faultsStatus(t, g)
	require.Contains(t, text, "idle_users_not_listed: 113")
	require.NotContains(t, text, "member7")
	require.Contains(t, faultsStatus(t, g, "--json"), "member7")

	alice.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("zed")})
	alice.ExpectCall(protocol.StateEnded)
	faultsRow(t, g, "participating", "the called user is unknown")
	require.Equal(t, rig.ID("zed"), faultsRow(t, g, "controlling", "the user is unknown").With)
	g.Reload(rig.Set("controlling.private_calls", false))
	g.AwaitLog("reloaded")
	alice.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("bob")})
	off := faultsRow(t, g, "controlling", "see private_calls")
	require.Equal(t, []string{rig.ID("alice"), rig.ID("bob")}, []string{off.User, off.With})
}

func TestATypoInUpstreamURIIsNamed(t *testing.T) {
	t.Parallel()
	const typo, cause = "sip:crtl@cf.example.org", "no function has the URI sip:crtl@cf.example.org; check upstream.uri"
	g := faultsStart(t, rig.Hosted(), rig.Set("participating.upstream.uri", typo), rig.Set("sip.trusted", nil))
	alice := g.Console("alice", consoleclient.Options{})
	rig.Await(alice, func(n protocol.Network) bool { return strings.Contains(n.Cause, cause) })
	for _, call := range []protocol.StartCall{{Kind: protocol.KindPrearranged, Target: rig.Fire}, {Kind: protocol.KindPrivate, Target: rig.ID("bob")}} {
		alice.Must(call)
		require.Contains(t, alice.ExpectCall(protocol.StateEnded).End.Warning, cause)
	}
	faultsRow(t, g, "participating", cause)
	require.Len(t, faultsRows(t, g, "participating"), 2)
	require.Regexp(t, `^Problems\n  participating: .*`+cause, faultsStatus(t, g))
	require.Len(t, faultsLines(t, g, `a server's URI is wrong.*`+cause), 1)
	require.NotContains(t, g.Log(), "user authorisation")

	stranger := rig.NewPeer(t, g.SIP, rig.ParticipatingURI)
	for range 3 {
		response := stranger.To(typo).Send("PUBLISH", rig.None, "Event: presence").Expect(403)
		require.Contains(t, response.Header("Warning"), "user authorisation")
	}
	stranger.To(typo).Send("MESSAGE", rig.None).Expect(403)
	faultsLines(t, g, `a request was refused.*method=MESSAGE`)
	require.Len(t, faultsLines(t, g, `a request was refused.*sip.trusted.*method=PUBLISH`), 1)

	g.Reload(rig.Set("participating.upstream.uri", rig.ControllingURI))
	rig.Await(alice, func(n protocol.Network) bool { return n.Cause == "" })
}

func TestARefusedAffiliationIsLoggedOnceWithItsGroup(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Set("bob.groups", []string{rig.Fire}))
	g.Controller.AutoReply("PUBLISH", 0)
	g.Console("bob", consoleclient.Options{})
	for range 2 {
		g.Controller.Expect("PUBLISH").Reply(403, `Warning: 399 cf "116 user is not part of the MCPTT group"`)
	}
	g.Controller.Expect("PUBLISH").Reply(200, "SIP-ETag: a")
	faultsLines(t, g, `the affiliation is now accepted.*group=`+rig.Fire)
	lines := faultsLines(t, g, "the affiliation was refused")
	require.Len(t, lines, 1)
	require.Regexp(t, `not a member of the group" user=sip:bob@example.org group=`+rig.Fire, lines[0])
}

func TestWebRTCOnLoopbackIsExplained(t *testing.T) {
	t.Parallel()
	g := faultsStart(t, rig.Set("participating.console.trusted_proxies", []string{"127.0.0.0/8"}))
	browser, err := webrtc.NewPeerConnection(webrtc.Configuration{})
	require.NoError(t, err)
	defer browser.Close()
	for _, direction := range []webrtc.RTPTransceiverDirection{webrtc.RTPTransceiverDirectionSendonly, webrtc.RTPTransceiverDirectionRecvonly} {
		_, err = browser.AddTransceiverFromKind(webrtc.RTPCodecTypeAudio, webrtc.RTPTransceiverInit{Direction: direction})
		require.NoError(t, err)
	}
	_, err = browser.CreateDataChannel("", nil)
	require.NoError(t, err)
	offer, err := browser.CreateOffer(nil) // It is never applied, so no packet is sent.
	require.NoError(t, err)

	try := func(token string) {
		socket, _, err := websocket.Dial(t.Context(), g.URL+protocol.PathConnect, //nolint:bodyclose // Dial does.
			&websocket.DialOptions{HTTPHeader: http.Header{"X-Forwarded-For": {"192.0.2.7"}}})
		require.NoError(t, err)
		hello := protocol.Hello{Protocol: protocol.Version, Token: token, Offer: offer.SDP}
		require.NoError(t, socket.Write(t.Context(), websocket.MessageText, protocol.EncodeSignal(hello)))
		_, _, err = socket.Read(t.Context())
		require.NoError(t, err)
		_ = socket.CloseNow()
		g.AwaitMetric(0, "mcptt_held", `resource="consoles"`)
	}
	try(rig.Token("bob"))
	try(rig.Token("bob"))
	try(rig.Token("nobody"))
	faultsLines(t, g, `a console was refused.*browser=192.0.2.7`)
	lines := faultsLines(t, g, "a console could not connect")
	require.Len(t, lines, 1)
	require.Regexp(t, `WebRTC never connected: the browser at 192.0.2.7 was offered udp 127\.[\d.]+:\d+; .* set console.webrtc .* user=sip:bob@`, lines[0])
	require.NotContains(t, g.Log(), "console disconnected")
	require.NotContains(t, g.Log(), rig.Token("nobody"))
}

func TestTheHostAndTheConsoleLogWhatTheyRefuse(t *testing.T) {
	t.Parallel()
	g := faultsStart(t)
	peer := rig.NewPeer(t, g.SIP, "sip:eve:secret@example.org", rig.TCP())
	for range 2 {
		peer.To(rig.ParticipatingURI).Send("MESSAGE", rig.Info{}.Body(), "Content-Encoding: rot13").Expect(415)
	}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, g.URL+protocol.PathInfo, nil)
	require.NoError(t, err)
	request.Header.Set("Origin", "https://other.example.org")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	faultsLines(t, g, `an HTTP request was refused.*console.origins.*origin=https://other.example.org`)
	require.Len(t, faultsLines(t, g, `a SIP message was refused.*method=MESSAGE from=.*sip:eve@example.org.*status=415`), 1)

	bob := g.Console("bob", consoleclient.Options{})
	_, err = bob.Try(protocol.LeaveCall{Call: 9})
	require.Error(t, err)
	faultsLines(t, g, `a console's command was refused.*there is no call 9.*user=sip:bob@`)
	_, err = bob.Try(protocol.SetAlert{Group: "sip:other@example.org", Active: true})
	require.Error(t, err)
	g.Reload(rig.WithoutUser("bob"))
	faultsLines(t, g, `console disconnected.*user=sip:bob@.*cause=".*user`)
	require.Len(t, faultsLines(t, g, `was refused.*the group is unknown`), 1)
	require.NotContains(t, g.Log(), "secret")
}

func TestStatusNamesTheHostsDiskFault(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	g := faultsStart(t, rig.Set("state_dir", dir))
	require.NoError(t, os.MkdirAll(filepath.Join(dir, "dialogs.jsonl", "in the way"), 0o700))
	g.Radio("bob")
	rig.Until(t, "status names the fault", func() bool {
		_, status := g.Get("/status")
		return strings.Contains(status, "host: a state file cannot be written")
	})
}

func TestAPluginThatDiedSaysWhatItLost(t *testing.T) {
	t.Parallel()
	g := faultsStart(t)
	g.Radio("bob")
	g.SignalPlugin("participating", syscall.SIGKILL)
	faultsRow(t, g, "participating", "last process died")
}
