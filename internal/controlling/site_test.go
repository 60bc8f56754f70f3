package controlling_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/controlling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// TestMain lets the test binary be the plugin's process.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "plugin" {
		plugin.Serve(faulty{controlling.New()})
		return
	}
	// A data race in the plugin's process then shows as a restart.
	if err := os.Setenv("GORACE", "halt_on_error=1 atexit_sleep_ms=0"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// With shortSilence in its settings, a site has urgentSilence for the half hour that an urgent call lasts in silence.
const (
	shortSilence  = "# short silence"
	urgentSilence = 3 * time.Second
)

// poison is a control datagram that makes the code of its call panic.
const poison = "poison"

type faulty struct{ plugin.Plugin }

func (p faulty) Start(ctx context.Context, h plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	if strings.Contains(string(setup.Config.YAML), shortSilence) {
		controlling.SetUrgentSilence(p.Plugin, urgentSilence)
	}
	return p.Plugin.Start(ctx, faultyHost{h}, setup)
}

type faultyHost struct{ plugin.Host }

func (faultyHost) Tracing() bool { return true }

func (faultyHost) Trace(_, _ netip.AddrPort, payload []byte) {
	if string(payload) == poison {
		panic("injected")
	}
}

// site is the plugin in a real host, and a scripted participating function that serves everyone.
type site struct {
	*rig.Peer
	t       *testing.T
	host    *host.Host
	dir     string
	address string // The host's.
	log     plugintest.Output
}

const standardGroups = `
groups:
  - {id: "sip:fire@example.org", members: ["sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"]}
  - {id: "sip:ops@example.org", type: chat, members: ["sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"]}`

// start takes further lines of YAML. Unless they say otherwise, no floor timer runs out by itself.
func start(t *testing.T, settings ...string) *site {
	t.Parallel()
	return startIn(t, t.TempDir(), settings...)
}

// With overTCP in its settings, a site loses nothing in a burst of hundreds of requests, which would overflow a UDP socket.
const overTCP = "# over TCP"

// startIn is start in a folder that may hold an earlier run's state.
func startIn(t *testing.T, dir string, settings ...string) *site {
	address, transport, options := rig.FreeAddress(t), "udp", []rig.PeerOption{}
	if slices.Contains(settings, overTCP) {
		transport, options = "tcp", append(options, rig.TCP())
	}
	s := &site{Peer: rig.NewPeer(t, address, rig.ParticipatingURI, options...), t: t, dir: dir, address: address}
	program, err := os.Executable()
	require.NoError(t, err)
	s.host, err = host.Start(t.Context(), host.Options{
		Listen:      []host.Listen{{Address: transport + "://" + address}},
		Plugins:     []host.Plugin{{Name: "controlling", Command: []string{program, "plugin"}, Config: s.config(settings...)}},
		HangTimeout: rig.Patience,
		Log:         slog.New(slog.NewTextHandler(io.MultiWriter(t.Output(), &s.log), &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	require.NoError(t, err)
	t.Cleanup(func() {
		defer s.host.Close()
		require.Zero(t, s.host.Stats().Plugins[0].Restarts)
	})
	return s
}

func (s *site) config(settings ...string) plugin.Config {
	text := strings.Join(settings, "\n")
	for key, standard := range map[string]string{"groups:": standardGroups, "floor:": "floor: {c7: 1, t1: 6s, t3: 1m, t8: 1m, t20: 1m}"} {
		if !strings.Contains(text, key) {
			text += "\n" + standard
		}
	}
	text += fmt.Sprintf("\nuri: %s\nparticipating: [{uri: %q, next_hop: %q}]\nrecords: {file: records}\nstate_dir: state\n", rig.ControllingURI, rig.ParticipatingURI, s.NextHop())
	return plugin.Config{YAML: []byte(text), Dir: s.dir}
}

// expectEmpty waits until no call, dialog or port is left.
func (s *site) expectEmpty() {
	s.t.Helper()
	rig.Until(s.t, "nothing to be left", func() bool {
		var status struct {
			Calls   []any
			Dialogs int
			Ports   int `json:"media_ports"`
		}
		text, err := s.host.Status(s.t.Context(), "controlling")
		require.NoError(s.t, err)
		require.NoError(s.t, json.Unmarshal(text, &status))
		return len(status.Calls)+status.Dialogs+status.Ports == 0
	})
}

func (s *site) expectMetric(line string) {
	s.t.Helper()
	rig.Until(s.t, line, func() bool {
		text, err := s.host.Metrics(s.t.Context(), "controlling")
		require.NoError(s.t, err)
		return strings.Contains(string(text), line+"\n")
	})
}

// expectRecord waits for a record that holds all the texts.
func (s *site) expectRecord(texts ...string) {
	s.t.Helper()
	rig.Until(s.t, fmt.Sprint("a record with ", texts), func() bool {
		file, _ := os.ReadFile(filepath.Join(s.dir, "records"))
		return slices.ContainsFunc(strings.Split(string(file), "\n"), func(line string) bool {
			return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(line, text) })
		})
	})
}

// leg is one user's part in a call.
type leg struct {
	*rig.Dialog
	*rig.Media
	invite  *rig.Transaction // Ours.
	request *rig.Request     // The plugin's.
}

func ask(kind, from, target string, more ...string) rig.Body {
	return rig.Info{SessionType: kind, CallingUser: rig.ID(from), RequestURI: target, More: strings.Join(more, "")}.Body()
}

func (s *site) newLeg() *leg {
	return &leg{Dialog: s.To(rig.ControllingURI), Media: rig.NewMedia(s.t, rig.Loopback)}
}

func (l *leg) call(info rig.Body, lines ...string) *leg {
	l.invite = l.Send("INVITE", rig.Multipart(l.SDP(), info), lines...)
	return l
}

func (l *leg) answered() *rig.Message {
	response := l.invite.Expect(200)
	l.Learn(response)
	return response
}

// next takes the plugin's request for a user.
func (s *site) next(method, user string) *rig.Request {
	s.t.Helper()
	r := s.Next(rig.Patience, func(m *rig.Message) bool {
		return strings.Contains(m.Body, rig.ID(user)) && m.URI() == rig.ParticipatingURI && m.Method() == method && m.Element("mcptt-request-uri") == rig.ID(user)
	})
	require.NotNil(s.t, r, "no %s for %s", method, user)
	return r
}

func (s *site) invited(user string) *leg {
	s.t.Helper()
	return &leg{request: s.next("INVITE", user), Media: rig.NewMedia(s.t, rig.Loopback)}
}

func (l *leg) accept(lines ...string) *leg {
	l.Dialog = l.request.Accept(l.Answer(l.request.Message), lines...)
	return l
}

// fire sets up Alice's call to Fire with Bob in it. Carol declines.
func (s *site) fire() (alice, bob *leg) {
	alice = s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	bob = s.invited("bob").accept()
	s.invited("carol").request.Reply(480)
	alice.answered()
	alice.ExpectFloor(floor.Idle)
	bob.ExpectFloor(floor.Idle)
	return alice, bob
}

// chat has a user join Ops.
func (s *site) chat(user string, lines ...string) *leg {
	l := s.newLeg().call(ask("chat", user, rig.Ops), lines...)
	l.answered()
	l.ExpectFloor(floor.Idle)
	return l
}

func (l *leg) takeFloor() floor.Message {
	l.SendControl(floor.Message{Type: floor.Request})
	return l.SkipToFloor(floor.Granted)
}

// reInvited accepts the plugin's re-INVITE.
func (l *leg) reInvited() *rig.Message {
	r := l.Expect("INVITE")
	r.Accept(l.SDP())
	return r.Message
}

func relays(t *testing.T, talker *leg, listeners ...*leg) {
	t.Helper()
	talker.Sync() // Floor Taken leaves a moment before the route changes, in the same task.
	frames := rig.Frames(3)
	talker.Say(frames...)
	for _, l := range listeners {
		require.Equal(t, frames, l.Hear(len(frames)))
	}
}
