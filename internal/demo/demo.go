// Package demo runs a whole small MCPTT system on loopback: the gateway with both its
// plugins, two dispatchers, and simulated radios in the field.
package demo

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	_ "embed" // For the configuration's template.
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/template"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/demo/field"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/site"
)

// FieldCommand is the command by which this program runs as the plugin of package field.
const FieldCommand = "demo-field"

// keyDays is how long the demo's keys last at least.
const keyDays = 14

//go:embed gateway.yaml.tmpl
var configTemplate string

// Options are the demo's flags.
type Options struct {
	HTTPPort   uint16 `name:"http-port" default:"8080" help:"The console's port. For every port, 0 picks a free one."`
	WebRTCPort uint16 `name:"webrtc-port" default:"8189" help:"The UDP port for WebRTC."`
	SIPPort    uint16 `name:"sip-port" default:"5060" help:"The UDP and TCP port for SIP."`
	AdminPort  uint16 `default:"9090" help:"The port for health, metrics and status."`
	MediaPorts string `default:"20000-29999" help:"The UDP ports for RTP and floor control. Busy ones are skipped."`
	Origin     string `default:"http://127.0.0.1:8000" help:"Another site whose pages may use the SDK."`
	Quiet      bool   `help:"The field units answer calls, but never speak."`
	LogLevel   string `default:"warn" enum:"debug,info,warn,error" help:"The least severe level that is logged."`
}

type dispatcher struct {
	ID, Name, secret string
}

// TokenHash is what the configuration keeps of the link's secret.
func (d dispatcher) TokenHash() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(d.secret))) }

// Run runs the demo until a signal or the context ends it. It prints the links to out.
func Run(ctx context.Context, options Options, version string, out io.Writer) error {
	if err := options.choosePorts(); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mcptt-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	dispatchers := []dispatcher{
		{ID: field.ID("dana"), Name: "Dana", secret: rand.Text()},
		{ID: field.ID("morgan"), Name: "Morgan", secret: rand.Text()},
	}
	file := filepath.Join(dir, "gateway.yaml")
	if err := writeConfig(file, options, dispatchers); err != nil {
		return err
	}
	config, err := gatewayconfig.Load(file)
	if err != nil {
		return fmt.Errorf("the flags make no valid configuration:\n%w", err)
	}
	if err := makeKeys(file); err != nil {
		return fmt.Errorf("cannot make the demo's keys: %w", err)
	}
	return gateway.Run(ctx, config, gateway.Options{
		File: file, Version: version,
		OnReady: func(*gateway.Gateway) { welcome(out, options, dispatchers, file) },
	})
}

func writeConfig(file string, options Options, dispatchers []dispatcher) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	var text strings.Builder
	functions := template.FuncMap{"id": field.ID, "quote": strconv.Quote}
	err = template.Must(template.New("").Funcs(functions).Parse(configTemplate)).Execute(&text, map[string]any{
		"Flags": options, "Dispatchers": dispatchers, "Units": field.Units, "Groups": field.Groups,
		"Program": program, "FieldCommand": FieldCommand, "UserKeys": userKeys(file),
	})
	if err != nil {
		return err
	}
	return os.WriteFile(file, []byte(text.String()), 0o600)
}

func userKeys(configFile string) string { return filepath.Join(filepath.Dir(configFile), "user-keys") }

// makeKeys does as the keys command, but only for the members of protected groups, so that the demo starts quickly.
func makeKeys(configFile string) error {
	s, err := site.Load(configFile)
	if err != nil {
		return err
	}
	s.Users = slices.DeleteFunc(s.Users, func(u site.User) bool { return len(u.Groups) == 0 })
	_, err = s.Run(site.Options{
		Secrets: filepath.Join(filepath.Dir(configFile), "key-domain.json"), UsersDir: userKeys(configFile), Days: keyDays, Now: time.Now(),
	})
	return err
}

func welcome(out io.Writer, options Options, dispatchers []dispatcher, file string) {
	var text strings.Builder
	text.WriteString("\nThe demo is running, on this machine only. Open a link to sign in as a dispatcher:\n\n")
	for _, d := range dispatchers {
		fmt.Fprintf(&text, "  %-7s http://%s/#token=%s\n", d.Name, loopback(options.HTTPPort), d.secret)
	}
	if !options.Quiet {
		text.WriteString("\nField units call within seconds. Hold a group's button to answer; an emergency follows.")
	}
	fmt.Fprintf(&text, `
Firefox needs two settings in about:config, which the console will name.

  SIP            %s
  Metrics        http://%s/metrics
  Configuration  %s

Press Ctrl-C to stop.
`, loopback(options.SIPPort), loopback(options.AdminPort), file)
	_, _ = io.WriteString(out, text.String())
}
