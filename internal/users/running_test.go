package users_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
)

// fakeGateway answers on a site's admin port.
type fakeGateway struct {
	accounts *accounts.Store
	reloads  atomic.Int32
}

func (s *site) serve(status gateway.Status, result gateway.ReloadResult) *fakeGateway {
	g := &fakeGateway{accounts: accounts.Open(filepath.Join(s.t.TempDir(), "accounts"))}
	status.Plugins = []gateway.PluginStatus{{Name: "participating", PID: 1, Status: fmt.Appendf(nil, `{"accounts_dir": %q}`, g.accounts.Dir())}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(status) })
	mux.HandleFunc("POST /reload", func(w http.ResponseWriter, _ *http.Request) {
		g.reloads.Add(1)
		_ = json.NewEncoder(w).Encode(result)
	})
	listener, err := net.Listen("tcp", s.admin)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { listener.Close() })
	go func() { _ = http.Serve(listener, mux) }()
	return g
}

func TestOnlyTheSitesOwnGatewayIsUsed(t *testing.T) {
	for want, c := range map[string]struct {
		runs             string
		embedded, isOurs bool
		reloads          int32
	}{
		"has reloaded, and applied":                {runs: "gateway.yaml", isOurs: true, reloads: 1},
		"runs inside another program":              {runs: ".", embedded: true, isOurs: true},
		"runs another configuration":               {runs: "state"},
		"does not say which configuration it runs": {runs: "nothing"},
	} {
		s := newSite(t, twoUsers)
		require.NoError(t, os.Mkdir(filepath.Join(s.dir, "state"), 0o700))
		g := s.serve(gateway.Status{ConfigID: gateway.ConfigID(filepath.Join(s.dir, c.runs)), Embedded: c.embedded}, gateway.ReloadResult{Outcome: "applied"})
		require.Contains(t, s.add("bob"), want)
		require.Equal(t, c.reloads, g.reloads.Load(), want)
		require.Equal(t, c.isOurs, isInvited(t, g.accounts, "sip:bob@site.example"), want)
		require.Equal(t, !c.isOurs, isInvited(t, s.accounts(), "sip:bob@site.example"), want)
	}
}

func TestARefusedReloadIsAnError(t *testing.T) {
	s := newSite(t, twoUsers)
	s.serve(gateway.Status{ConfigID: gateway.ConfigID(s.File)}, gateway.ReloadResult{Outcome: "refused", Errors: []string{"the certificate is gone"}})
	require.ErrorContains(t, s.Remove("dave"), "the certificate is gone")
	require.Contains(t, s.said(), "Removed sip:dave@site.example")
}

func TestALostFileIsNotMadeAgainUnderARunningGateway(t *testing.T) {
	s := newSite(t, "")
	g := s.serve(gateway.Status{ConfigID: gateway.ConfigID(s.File)}, gateway.ReloadResult{Outcome: "applied"})
	require.ErrorContains(t, s.Add(users.NewUser{User: "bob"}), "restore the file")
	require.Zero(t, g.reloads.Load())
}

func TestAFolderOfAccountsThatIsAGuessIsNamed(t *testing.T) {
	state := t.TempDir()
	t.Setenv("STATE_DIRECTORY", state)
	require.Contains(t, newSite(t, twoUsers, "state_dir:", "#").add("bob"), "invitations are kept in "+state)
}

func TestARemovalWithoutAReloadRevivesNoPassword(t *testing.T) {
	s := newSite(t, twoUsers)
	s.serve(gateway.Status{}, gateway.ReloadResult{})
	dave := &gatewayconfig.User{ID: "sip:dave@site.example", PasswordHash: gatewayconfig.NewSecret("replaced")}
	own := password.Unmatchable()
	require.NoError(t, s.accounts().Change(dave, accounts.Password{Hash: "replaced"}, own, "desk"))
	require.NoError(t, s.Remove("dave"))
	require.Contains(t, s.said(), "may stay connected")
	current, err := s.accounts().Password(dave)
	require.NoError(t, err)
	require.NotContains(t, []string{"replaced", own.String()}, current.Hash)
}
