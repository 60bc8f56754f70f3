package gateway_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

func TestAnyPluginsTablesAreFiltered(t *testing.T) {
	r := prepare(t)
	r.script.Status = `{"mode":"on","talks":[{"who":"sip:ann@x","in":["sip:fire@x","sip:ops@x"]},{"who":"sip:bob@x","in":["sip:ops@x"]}]}`
	admin := r.start("").admin
	ask := func(user, group string) *gateway.Status {
		status, err := gateway.QueryStatus(t.Context(), admin, "", statusquery.Query{User: statusquery.Term{Typed: user}, Group: statusquery.Term{Typed: group}})
		require.NoError(t, err)
		return status
	}
	require.JSONEq(t, `{"mode":"on","talks":[{"who":"sip:bob@x","in":["sip:ops@x"]}]}`, string(ask("bob", "").Plugins[0].Status))
	require.Equal(t, 2, ask("", "ops").Filter.Rows)
	require.Contains(t, ask("bob", "fire").Text(), `Nothing matches user "bob" and group "fire".`)
	require.NotEmpty(t, ask("", "").Version, "a program that embeds the gateway gives none")
}

func TestALongTableIsCut(t *testing.T) {
	text := statusOf(t, `{"rows":[{"a":"x","c":"z"}`+strings.Repeat(`,{"a":"x","b":"y","c":"z"}`, 299)+`]}`).Text()
	require.Contains(t, text, "  rows: 300\n    A  B  C\n")
	require.Equal(t, 200, strings.Count(text, "    x  "))
	require.Contains(t, text, "and 100 more")
}

func TestTheAdminSectionIsReadWithoutThePlugins(t *testing.T) {
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	text := "version: 1\nplugins:\n- name: participating\n\n  config: {half edited\nadmin: {listen: \"127.0.0.1:9191\"}\n"
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	admin, err := gateway.LoadAdmin(file)
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1:9191", admin.Listen)
}
