package ops

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (s *site) read(file string) string {
	s.t.Helper()
	text, err := os.ReadFile(filepath.Join(s.Dir, file))
	require.NoError(s.t, err)
	return string(text)
}

// matching returns the whole JSON lines that have these members.
func matching(t *testing.T, text string, want rig.Map) (found []rig.Map) {
	t.Helper()
lines:
	for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
		var object rig.Map
		require.NoError(t, json.Unmarshal([]byte(line), &object), line)
		for key, value := range want {
			if object[key] != value {
				continue lines
			}
		}
		found = append(found, object)
	}
	return found
}

func (s *site) awaitRecord(file string, want rig.Map) {
	s.t.Helper()
	want["version"] = 1.0
	description, err := json.Marshal(want)
	require.NoError(s.t, err)
	rig.Until(s.t, file+" has "+string(description), func() bool {
		text, _ := os.ReadFile(filepath.Join(s.Dir, file)) // It may be still to come.
		return len(matching(s.t, string(text), want)) == 1
	})
}

func TestOneCallAsTheOperatorSeesIt(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("log.format", "json"), rig.Set("trace.file", "trace.pcap"), rig.Set("participating.mcpc.t56", "50ms"))
	alice, bob := s.radio("alice"), s.console("bob")
	require.NoError(t, bob.dial(callFire))
	alice.join()
	identity := bob.join().Session.URI
	s.talk(500, alice, bob)
	s.takeFloor(bob, alice)
	require.NoError(t, alice.alert(rig.Fire))
	alice.SendControlRaw([]byte{0x80, 204, 0, 9, 1, 2, 3, 4, 'M', 'C', 'P', 'T'})

	live := s.status("participating")
	require.Len(t, live.Calls, 2)
	text := s.output(rig.Binary(t), "status", "--config", s.File)
	for i, call := range live.Calls {
		line := live.Lines[i]
		require.Equal(t, []string{call.Call, call.User, "in_use", rig.Fire, rig.ID("bob")}, []string{line.Call, line.User, line.State, call.With, call.Talker})
		require.Regexp(t, line.Session+" +"+line.User+" +"+line.Kind+" +in_use +"+call.Call, text)
	}
	s.AwaitMetric(1, "mcptt_sessions", `kind="radio"`, `state="in_use"`)
	s.AwaitMetric(1, "mcptt_sessions", `kind="console"`, `state="in_use"`)
	s.AwaitMetric(1, "mcptt_hosted_calls", `type="prearranged"`)

	bob.hangUp(identity) // Alice acknowledges no Disconnect.
	s.AwaitMetric(2, "mcptt_mcpc_retransmissions_total", `message="disconnect"`)
	s.AwaitMetric(1, "mcptt_calls_total", `direction="outgoing"`, `outcome="left"`)
	s.AwaitMetric(1, "mcptt_calls_total", `direction="incoming"`, `outcome="released"`)
	s.AwaitMetric(2, "mcptt_call_setup_seconds_count")
	s.AwaitMetric(2, "mcptt_floor_access_seconds_count", `outcome="granted"`)
	s.AwaitMetric(4, "mcptt_emergencies_total", `type="alert"`) // One for each member.
	s.AwaitMetric(1, "mcptt_drops_total", `reason="control_malformed"`)
	s.AwaitMetric(2, "mcptt_hosted_talk_bursts_total")
	s.expectMetricsDocumented()

	alice.close()
	s.Signal(syscall.SIGINT)
	s.Wait()
	for _, line := range live.Lines {
		logged := matching(t, s.Log(), rig.Map{"call": line.Call})
		require.GreaterOrEqual(t, len(logged), 2)
		require.Equal(t, logged, matching(t, s.Log(), rig.Map{"call": line.Call, "session": line.Session, "user": line.User, "plugin": "participating"}))
	}
	s.expectTrace()
}

func (s *site) expectMetricsDocumented() {
	page, err := os.ReadFile(filepath.Join(rig.Root(s.t), "docs", "operations.md"))
	require.NoError(s.t, err)
	_, text := s.Get("/metrics")
	served := regexp.MustCompile(`(?m)^# TYPE mcptt_(\w+)`).FindAllStringSubmatch(text, -1)
	require.NotEmpty(s.t, served)
	for _, name := range served {
		assert.True(s.t, strings.Contains(string(page), "`"+name[1]+"`"), "docs/operations.md lacks %s", name[1])
	}
}

