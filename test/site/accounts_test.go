package site_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// accountsPost returns the members of a route's answer, which are those of an error if it failed.
func accountsPost(t *testing.T, g *rig.Gateway, path, token string, body any) (answer map[string]any) {
	t.Helper()
	text, err := json.Marshal(body)
	require.NoError(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, g.URL+path, bytes.NewReader(text))
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	}
	return answer
}

func accountsSignIn(t *testing.T, g *rig.Gateway, secret string) map[string]any {
	t.Helper()
	return accountsPost(t, g, protocol.PathSignIn, "", protocol.SignIn{User: "bob", Password: secret})
}

// accountsInvite invites Bob in the folder that the gateway's status names.
func accountsInvite(t *testing.T, g *rig.Gateway) (dir string, request protocol.InvitationRequest) {
	t.Helper()
	_, status := g.Get("/status")
	found := regexp.MustCompile(`"accounts_dir": ?"([^"]+)"`).FindStringSubmatch(status)
	require.NotNil(t, found, status)
	token, err := accounts.Open(found[1]).Invite(&gatewayconfig.User{ID: rig.ID("bob")}, time.Hour)
	require.NoError(t, err)
	return found[1], protocol.InvitationRequest{Invitation: token, Password: "correct horse"}
}

func TestAccountsFromInvitationToAChangeInMidCall(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	info := func() string {
		response, err := http.Get(g.URL + protocol.PathInfo)
		require.NoError(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return string(text)
	}
	require.Contains(t, info(), `"password":false`)
	_, invitation := accountsInvite(t, g)
	require.Equal(t, "bob", accountsPost(t, g, protocol.PathInvitation, "", invitation)["login"])
	token := accountsPost(t, g, protocol.PathRedeem, "", invitation)["token"].(string)
	require.Equal(t, "invitation_used", accountsPost(t, g, protocol.PathRedeem, "", invitation)["code"])
	require.Contains(t, info(), `"password":true`)

	here := g.Console("bob", consoleclient.Options{Token: token})
	call := g.Controller.Call(rig.GroupCall("bob"))
	call.Invite.Expect(200)
	number := here.ExpectCall(protocol.StateConnected).Call
	elsewhere := g.Console("bob", consoleclient.Options{Token: accountsSignIn(t, g, "correct horse")["token"].(string)})

	require.Nil(t, accountsPost(t, g, protocol.PathPassword, token, protocol.PasswordChange{Current: "correct horse", New: "battery staple"}))
	rig.Until(t, "the other console to end", func() bool { return elsewhere.Err() != nil })
	require.ErrorContains(t, elsewhere.Err(), "the password has changed")
	g.Reload(rig.Set("bob.name", "Robert"))
	require.True(t, rig.Await[protocol.ProfileChanged](here, nil).Profile.CanChangePassword)
	here.Must(protocol.LeaveCall{Call: number}) // It fails for a call that has ended.
	require.Equal(t, "bad_credentials", accountsSignIn(t, g, "correct horse")["code"])

	g.AwaitLog("an invitation was redeemed")
	g.AwaitLog("a user changed their password")
	for _, secret := range []string{invitation.Invitation[32:], token, "correct horse", "battery staple"} {
		require.NotContains(t, g.Log(), secret)
	}
}

func TestAccountsFollowTheConfigurationOnTwoNodes(t *testing.T) {
	t.Parallel()
	shared := rig.Set("participating.console.accounts_dir", t.TempDir())
	g, other := rig.Start(t, shared), rig.Start(t, shared)
	dir, invitation := accountsInvite(t, g)
	require.Contains(t, accountsPost(t, other, protocol.PathRedeem, "", invitation), "token")
	require.Equal(t, "invitation_used", accountsPost(t, g, protocol.PathRedeem, "", invitation)["code"])
	files := func(pattern string) []string {
		names, err := filepath.Glob(filepath.Join(dir, pattern))
		require.NoError(t, err)
		return names
	}
	remove := func() {
		g.Reload(rig.WithoutUser("bob"))
		rig.Until(t, "the removal's mark", func() bool { return len(files("*.removed")) == 1 })
	}
	restore := func() {
		g.Reload(rig.Users("bob"))
		rig.Until(t, "the mark to go", func() bool { return len(files("*.removed")) == 0 })
	}

	remove()
	require.Equal(t, "bad_credentials", accountsSignIn(t, g, "correct horse")["code"])
	restore()
	require.Contains(t, accountsSignIn(t, g, "correct horse"), "token")

	require.NoError(t, os.WriteFile(files("*.json")[0], []byte("{"), 0o600))
	require.Equal(t, "unavailable", accountsSignIn(t, g, "correct horse")["code"])
	g.AwaitLog("is damaged")
	_, status := g.Get("/status")
	require.Contains(t, status, "the store of accounts failed")
	_, invitation = accountsInvite(t, g)
	require.Contains(t, accountsPost(t, g, protocol.PathRedeem, "", invitation), "token")

	remove()
	require.NoError(t, os.WriteFile(files("*.removed")[0], []byte(time.Now().Add(-25*time.Hour).Format(time.RFC3339)), 0o600))
	restore()
	require.Equal(t, "bad_credentials", accountsSignIn(t, g, "correct horse")["code"])
}
