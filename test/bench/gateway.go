//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/pion/rtp"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/profiling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const (
	consoleAddress = "127.0.0.1:8080"
	adminAddress   = "127.0.0.1:9090"
	maxCalls       = 16 // On one console.
)

// gatewayConfig leaves everything that it can at its default.
const gatewayConfig = `version: 1
sip:
  listen: [udp://%s]
  trusted: [127.0.0.1/32]
admin:
  listen: %s
plugins:
  - name: participating
    config:
      uri: sip:part@pf.example.org
      state_dir: state
      upstream:
        uri: sip:ctrl@cf.example.org
        next_hop: udp://%s
        affiliation: false
      media:
        address: 127.0.0.1
        ports: 12000-31999
      console:
        listen: %s
        webrtc: 127.0.0.1:8189
      limits:
        call_rate: 100000
`

type gateway struct {
	trial       *trial
	secret      string
	controlling *controlling
	floor       *net.UDPConn
	users       atomic.Int64
	consoles    registry[*console]
}

func userID(n int64) string                 { return fmt.Sprintf("sip:user-%d@example.org", n) }
func groupID(n int) string                  { return fmt.Sprintf("sip:group-%d@example.org", n) }
func (g *gateway) token(user string) string { return g.secret + "-" + user }

func (g *gateway) config() []byte {
	text := fmt.Appendf(nil, gatewayConfig+"      groups:\n", gatewaySIP, adminAddress, here.sip, consoleAddress)
	groups := make([]string, maxCalls)
	for n := range groups {
		groups[n] = fmt.Sprintf("%q", groupID(n))
		text = fmt.Appendf(text, "        - id: %s\n", groups[n])
	}
	text = append(text, "      users:\n"...)
	for n := range int64(g.trial.listeners) + askers + 1 { // One is for the warm-up.
		text = fmt.Appendf(text, "        - {id: %q, tokens: [\"%x\"], groups: [%s]}\n",
			userID(n), sha256.Sum256([]byte(g.token(userID(n)))), strings.Join(groups, ", "))
	}
	return text
}

// newGateway starts the network side of a gateway.
func newGateway(t *trial, secret string) (g *gateway, err error) {
	g = &gateway{trial: t, secret: secret}
	if g.controlling, err = startControlling(t); err == nil {
		g.floor, err = startFloorServer(t)
	}
	return g, err
}

func startGateway(ctx context.Context, t *trial) error {
	g, err := newGateway(t, rand.Text())
	if err != nil {
		return err
	}
	t.subject = g
	return t.runGateway(ctx, g.config())
}

func (t *trial) runGateway(ctx context.Context, config []byte) (err error) {
	if err := os.WriteFile(filepath.Join(t.folder, "gateway.yaml"), config, 0o600); err != nil {
		return err
	}
	command := exec.Command(t.Gateway, "run", "--config", "gateway.yaml")
	if folder := t.profileFolder(); folder != "" {
		if err := os.MkdirAll(folder, 0o755); err != nil {
			return err
		}
		command.Env = append(os.Environ(), profiling.Variable+"="+folder)
	}
	t.atEnd(http.DefaultClient.CloseIdleConnections)
	t.process, err = startProcess(ctx, t.folder, command, gatewayReady)
	return err
}

func gatewayReady() error {
	response, err := http.Get("http://" + adminAddress + "/readyz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("/readyz says %s", response.Status)
	}
	return nil
}

// console is one user's client.
type console struct {
	*consoleclient.Client
	user     string
	lines    []atomic.Pointer[stream] // From 1.
	connects chan consoleclient.Connect
	denials  chan struct{}
}

// dial connects the next user, with a line for each call and the one that is kept for emergencies.
func (g *gateway) dial(ctx context.Context, calls int) (*console, error) {
	c := &console{
		user: userID(g.users.Add(1) - 1), lines: make([]atomic.Pointer[stream], calls+2),
		connects: make(chan consoleclient.Connect, maxCalls), denials: make(chan struct{}, 1),
	}
	var err error
	c.Client, err = consoleclient.Dial(ctx, consoleclient.Options{
		URL: "http://" + consoleAddress + "/", Token: g.token(c.user), Lines: calls + 1, OnEvent: c.event, OnRTP: c.hear,
	})
	if err != nil {
		return nil, err
	}
	g.trial.atEnd(c.Close)
	return c, nil
}

func (c *console) event(_ *consoleclient.Client, event consoleclient.Event) {
	switch event := event.(type) {
	case consoleclient.Connect:
		select {
		case c.connects <- event:
		default: // Repeats that nobody waits for.
		}
	case consoleclient.Floor:
		if event.Type == floor.Deny {
			signalOnce(c.denials)
		}
	}
}

func (c *console) hear(line int, packet *rtp.Packet) {
	if s := c.lines[line].Load(); s != nil {
		s.hear(packet)
	}
}

// call invites a console, and waits for the Connect that names this call.
func (g *gateway) call(ctx context.Context, c *console, group string, s *stream) (*leg, consoleclient.Connect, error) {
	l, err := g.controlling.invite(ctx, c.user, group, s)
	if err != nil {
		return nil, consoleclient.Connect{}, err
	}
	for {
		connect, err := receive(ctx, c.connects)
		if err != nil {
			return nil, connect, fmt.Errorf("waiting for Connect: %w", err)
		}
		if connect.Session.URI == l.session && connect.Group == group && connect.InvitingUser == talkerID {
			return l, connect, nil
		}
	}
}

func (g *gateway) connect(ctx context.Context, streams ...*stream) error {
	taken, err := floor.Message{Type: floor.Taken, GrantedParty: talkerID, Sequence: new(uint16(1))}.Marshal()
	if err != nil {
		return err
	}
	c, err := g.dial(ctx, len(streams))
	if err != nil {
		return err
	}
	for n, s := range streams {
		l, connect, err := g.call(ctx, c, groupID(n), s)
		if err != nil {
			return err
		}
		s.to = l.speech
		c.lines[connect.Line].Store(s)
		g.consoles.put(s, c)
		if _, err := g.floor.WriteToUDPAddrPort(taken, l.floor); err != nil {
			return err
		}
	}
	return nil
}

func (g *gateway) invitation() askersRequest {
	return askersRequest{Secret: g.secret, FirstUser: g.users.Load()}
}

func (g *gateway) floorTrip(ctx context.Context, s *stream) error {
	c, line := g.consoles.get(s), 1
	for c.lines[line].Load() != s {
		line++
	}
	return c.floorTrip(ctx, line)
}

func (c *console) floorTrip(ctx context.Context, line int) error {
	if err := c.SendFloor(line, floorRequest); err != nil {
		return err
	}
	_, err := receive(ctx, c.denials)
	return err
}
