package site_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// ladderSite is a gateway that writes a trace.
type ladderSite struct {
	*rig.Gateway
	t *testing.T
}

func startLadderSite(t *testing.T, options ...rig.Option) ladderSite {
	t.Parallel()
	patient := []rig.Option{
		rig.Set("trace.file", "trace.pcap"), rig.Set("participating.records.file", "calls.jsonl"),
		rig.Set("participating.mcpc", rig.Map{"t55": "4s", "t56": "4s"}), rig.Set("controlling.floor", rig.Map{"t1": "6s", "t7": "1m"}),
	}
	return ladderSite{rig.Start(t, append(patient, options...)...), t}
}

func (s ladderSite) awaitIdle() {
	s.t.Helper()
	rig.Until(s.t, "both sessions are idle", func() bool { return s.Metric("mcptt_sessions", `state="not_in_use"`) == 2 })
}

// stop completes the trace.
func (s ladderSite) stop() {
	s.Signal(syscall.SIGINT)
	s.Wait()
}

func (s ladderSite) decode(arguments ...string) (string, error) {
	command := exec.Command(rig.Binary(s.t), append([]string{"decode", filepath.Join(s.Dir, "trace.pcap")}, arguments...)...)
	output, err := command.CombinedOutput()
	s.t.Logf("decode %q:\n%s", arguments, output)
	return string(output), err
}

// arrows returns a ladder's messages, each as "from > to: message: detail".
func (s ladderSite) arrows(choice string) (arrows []string) {
	s.t.Helper()
	output, err := s.decode("--ladder", "--json", "--call", choice)
	require.NoError(s.t, err)
	var ladder struct {
		Columns  []struct{ Name string }
		Messages []struct {
			From, To        int
			Message, Detail string
		}
	}
	require.NoError(s.t, json.Unmarshal([]byte(output[strings.Index(output, "{"):]), &ladder))
	for _, m := range ladder.Messages {
		arrows = append(arrows, strings.TrimSuffix(fmt.Sprintf("%s > %s: %s: %s", ladder.Columns[m.From].Name, ladder.Columns[m.To].Name, m.Message, m.Detail), ": "))
	}
	return arrows
}

func ladderAwait[M any](on *rig.Channel) M {
	m := on.Skip(func(m any) bool { _, ok := m.(M); return ok })
	on.Acknowledge()
	return m.(M)
}

func TestLadderOfHostedCalls(t *testing.T) {
	s := startLadderSite(t, rig.Hosted())
	alice, bob := s.Radio("alice", rig.TCP()), s.Console("bob", consoleclient.Options{NoAcknowledge: true})
	line := bob.Line(1).Channel

	alice.Call("prearranged", rig.Fire).Expect(200)
	first := ladderAwait[mcpc.Connect](alice.Channel)
	ladderAwait[mcpc.Connect](line)
	line.SkipToFloor(floor.Idle)
	line.SendControl(floor.Message{Type: floor.Request})
	line.SkipToFloor(floor.Granted)
	alice.SkipToFloor(floor.Taken)
	alice.Leave(first.Session.URI).Expect(200)
	ladderAwait[mcpc.Disconnect](line)
	s.awaitIdle()

	bob.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("dave")})
	ladderAwait[mcpc.Disconnect](line)
	s.awaitIdle()

	bob.Must(protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("alice")})
	ladderAwait[mcpc.Connect](alice.Channel)
	ladderAwait[mcpc.Connect](line)
	alice.Session.Bye()
	ladderAwait[mcpc.Disconnect](line)
	s.stop()

	list, err := s.decode("--calls")
	require.NoError(t, err)
	require.Regexp(t, `^#.*\n1 .* prearranged +sip:alice@example.org +sip:fire@example.org +4 +ended; not reached: .*\n`+
		`2 .* private +sip:bob@example.org +sip:dave@example.org +2 +failed: 480 .*\n`+
		`3 .* private +sip:bob@example.org +sip:alice@example.org +2 +ended\n$`, list)

	group := s.arrows("fire")
	require.Subset(t, group, []string{
		"alice > participating: REFER: prearranged " + rig.Fire, "participating > controlling: INVITE: prearranged " + rig.Fire,
		"controlling > participating: INVITE: prearranged " + rig.Fire, "participating > bob: Connect: prearranged " + rig.Fire,
		"bob > participating: Acknowledge", "bob > participating: Floor Request", "participating > alice: Floor Taken: by " + rig.ID("bob"),
		"alice > participating: REFER: leave the call", "participating > controlling: BYE", "participating > bob: Disconnect",
	})
	require.NotContains(t, strings.Join(group, "\n"), "private")
	require.Equal(t, 1, strings.Count(strings.Join(group, "\n"), "controlling > participating: Floor Granted"), "the trace has it as sent and as received")
	require.Contains(t, s.arrows("dave"), "participating > bob: Disconnect")
	require.Contains(t, s.arrows("bob"), "alice > participating: BYE", "a user's latest call")

	records, err := os.ReadFile(filepath.Join(s.Dir, "calls.jsonl"))
	require.NoError(t, err)
	var record struct{ Call string }
	require.NoError(t, json.NewDecoder(strings.NewReader(string(records))).Decode(&record))
	require.Equal(t, group, s.arrows(record.Call))

	drawn, err := s.decode("--ladder", "1")
	require.NoError(t, err)
	require.Regexp(t, `seconds +alice +bob +participating +controlling\n +radio +console +127.0.0.1 +127.0.0.1\n +0.000 +\|-+>\| +\| +REFER`, drawn)
	unchosen, err := s.decode("--ladder")
	require.Error(t, err)
	require.Contains(t, unchosen, "holds 3 calls; choose one with --call")
	byName, err := s.decode("--ladder", "--call", "Engine 2")
	require.Error(t, err)
	require.Contains(t, byName, "give a user or a group by ID")
}

