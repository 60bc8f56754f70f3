package accounts

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// StateDir is the participating function's state folder, which may not exist yet.
func StateDir(config *gatewayconfig.Participating) (string, error) {
	return state.Dir(config.StateDir, "auth", config.URI+" "+config.Console.Listen)
}

// Dir is the store's folder, which may not exist yet. The default depends on who asks, so a command
// should prefer the "accounts_dir" in the status of a running participating plugin.
func Dir(config *gatewayconfig.Participating) (string, error) {
	if config.Console.AccountsDir != "" {
		return filepath.Abs(config.Console.AccountsDir)
	}
	dir, err := StateDir(config)
	if err != nil {
		return "", err
	}
	return filepath.Abs(filepath.Join(dir, "accounts"))
}

// ConsoleURL is the console's address for a browser, with a slash at its end. It is empty without consoles.
func ConsoleURL(config *gatewayconfig.Participating) string {
	console := &config.Console
	if !console.Enabled() {
		return ""
	}
	if console.PublicURL != "" {
		return strings.TrimRight(console.PublicURL, "/") + "/"
	}
	scheme, defaultPort := "http://", ":80"
	if console.TLS.Enabled() || console.Certificate != nil {
		scheme, defaultPort = "https://", ":443"
	}
	host, port, _ := net.SplitHostPort(console.Listen)
	if console.Certificate != nil {
		host = console.Certificate.Names[0]
	} else if address, err := netip.ParseAddr(host); host == "" || err == nil && address.IsUnspecified() {
		host = ownHost(console)
	}
	return scheme + strings.TrimSuffix(net.JoinHostPort(host, port), defaultPort) + console.PathPrefix + "/"
}

// ownHost names a listener on all addresses. Over plain HTTP, browsers give only localhost the microphone.
func ownHost(console *gatewayconfig.Console) string {
	if name, err := os.Hostname(); err == nil && console.TLS.Enabled() {
		return name
	}
	return "localhost"
}

// Link is the address at which an invitation is redeemed. The token is in the fragment, which
// browsers do not send, so it reaches no proxy's log.
func Link(config *gatewayconfig.Participating, token string) string {
	return ConsoleURL(config) + "#invitation=" + token
}
