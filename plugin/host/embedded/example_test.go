package embedded_test

import (
	"context"
	"log"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/emiago/sipgo"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/embedded"
)

// These stand for what the program has already.
var (
	ctx    = context.Background()
	server *sipgo.Server
	mcptt  *embedded.Gateway
)

// These lines take the place of server.ListenAndServe.
func Example() {
	config, err := gatewayconfig.Load("gateway.yaml")
	if err != nil {
		log.Fatal(err)
	}
	mcptt, err := embedded.Start(ctx, config, embedded.Options{Server: server})
	if err != nil {
		log.Fatal(err)
	}
	defer mcptt.Close()
	log.Print(http.ListenAndServe(config.Admin.Listen, mcptt.Handler())) // Health, status and metrics.
}

func assign(request host.Request) string {
	if request.Method == "REGISTER" && strings.Contains(request.Header("Contact"), "+g.3gpp.mcptt") {
		return "participating"
	}
	return ""
}

var _ = embedded.Options{Assign: assign}

// SIGHUP loads the plugins that were added to the file, and unloads those that were removed.
func ExampleGateway_Reload() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP)
	for range signals {
		config, err := gatewayconfig.LoadEmbedded("gateway.yaml")
		if err == nil {
			err = mcptt.Reload(ctx, config)
		}
		if err != nil {
			log.Print(err)
		}
	}
}
