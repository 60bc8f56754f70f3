//go:build linux

package protected

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// console is the console's page in Chromium, which console.js works.
type console struct {
	t        *testing.T
	requests *json.Encoder
	replies  *json.Decoder
}

// launchBrowser does not wait for the browser, so that the gateway can start meanwhile.
func launchBrowser(t *testing.T) *console {
	t.Helper()
	addUplink(t)
	// Chromium needs a /proc that matches its process namespace.
	node := exec.Command("unshare", "--pid", "--kill-child", "--mount-proc", "node", "console.js")
	node.Stderr = os.Stderr
	input, err := node.StdinPipe()
	require.NoError(t, err)
	output, err := node.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, node.Start())
	t.Cleanup(func() { require.NoError(t, errors.Join(input.Close(), node.Wait())) })
	return &console{t, json.NewEncoder(input), json.NewDecoder(output)}
}

// addUplink gives Chromium the interface and default route without which it starts no WebRTC. They lead nowhere.
// Chromium aborts its requests when a link changes, so they are up before it starts, and get no IPv6 address later.
func addUplink(t *testing.T) {
	t.Helper()
	netns.IP(t, "link add uplink type veth peer nowhere",
		"link set uplink addrgenmode none", "link set nowhere addrgenmode none", "link set uplink up", "link set nowhere up",
		"address add 198.51.100.2/24 dev uplink", "route add default dev uplink")
	t.Cleanup(func() { netns.IP(t, "link delete uplink") })
	rig.Until(t, "the links are up", func() bool {
		links, err := exec.Command("ip", "-oneline", "link").Output()
		require.NoError(t, err)
		return strings.Count(string(links), "state UP") == 2
	})
}

// start begins one of the actions of console.js. The channel gives its outcome.
func (c *console) start(action ...any) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		var problem string
		err := errors.Join(c.requests.Encode(action), c.replies.Decode(&problem))
		if problem != "" {
			err = errors.New(problem)
		}
		outcome <- err
	}()
	return outcome
}

func (c *console) do(action ...any) {
	c.t.Helper()
	require.NoError(c.t, <-c.start(action...), "%v", action)
}
