package ladder

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The hosts of a trace with another maker's servers. Each has SIP on port 5060.
const radio, pf, cf = "10.0.0.3", "10.0.0.1", "10.0.0.2"

type script struct {
	t       testing.TB
	now     time.Time
	packets []Packet
}

func newScript(t testing.TB) *script {
	return &script{t: t, now: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}
}

func (s *script) send(from, to string, payload []byte) {
	s.now = s.now.Add(10 * time.Millisecond)
	s.packets = append(s.packets, Packet{Time: s.now, From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to), Payload: payload})
}

func (s *script) repeat() { s.packets = append(s.packets, s.packets[len(s.packets)-1]) }

func (s *script) control(from, to string, m rig.Marshaler) {
	packet, err := m.Marshal()
	require.NoError(s.t, err)
	s.send(from, to, packet)
}

// exchange is a request, to which a script can add responses.
type exchange struct {
	s              *script
	from, to, head string
}

func (s *script) sip(from, to, first, head string, body rig.Body, lines []string) {
	s.send(from+":5060", to+":5060", fmt.Appendf(nil, "%s\r\n%s%sContent-Type: %s\r\n\r\n%s", first, head, strings.Join(append(lines, ""), "\r\n"), body.Type, body.Text))
}

func (s *script) request(from, to, method, callID string, body rig.Body, lines ...string) exchange {
	toTag := map[bool]string{true: ";tag=b"}[method == "BYE"]
	head := fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=%d\r\nFrom: <sip:0123@ims>;tag=a\r\nTo: <sip:to@x>%s\r\nCall-ID: %s\r\nCSeq: %[2]d %[5]s\r\n",
		from, len(s.packets), toTag, callID, method)
	s.sip(from, to, method+" sip:service@x SIP/2.0", head, body, lines)
	return exchange{s, from, to, head}
}

func (x exchange) reply(status string, body rig.Body, lines ...string) {
	x.s.sip(x.to, x.from, "SIP/2.0 "+status, x.head, body, lines)
}

func controlAt(host string, port int) rig.Body {
	return rig.Body{Type: "application/sdp", Text: fmt.Sprintf("v=0\r\nc=IN IP4 %s\r\nm=application %d udp MCPTT\r\n", host, port)}
}

// invite is the controlling function's INVITE, with a session identity.
func (s *script) invite(callID, session string, info rig.Info) exchange {
	return s.request(cf, pf, "INVITE", callID, info.Body(), "Contact: <"+session+">;isfocus")
}

// session sets up a radio's pre-established session, from behind NAT. It returns the two control addresses.
func (s *script) session() (atRadio, atServer string) {
	s.request(radio, pf, "INVITE", "session", controlAt("192.168.1.2", 7000)).reply("200 OK", controlAt(pf, 4000), "Contact: <sip:s@pf>;isfocus")
	return radio + ":7777", pf + ":4000"
}

func (s *script) refer(callID string, lines ...string) exchange {
	list := rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged"}.Body())
	return s.request(radio, pf, "REFER", callID, list, append(lines, "Target-Dialog: session;local-tag=a;remote-tag=b")...)
}

// ladders returns the words beside the arrows of each call.
func (s *script) ladders() (all []string) {
	for _, c := range Calls(s.packets) {
		var rows []string
		for _, row := range c.Ladder(nil).Rows {
			rows = append(rows, row.words())
		}
		all = append(all, strings.Join(rows, " | "))
	}
	return all
}

func connect(session string) mcpc.Connect {
	return mcpc.Connect{Session: mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: session}}
}

// twoCalls has a call that the radio makes, and then one that it gets on the same session.
func twoCalls(t testing.TB) *script {
	s := newScript(t)
	device, server := s.session()
	s.refer("refer").reply("401 Unauthorized", rig.None)
	s.refer("refer").reply("200 OK", rig.None)
	out := s.request(pf, cf, "INVITE", "out", rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, CallingUser: rig.ID("bob")}.Body())
	s.repeat()
	out.reply("200 OK", rig.None, "Contact: <sip:one@cf>;isfocus")
	s.control(server, device, connect("sip:one@cf"))
	s.repeat()
	s.control(device, server, mcpc.Acknowledge{})
	for range 2 {
		s.control(device, server, floor.Message{Type: floor.Request})
		s.control(server, device, floor.Message{Type: floor.Deny, DenyCause: 1})
	}
	s.request(pf, cf, "BYE", "out", rig.None, `Reason: SIP;cause=408;text="no speech"`)
	in := s.invite("in", "sip:two@cf", rig.GroupCall("bob"))
	s.control(server, device, mcpc.Disconnect{Session: connect("sip:one@cf").Session})
	in.reply("200 OK", rig.None)
	s.control(device, server, mcpc.Acknowledge{})
	s.control(server, device, connect("sip:two@cf"))
	s.control(device, server, mcpc.Acknowledge{Code: mcpc.Busy})
	return s
}

