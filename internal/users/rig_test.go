package users_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const configText = `admin: {listen: "%s"}
plugins:
  - name: participating
    config:
      uri: sip:participating@gateway.example
      state_dir: state
      directory: users.csv
      upstream: {uri: "sip:controlling@gateway.example", next_hop: "udp://127.0.0.1:5060"}
      console: {listen: "127.0.0.1:8080"}
      users: []
`

const twoUsers = "id,name,groups\nsip:alice@site.example,Alice,\"fire, ops\"\nsip:dave@site.example,Dave,fire\n"

// site is a configuration whose admin port is free, until a test listens there.
type site struct {
	users.Command
	t               *testing.T
	dir, csv, admin string
	out             strings.Builder
}

// newSite replaces each old text of the configuration by a new one.
func newSite(t *testing.T, table string, oldNew ...string) *site {
	s := &site{t: t, dir: t.TempDir(), admin: rig.FreeAddress(t)}
	s.Command, s.csv = users.Command{File: filepath.Join(s.dir, "gateway.yaml"), Out: &s.out}, filepath.Join(s.dir, "users.csv")
	require.NoError(t, os.WriteFile(s.File, []byte(strings.NewReplacer(oldNew...).Replace(fmt.Sprintf(configText, s.admin))), 0o640))
	require.NoError(t, os.WriteFile(s.csv, []byte(table), 0o600))
	return s
}

// said returns what has been printed since the last call.
func (s *site) said() string {
	defer s.out.Reset()
	return s.out.String()
}

func (s *site) add(user string, cells ...string) string {
	s.t.Helper()
	require.NoError(s.t, s.Add(users.NewUser{User: user, Cells: cells, Invitation: time.Hour}))
	return s.said()
}

func (s *site) table() string {
	data, err := os.ReadFile(s.csv)
	require.NoError(s.t, err)
	return string(data)
}

func (s *site) list(filter users.Filter) (list []users.Listed) {
	s.t.Helper()
	s.said()
	require.NoError(s.t, s.List(filter, true))
	require.NoError(s.t, json.Unmarshal([]byte(s.said()), &list))
	return list
}

func (s *site) accounts() *accounts.Store {
	return accounts.Open(filepath.Join(s.dir, "state", "accounts"))
}

func isInvited(t *testing.T, store *accounts.Store, id string) bool {
	state, err := store.State(&gatewayconfig.User{ID: id})
	require.NoError(t, err)
	return !state.InvitedUntil.IsZero()
}