func TestLadderOfCallsWithAServer(t *testing.T) {
	s := startLadderSite(t, rig.ControllerWith(rig.TCP()))
	s.Controller.AutoReply("BYE", 200)
	bob, carol := s.Radio("bob"), s.Radio("carol")

	refer := bob.Call("prearranged", rig.Fire)
	refer.Expect(200)
	s.Controller.ExpectCall().Request.Reply(403, `Warning: 399 cf "120 user is not affiliated to this group"`)
	ladderAwait[mcpc.Disconnect](bob.Channel)
	s.awaitIdle()

	busy := s.Controller.Call(rig.GroupCall("bob"))
	busy.Invite.Expect(200)
	bob.ExpectConnect()
	bob.SendControl(mcpc.Acknowledge{Code: mcpc.Busy})
	ladderAwait[mcpc.Disconnect](bob.Channel)

	manual := s.Controller.Call(rig.PrivateCall("carol"))
	carol.Session.Expect("INVITE").Accept(carol.SDP())
	manual.Invite.Expect(200)
	ladderAwait[mcpc.Connect](carol.Channel)
	manual.Bye()
	ladderAwait[mcpc.Disconnect](carol.Channel)
	bob.Session.Bye()
	carol.Session.Bye()
	s.stop()

	list, err := s.decode("--calls")
	require.NoError(t, err)
	require.Regexp(t, `\n1 .*failed: 403 .*120 user is not affiliated to this group\n2 .*failed: Connect refused: busy\n3 .* ended\n$`, list)
	refused := s.arrows(refer.Request.Header("Call-ID"))
	require.Contains(t, refused, "participating > bob: Disconnect")
	require.False(t, slices.ContainsFunc(refused, func(arrow string) bool { return strings.Contains(arrow, ": Connect") }), "that is the next call's")
	require.Contains(t, s.arrows(busy.CallID), "bob > participating: Acknowledge: busy")
	require.Subset(t, s.arrows("carol"), []string{"participating > carol: INVITE: private " + rig.ID("carol"), "controlling > participating: BYE"})
}

func TestLadderOfALargeGroup(t *testing.T) {
	var names []string
	for i := range 12 {
		names = append(names, fmt.Sprint("unit", i))
	}
	s := startLadderSite(t, rig.Hosted(), rig.Users(names...))
	var radios []*rig.Radio
	for _, name := range names {
		radios = append(radios, s.Radio(name))
	}
	radios[0].Call("prearranged", rig.Fire).Expect(200)
	for _, radio := range radios {
		ladderAwait[mcpc.Connect](radio.Channel)
	}
	for _, radio := range radios {
		radio.Session.Bye()
	}
	s.stop()

	drawn, err := s.decode("--ladder")
	require.NoError(t, err)
	require.Regexp(t, `unit0 +others +participating +controlling\n +radio +11 clients`, drawn)
	drawn, err = s.decode("--ladder", "unit7")
	require.NoError(t, err)
	require.Regexp(t, `unit0 +unit7 +others`, drawn)
}

func TestVersionFlag(t *testing.T) {
	t.Parallel()
	flag, err := exec.Command(rig.Binary(t), "--version").Output()
	require.NoError(t, err)
	command, err := exec.Command(rig.Binary(t), "version").Output()
	require.NoError(t, err)
	require.Equal(t, string(command), string(flag))
	require.Contains(t, string(flag), "plugin contract")
}
