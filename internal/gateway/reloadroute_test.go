package gateway_test

import (
	"net/http"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
)

func post(header ...string) func(*http.Request) {
	return func(r *http.Request) {
		if r.Method = http.MethodPost; header != nil {
			r.Header.Set(header[0], header[1])
		}
	}
}

func TestPostReloadReturnsTheOutcome(t *testing.T) {
	r := prepare(t).start("")
	r.write("log: {format: json}\n")
	require.JSONEq(t, `{"outcome":"applied","message":"reloaded the configuration","restart":["log.format"]}`, r.expect(200, "/reload", post()))

	r.write("lgo: {}\n")
	r.expect(422, "/reload", post())
	result, err := gateway.RequestReload(t.Context(), r.admin, "", gateway.ConfigID(r.path("gateway.yaml")))
	require.NoError(t, err)
	require.Equal(t, "refused", result.Outcome)
	require.Contains(t, result.Errors[0], "lgo")
}

func TestPostReloadIsGuarded(t *testing.T) {
	const token = "a-token-of-a-very-respectable-length"
	r := prepare(t).start("")
	r.expect(405, "/reload")
	r.expect(403, "/reload", post("Origin", "null"))
	r.expect(403, "/reload", post("Sec-Fetch-Site", "cross-site"))
	r.expect(403, "/reload", post(), func(r *http.Request) { r.Host = "rebound.example.org" })
	require.NoError(t, os.WriteFile(r.path("other.yaml"), nil, 0o600))
	r.expect(409, "/reload?config_id="+gateway.ConfigID(r.path("other.yaml")), post())

	require.NoError(t, os.Symlink("gateway.yaml", r.path("link.yaml")))
	r.write("", "admin:\n", "admin:\n  token: "+token+"\n")
	r.expect(200, "/reload?config_id="+gateway.ConfigID(r.path("link.yaml")), post())
	r.expect(401, "/reload", post())
	requireLine(t, r.expect(200, "/metrics", func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+token) }),
		`mcptt_config_reloads_total{outcome="applied"} 1`)
	r.expect(200, "/reload", post("Authorization", "Bearer "+token))
}

func TestPostReloadTakesItsTurnAfterSIGHUP(t *testing.T) {
	r := prepare(t).start("")
	r.script.Held = true
	r.write("")
	r.signal(syscall.SIGHUP)
	Expect[Script](r.puppet)

	r.script.Held, r.script.Refuse = false, "the later file"
	r.write("")
	results := make(chan *gateway.ReloadResult)
	go func() {
		result, _ := gateway.RequestReload(t.Context(), r.admin, "", "")
		results <- result
	}()
	r.expect(200, "/healthz")
	r.puppet.Release()
	result := <-results
	require.NotNil(t, result)
	require.Contains(t, result.Errors[0], "the later file")
	r.log.Await(t, "the later file")
	require.Regexp(t, "(?s)reloaded the configuration.*the later file", r.log.String())
}
