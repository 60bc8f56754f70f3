package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// hosting is a gateway whose controlling plugin reaches every member through a scripted participating function.
type hosting struct {
	*rig.Gateway
	t       *testing.T
	members *rig.Peer
}

const scriptedFunction = "sip:part@scripted.example.org"

// startHosting hosts Fire and Ops, with the members u0, u1 and so on.
func startHosting(t *testing.T, size int, options ...rig.Option) *hosting {
	t.Parallel()
	ids := make([]string, size)
	for i := range ids {
		ids[i] = rig.ID(fmt.Sprint("u", i))
	}
	g := rig.Prepare(t, append(options, rig.Hosted())...)
	h := &hosting{Gateway: g, t: t, members: rig.NewPeer(t, g.SIP, scriptedFunction)}
	g.Configure(
		rig.Set("controlling.participating", []rig.Map{{"uri": scriptedFunction, "next_hop": h.members.NextHop()}}),
		rig.Set("controlling.groups", []rig.Map{{"id": rig.Fire, "members": ids}, {"id": rig.Ops, "type": "chat", "members": ids}}),
	)
	g.Launch()
	return h
}

func (h *hosting) send(method, user, group, more string, parts []rig.Body, lines ...string) (*rig.Dialog, *rig.Transaction) {
	d, info := h.members.To(rig.ControllingURI), rig.Info{CallingUser: rig.ID(user), RequestURI: group, More: more}
	return d, d.Send(method, rig.Multipart(append(parts, info.Body())...), lines...)
}

// hostedLeg is one member's side of a call.
type hostedLeg struct {
	*rig.Dialog
	*rig.Media
	invite *rig.Transaction
}

func (h *hosting) call(user, group, more string) hostedLeg {
	l := hostedLeg{Media: rig.NewMedia(h.t, rig.Loopback)}
	l.Floor += ";mc_implicit_request"
	l.Dialog, l.invite = h.send("INVITE", user, group, more, []rig.Body{l.SDP()})
	return l
}

func (l hostedLeg) answered() *rig.Message {
	response := l.invite.Expect(200)
	l.Learn(response)
	return response
}

func (h *hosting) next(method, user string) *rig.Request {
	h.t.Helper()
	r := h.members.Next(rig.Patience, func(m *rig.Message) bool {
		return strings.Contains(m.Body, rig.ID(user)) && m.URI() == scriptedFunction && m.Method() == method && m.Element("mcptt-request-uri") == rig.ID(user)
	})
	require.NotNil(h.t, r, "no %s for %s", method, user)
	return r
}

func (h *hosting) accept(user string) hostedLeg {
	h.t.Helper()
	r, l := h.next("INVITE", user), hostedLeg{Media: rig.NewMedia(h.t, rig.Loopback)}
	l.Dialog = r.Accept(l.Answer(r.Message))
	return l
}

func (h *hosting) affiliate(user string, lines ...string) *rig.Message {
	presence := rig.Body{Type: "application/pidf+xml", Text: fmt.Sprintf(`<presence xmlns="urn:ietf:params:xml:ns:pidf" entity=%q><tuple id=%q><status>`+
		`<affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" client="desk"/></status></tuple></presence>`, rig.Fire, rig.ID(user))}
	_, tx := h.send("PUBLISH", user, rig.Fire, "", []rig.Body{presence}, append(lines, "Event: presence")...)
	return tx.Expect(200)
}

func TestHostedUpgradeOutlastsSilence(t *testing.T) {
	h := startHosting(t, 2, rig.Set("controlling.inactivity", "1s"), rig.Set("controlling.floor.t1", "1s"))
	caller, member := h.call("u0", rig.Fire, ""), h.accept("u1")
	caller.answered()
	caller.Send("INVITE", rig.Multipart(caller.SDP(), rig.Info{More: emergency}.Body())).Expect(200)
	member.Expect("INVITE").Accept(member.SDP())
	require.Nil(t, h.members.Next(2500*time.Millisecond, func(m *rig.Message) bool { return m.Method() == "BYE" }))

	caller.Send("INVITE", rig.Multipart(caller.SDP(), rig.Info{More: rig.Flag("emergency-ind", false)}.Body())).Expect(200)
	member.Expect("INVITE").Accept(member.SDP())
	caller.ExpectBye()
}

func TestHostedCallLeavesNobodyOutInSilence(t *testing.T) {
	h := startHosting(t, 5, rig.Set("controlling.limits.participants", 3))
	etag := h.affiliate("u4").Header("SIP-ETag")
	caller := h.call("u0", rig.Fire, "")
	dispatcher := h.accept("u4")
	require.Contains(t, caller.answered().Warning(), "122")
	h.next("INVITE", "u1").Reply(503)
	second := h.accept("u2")
	h.AwaitLog("members were left out of a call")
	h.AwaitMetric(1, "mcptt_hosted_left_out_total", `cause="unavailable"`)

	second.Bye()
	h.next("INVITE", "u3").Reply(480)
	h.accept("u1")
	dispatcher.Bye("Reason: SIP;cause=480")
	h.affiliate("u4", "SIP-If-Match: "+etag)
	h.accept("u4")
	caller.Bye()
	require.Equal(t, 1, strings.Count(h.Log(), "members were left out of a call"))
}

func TestHostedEmergencyToManyServesTheFloorMeanwhile(t *testing.T) {
	h := startHosting(t, 400, rig.Set("log.level", "info"))
	started := time.Now()
	caller := h.call("u0", rig.Fire, emergency)
	h.accept("u1")
	caller.answered()
	caller.ExpectFloor(floor.Granted)
	h.next("INVITE", "u399")
	require.Greater(t, time.Since(started), 750*time.Millisecond, "unanswered invitations did not hold the next ones back")
}

func TestHostedEmergencyOutlivesAKill(t *testing.T) {
	h := startHosting(t, 3)
	caller := h.call("u0", rig.Fire, rig.Flag("emergency-ind", true)+rig.Flag("alert-ind", true))
	h.next("MESSAGE", "u1").Reply(503)
	h.next("MESSAGE", "u1").Reply(200)
	h.accept("u1")
	caller.answered()
	rig.Until(t, "the emergency is on disk", func() bool {
		text, _ := os.ReadFile(filepath.Join(h.Dir, "state", "controlling", "hosted-emergencies.jsonl"))
		return strings.Contains(string(text), `"alert"`) && strings.Contains(string(text), `"emergency"`)
	})
	h.SignalPlugin("controlling", syscall.SIGKILL)
	h.Signal(syscall.SIGKILL)
	h.Wait()
	h.Launch()

	h.affiliate("u1")
	require.Equal(t, "true", h.next("MESSAGE", "u1").Element("alert-ind"))
	caller = h.call("u1", rig.Fire, "")
	h.accept("u0")
	require.Equal(t, "true", caller.answered().Element("emergency-ind"))
}

func TestHostedChatTellsALoneTalker(t *testing.T) {
	hosted(t, func(s *stage) {
		first, second, press := s.client("alice"), s.other("bob"), joinOps
		press.ImplicitFloor = true
		first.dial(press)
		identity := joined(first).Session.URI
		require.Equal(s.t, floor.DenyOnlyOneParticipant, first.SkipToFloor(floor.Deny).DenyCause)
		second.dial(joinOps)
		joined(second)
		first.SendControl(floor.Message{Type: floor.Request})
		first.SkipToFloor(floor.Granted)
		second.leave(identity)
		require.Equal(s.t, floor.RevokeOnlyOneClient, first.SkipToFloor(floor.Revoke).RevokeCause)
	})
}
