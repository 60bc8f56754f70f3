// Package firstrun_test follows an operator's first steps with the built binary.
package firstrun_test

import (
	"context"
	"fmt"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const secret = "correct horse"

// site is what init writes, with a second user, and a password for each.
type site struct {
	*testing.T
	*rig.Process
	ctx context.Context
	url string
}

func run(t *testing.T, dir, input string, arguments ...string) string {
	command := exec.CommandContext(t.Context(), rig.Binary(t), arguments...)
	command.Dir, command.Stdin = dir, strings.NewReader(input)
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return strings.TrimSpace(string(output))
}

func startSite(t *testing.T) *site {
	dir := t.TempDir()
	run(t, dir, "", "init")
	s := &site{T: t, url: "http://127.0.0.1:8080/"}
	bob := run(t, dir, "", "user", "add", "bob")
	require.NotContains(t, run(t, dir, "", "check"), "warning:")

	s.Process = rig.Launch(t, dir, "run")
	s.Admin = "127.0.0.1:9090"
	s.AwaitReady()
	var cancel context.CancelFunc
	s.ctx, cancel = context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	s.AwaitLog("The console is at " + s.url)
	s.setPassword(s.Log())
	s.setPassword(bob)
	return s
}

// setPassword uses the invitation that a command printed.
func (s *site) setPassword(printed string) {
	link := regexp.MustCompile(regexp.QuoteMeta(s.url) + `#invitation=(\w+)`).FindStringSubmatch(printed)
	require.NotNil(s, link, printed)
	body := fmt.Sprintf(`{"invitation": %q, "password": %q}`, link[1], secret)
	response, err := http.Post(s.url+"api/v1/invitation/redeem", "application/json", strings.NewReader(body))
	require.NoError(s, err)
	defer response.Body.Close()
	require.Equal(s, http.StatusOK, response.StatusCode)
}

func (s *site) signIn(user string) consoleclient.Options {
	options := consoleclient.Options{URL: s.url, Lines: 2}
	var err error
	options.Token, err = consoleclient.SignIn(s.ctx, options, user, secret)
	require.NoError(s, err)
	return options
}

func (s *site) connect(options consoleclient.Options) *consoleclient.Client {
	client, err := consoleclient.Dial(s.ctx, options)
	require.NoError(s, err)
	s.Cleanup(client.Close)
	return client
}

func (s *site) requireEnded(client *consoleclient.Client, why string) {
	select {
	case <-client.Done():
		require.ErrorContains(s, client.Err(), why)
	case <-s.ctx.Done():
		s.Fatal("the console is still connected")
	}
}

func TestFromInitToACallAndTheEndOfAccess(t *testing.T) {
	s := startSite(t)
	dispatcher, bob := s.signIn("dispatcher"), s.signIn("bob")
	caller, called := s.connect(dispatcher), s.connect(bob)
	_, err := caller.Do(s.ctx, protocol.StartCall{Kind: protocol.KindPrearranged, Target: "sip:dispatch@site.example"})
	require.NoError(t, err)
	call, err := consoleclient.Await(s.ctx, called, func(c protocol.Call) bool { return c.State == protocol.StateConnected })
	require.NoError(t, err)
	require.Equal(t, "sip:dispatcher@site.example", call.Peer)

	require.NoError(t, consoleclient.SignOut(s.ctx, dispatcher))
	s.requireEnded(caller, "signed out")

	// Both the token and the sign-out outlive the plugin.
	killed := s.PluginPID("participating")
	s.SignalPlugin("participating", syscall.SIGKILL)
	rig.Until(t, "the plugin's restart", func() bool { pid := s.PluginPID("participating"); return pid != 0 && pid != killed })
	s.AwaitReady()
	called = s.connect(bob)
	_, err = consoleclient.Dial(s.ctx, dispatcher)
	require.ErrorContains(t, err, "signed out")

	run(t, s.Dir, "", "user", "remove", "bob")
	s.requireEnded(called, "unauthorized")
	for _, hidden := range []string{secret, bob.Token, "argon2id"} {
		require.NotContains(t, s.Log(), hidden)
	}

	s.Signal(syscall.SIGINT)
	s.Wait()
	again := rig.Launch(t, s.Dir, "run")
	again.AwaitLog("The console is at " + s.url)
	require.NotContains(t, again.Log(), "invitation", "someone has signed in")
}