func TestCallsOnOneSessionAreToldApart(t *testing.T) {
	const refer, denied = "REFER: prearranged sip:fire@example.org", "Floor Request | ! Floor Deny: someone else has the floor"
	require.Equal(t, []string{
		refer + " | 401 Unauthorized | " + refer + " | 200 OK | INVITE: prearranged sip:fire@example.org (sent 2 times) | 200 OK | " +
			"Connect: prearranged (sent 2 times) | Acknowledge | " + denied + " | " + denied + " | BYE: 408 no speech | Disconnect | Acknowledge",
		"INVITE: prearranged sip:fire@example.org | 200 OK | Connect: prearranged | ! Acknowledge: busy",
	}, twoCalls(t).ladders())
}

func TestDrawing(t *testing.T) {
	require.Equal(t, `Call 2: prearranged, from sip:alice@example.org to sip:fire@example.org
Started: 2030-01-02 03:04:05.160Z
Outcome: failed: Connect refused: busy

  seconds  bob      participating  controlling
           radio    10.0.0.1       10.0.0.2
    0.000  |        |<-------------|  INVITE: prearranged sip:fire@example.org
    0.020  |        |------------->|  200 OK
    0.040  |<-------|              |  Connect: prearranged
    0.050  |------->|              |  ! Acknowledge: busy
`, Calls(twoCalls(t).packets)[1].Ladder(nil).String())
}

func TestChoices(t *testing.T) {
	calls := Calls(twoCalls(t).packets)
	for choices, want := range map[string][]int{
		"1": {1}, "3": nil, "refer": {1}, "out": {1}, "in": {2}, "sip:two@cf": {2}, "Bob": {1, 2}, "alice@example.org": {2},
		rig.Fire: {1, 2}, "fire alice": {2}, "carol": nil,
	} {
		var got []int
		for _, c := range Filter(calls, strings.Fields(choices)) {
			got = append(got, c.Number)
		}
		require.Equal(t, want, got, choices)
	}
}

func TestAServerThatGivesAllCallsOneIdentity(t *testing.T) {
	s, ops := newScript(t), rig.GroupCall("dave")
	ops.CallingGroup = rig.Ops
	s.invite("bob", "sip:cf@x", rig.GroupCall("bob")).reply("486 Busy Here", rig.None)
	s.invite("dave", "sip:cf@x", ops).reply("200 OK", rig.None)
	s.invite("carol", "sip:cf@x", rig.GroupCall("carol")).reply("200 OK", rig.None)
	s.request(cf, pf, "BYE", "carol", rig.None)
	s.invite("bob again", "sip:cf@x", rig.GroupCall("bob"))
	var outcomes []string
	for _, c := range Calls(s.packets) {
		outcomes = append(outcomes, some(c.Users)+": "+c.Outcome)
	}
	require.Equal(t, []string{"bob, carol: ended; not reached: bob (486 Busy Here)", "dave: still up", "bob: no answer in the trace"}, outcomes)
}

func TestAnOnDemandCallHasALegOnEachHop(t *testing.T) {
	s := newScript(t)
	info := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}
	s.request(radio, pf, "INVITE", "1", info.Body())
	info.CallingUser = rig.ID("alice")
	s.request(pf, cf, "INVITE", "2", info.Body())
	s.invite("3", "sip:call@cf", rig.GroupCall("bob"))
	s.request(pf, "10.0.0.4", "INVITE", "4", rig.GroupCall("bob").Body(), "Contact: <sip:leg@pf>;isfocus")
	calls := Calls(s.packets)
	require.Len(t, calls, 1)
	var arrows []string
	ladder := calls[0].Ladder(nil)
	for _, row := range ladder.Rows {
		arrows = append(arrows, ladder.Columns[row.From].Name+" > "+ladder.Columns[row.To].Name)
	}
	require.Equal(t, []string{"alice > participating", "participating > controlling", "controlling > participating", "participating > bob"}, arrows)
}