// expectTrace has tshark read the trace, with no hint of what is on which port.
func (s *site) expectTrace() {
	rows := strings.Split(s.output("tshark", "-r", filepath.Join(s.Dir, "trace.pcap"), "-T", "fields", "-E", "separator=,",
		"-e", "ip.src", "-e", "ip.dst", "-e", "sip.Method", "-e", "rtcp.app.name"), "\n")
	const down, up, network = "192.0.2.1,192.0.2.2,", "192.0.2.2,192.0.2.1,", "127.0.0.1,127.0.0.1,"
	for _, want := range []string{
		network + "INVITE,", network + "BYE,", network + ",MCPC", network + ",MCPT", down + ",MCPC", down + ",MCPT", up + ",MCPC", up + ",MCPT",
	} {
		assert.True(s.t, slices.Contains(rows, want), "no %q in %q", want, rows)
	}
}

func TestRecordsOutliveRotationAndAKill(t *testing.T) {
	const file, rotated = "calls.jsonl", "calls.jsonl.1"
	s := start(t, rig.Hosted(), rig.Set("participating.records.file", file), rig.Set("controlling.records.file", file))
	alice, bob := s.radio("alice"), s.console("bob")
	s.chat(alice, bob)
	s.talk(500, alice, bob)
	calls := s.status("participating").Calls
	for _, call := range calls {
		s.awaitRecord(file, rig.Map{"kind": "call_start", "call": call.Call, "user": call.User, "group": rig.Ops, "type": "chat"})
		s.awaitRecord(file, rig.Map{"kind": "talk_burst", "call": call.Call, "talker": rig.ID("alice"), "outcome": "released"})
	}
	s.awaitRecord(file, rig.Map{"kind": "talk_burst", "source": "controlling", "talker": rig.ID("alice")})

	require.NoError(t, os.Rename(filepath.Join(s.Dir, file), filepath.Join(s.Dir, rotated)))
	before := s.read(rotated)
	require.NoError(t, bob.alert(rig.Ops))
	alert := rig.Map{"kind": "emergency", "type": "alert", "action": "raised", "by": rig.ID("bob"), "user": rig.ID("bob")}
	s.awaitRecord(file, alert)

	s.SignalPlugin("participating", syscall.SIGKILL)
	alice.radio().Session.ExpectBye()
	s.AwaitReady()
	dave := s.radio("dave")
	s.chat(dave)
	dave.close()
	s.awaitRecord(file, rig.Map{"kind": "call_end", "user": rig.ID("dave"), "outcome": "left"})
	s.awaitRecord(file, alert)
	require.Equal(t, before, s.read(rotated))
}

func TestSecretsReachNoLogTraceOrRecord(t *testing.T) {
	const tokenKey, accessToken, guess = "a key that signs every console's token", "an-access-token-of-a-radio", "a mistyped password"
	hash := password.New(userPassword).String()
	s := start(t, rig.Hosted(), rig.Set("trace.file", "trace.pcap"), rig.Set("participating.records.file", "calls.jsonl"),
		rig.Set("alice.password_hash", hash), rig.Set("bob.sip_password", sipPassword), rig.Set("participating.console.token_key", tokenKey))
	_, err := consoleclient.SignIn(t.Context(), consoleclient.Options{URL: s.URL}, guess, guess)
	require.ErrorContains(t, err, "bad_credentials")
	signedIn := s.signIn("alice")
	s.chat(s.consoleWith("alice", signedIn), s.console("dave"))

	bob := s.NewRadio("bob", rig.At(outside))
	proof := s.proof(bob.Offer())
	bob.Establish(proof)
	info := rig.Info{SessionType: "chat", More: "<mcptt-access-token><mcpttString>" + accessToken + "</mcpttString></mcptt-access-token>"}.Body()
	bob.To(rig.ParticipatingURI).Send("MESSAGE", info).Expect(401)
	list := rig.CallList(rig.Ops, info)
	bob.ReferList(list, s.proof(bob.ReferList(list))).Expect(200)
	(&client{Channel: bob.Channel}).join()
	bob.SkipToFloor(floor.Idle)
	s.Reload(rig.Set("bob.sip_password", []string{sipPassword}))
	s.AwaitMetric(1, "mcptt_config_reloads_total", `outcome="refused"`)

	seen := map[string]string{}
	_, seen["status"] = s.Get("/status")
	_, seen["metrics"] = s.Get("/metrics")
	bob.Session.Bye()
	s.Signal(syscall.SIGINT)
	s.Wait()
	seen["log"], seen["trace"], seen["records"] = s.Log(), s.read("trace.pcap"), s.read("calls.jsonl")
	require.Contains(t, seen["trace"], "Authorization: ")
	response := regexp.MustCompile(`response="(\w+)"`).FindStringSubmatch(proof)[1]
	for _, secret := range []string{userPassword, guess, hash, sipPassword, response, tokenKey, signedIn.Token, rig.Token("dave"), accessToken} {
		for place, text := range seen {
			assert.False(t, strings.Contains(text, secret), "the %s has %q", place, secret)
		}
	}
}
