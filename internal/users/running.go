package users

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

const (
	reloadPatience = 2 * time.Minute
	// statusTries is how often a plugin that is too busy for its status is asked.
	statusTries = 4

	// These are the folders of the package's service.
	serviceConfigDir   = "/etc/mcptt-bridge"
	serviceAccountsDir = "/var/lib/mcptt-bridge/auth/accounts"
)

// running is the gateway that runs from a configuration, if one does.
type running struct {
	Command
	site              *site
	address, token    string
	isOurs, isStopped bool
	// noReload is the sentence that says why the gateway cannot be asked to reload.
	noReload string
	// accountsDir is where the gateway says that it keeps accounts.
	accountsDir string
}

func (c Command) findGateway(s *site) *running {
	admin := s.config.Admin
	g := &running{Command: c, site: s, address: gateway.Reachable(admin.Listen), token: cmp.Or(c.AdminToken, admin.Token.Reveal())}
	if admin.Listen == "" {
		g.noReload = c.File + " is only a plugin's section, so no gateway was asked. Reload the program that runs the plugin."
		return g
	}
	for range statusTries {
		if isBusy := g.ask(); !isBusy {
			break
		}
	}
	return g
}

func (g *running) ask() (isBusy bool) {
	const otherwise = " If your gateway is running, reload it with SIGHUP."
	status, err := gateway.FetchStatus(context.Background(), g.address, g.token)
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		g.isStopped = true
		g.noReload = fmt.Sprintf("No gateway is running at %s (admin.listen). It reads the users when it starts.", g.address)
	case err != nil && g.token == "" && strings.Contains(err.Error(), "admin.token"):
		g.noReload = fmt.Sprintf("The gateway at %s was not reloaded, since it wants admin.token. Set MCPTT_ADMIN_TOKEN next time.", g.address) + otherwise
	case err != nil:
		g.noReload = fmt.Sprintf("No gateway was reloaded: %v.", err) + otherwise
	case status.Embedded && status.ConfigID == gateway.ConfigID(g.site.config.Dir):
		g.isOurs, g.noReload = true, "The gateway was not reloaded, since it runs inside another program. Have that program reload its configuration."
	case status.ConfigID == "":
		g.noReload = fmt.Sprintf("The gateway at %s was not reloaded, since it does not say which configuration it runs.", g.address) + otherwise
	case status.ConfigID != gateway.ConfigID(g.File):
		g.noReload = fmt.Sprintf("The gateway at %s was not reloaded, since it runs another configuration than %s.", g.address, g.File) + otherwise
	default:
		g.isOurs, g.noReload = true, ""
	}
	if err != nil || !g.isOurs {
		return false
	}
	for _, p := range status.Plugins {
		var own struct {
			AccountsDir string `json:"accounts_dir"`
		}
		if p.Name == gatewayconfig.ParticipatingPlugin {
			isBusy = json.Unmarshal(p.Status, &own) != nil && p.PID != 0
			g.accountsDir = own.AccountsDir
		}
	}
	return isBusy
}

// reload says what came of it. A gateway that was asked, and did not reload, is an error.
func (g *running) reload() error {
	if g.noReload != "" {
		g.say("%s", g.noReload)
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), reloadPatience)
	defer cancel()
	result, err := gateway.RequestReload(ctx, g.address, g.token, gateway.ConfigID(g.File))
	if err != nil {
		return fmt.Errorf("the gateway did not say whether it has reloaded; look in its log, and reload it with SIGHUP: %w", err)
	}
	if result.Outcome != gateway.ReloadApplied {
		return fmt.Errorf("the running gateway has not applied the users, since %s; correct this, and reload it with SIGHUP:\n%s",
			result.Message, strings.Join(result.Errors, "\n"))
	}
	g.say("The running gateway has reloaded, and applied the users.")
	if result.Warning != "" {
		g.say("Note: %s.", result.Warning)
	}
	if len(result.Restart) > 0 {
		g.say("Note: other changes in %s take effect only after a restart: %s.", g.File, strings.Join(result.Restart, ", "))
	}
	return nil
}

// accounts opens the store that the gateway uses. It is a guess if the folder depends on who runs a
// gateway that did not answer.
func (g *running) accounts() (store *accounts.Store, isGuess bool, err error) {
	s := g.site
	isConfigured := s.StateDir != "" || s.Console.AccountsDir != ""
	switch {
	case filepath.IsAbs(g.accountsDir):
		return accounts.Open(g.accountsDir), false, nil
	case !isConfigured && s.config.Dir == serviceConfigDir:
		return accounts.Open(serviceAccountsDir), true, nil
	}
	dir, err := accounts.Dir(s.Participating)
	if err != nil {
		return nil, false, fmt.Errorf("there is no folder for accounts: %w; set the participating plugin's state_dir", err)
	}
	return accounts.Open(dir), !isConfigured, nil
}

func (g *running) forget(userID string) error {
	return g.erase(userID, func(store *accounts.Store) error { return store.Forget(userID) })
}

func (g *running) closeAccount(user *gatewayconfig.User) error {
	return g.erase(user.ID, func(store *accounts.Store) error { return store.Close(user) })
}

func (g *running) erase(userID string, from func(*accounts.Store) error) error {
	store, _, err := g.accounts()
	if err != nil {
		return nil // Without a folder there is no account.
	}
	if err := from(store); err != nil {
		return fmt.Errorf("the password and invitation of %s cannot be erased; run the command as root, or as the gateway's user: %w", userID, err)
	}
	return nil
}