func TestARejoinNamesTheGroup(t *testing.T) {
	s := newScript(t)
	s.session()
	rejoin := func(callID string) {
		s.request(radio, pf, "REFER", callID, rig.CallList("sip:call@cf", rig.None)).reply("404 Not Found", rig.None)
	}
	s.invite("in", "sip:call@cf", rig.GroupCall("bob")).reply("200 OK", rig.None)
	rejoin("in time")
	s.request(cf, pf, "BYE", "in", rig.None)
	rejoin("too late")
	calls := Calls(s.packets)
	require.Len(t, calls, 2)
	require.Equal(t, calls[:1], Filter(calls, []string{"in time"}))
	require.Equal(t, rig.Fire, calls[1].Target)
}

func TestALargeGroupSharesItsRows(t *testing.T) {
	s := newScript(t)
	for i := range 50 {
		status := map[bool]string{false: "200 OK", true: "480 Gone"}[i == 7]
		s.invite(fmt.Sprint(i), "sip:call@cf", rig.GroupCall(fmt.Sprint("u", i))).reply(status, rig.None)
	}
	require.Equal(t, []string{"INVITE: prearranged sip:fire@example.org  [u0, u1, u2 and 47 more] | 200 OK  [u0, u1, u2 and 46 more] | ! 480 Gone  [u7]"}, s.ladders())
}

func TestATraceThatBeginsAfterTheSession(t *testing.T) {
	s, odd := newScript(t), connect("sip:call@cf")
	odd.Session.Type = 9
	s.control(pf+":4000", radio+":7000", floor.Message{Type: floor.Idle})
	s.control(pf+":4000", radio+":7000", odd)
	s.control(radio+":7000", pf+":4000", mcpc.Acknowledge{})
	require.Equal(t, []string{"Connect: unknown session type 9 | Acknowledge"}, s.ladders())
}

func TestEncryptedControlGoesWithTheCallThatWasAskedFor(t *testing.T) {
	s := newScript(t)
	device, server := s.session()
	s.refer("refer").reply("200 OK", rig.None)
	s.send(server, device, []byte{0x90, 204})
	s.packets[len(s.packets)-1].Encrypted = true
	require.Equal(t, []string{"REFER: prearranged sip:fire@example.org | 200 OK | SRTCP: encrypted, subtype 16"}, s.ladders())
}

func requirePlain(t *testing.T, packets []Packet) {
	calls := Calls(packets)
	text := List(calls)
	for _, c := range calls {
		text += c.Ladder(nil).String()
	}
	require.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }), "%q", text)
}

func TestTextFromTheNetworkCannotSteerTheTerminal(t *testing.T) {
	const steering = "\u009b2J\u202e"
	s := newScript(t)
	s.invite("1", "sip:call@cf", rig.Info{SessionType: steering, RequestURI: "sip:" + steering, CallingUser: steering, CallingGroup: steering}).
		reply("403 "+steering, rig.None, "Warning: 399 x \"\x1b[2J\"")
	hostile := connect("sip:call@cf")
	hostile.WarningText = "\x1b[2J"
	s.control(pf+":4000", radio+":7000", hostile)
	require.Contains(t, strings.Join(s.ladders(), ""), `\x1b[2J`)
	requirePlain(t, s.packets)
}

// FuzzCalls changes the packets of a trace, and their order.
func FuzzCalls(f *testing.F) {
	base := twoCalls(f).packets
	for i, p := range base {
		f.Add(uint8(i), p.Payload, []byte{})
	}
	f.Add(uint8(0), []byte{}, []byte{9, 3, 17, 4, 5, 20, 2})
	f.Fuzz(func(t *testing.T, which uint8, payload, order []byte) {
		packets := slices.Clone(base)
		packets[int(which)%len(packets)].Payload = bytes.Clone(payload)
		var before []Packet
		for _, n := range order {
			before = append(before, packets[int(n)%len(packets)])
		}
		requirePlain(t, append(before, packets...))
	})
}
