// Diago is a small PBX on emiago/diago that has MCPTT on the same SIP port.
//
//	diago run --config gateway.yaml
package main

import (
	"context"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/embedded"
)

func main() {
	flags := flag.NewFlagSet("run", flag.ExitOnError)
	file := flags.String("config", "", "a gateway's configuration `file`")
	if len(os.Args) < 2 || os.Args[1] != "run" || flags.Parse(os.Args[2:]) != nil || *file == "" {
		log.Fatal("usage: diago run --config FILE")
	}
	if err := run(context.Background(), *file); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, file string) error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGTERM, syscall.SIGINT)

	config, err := gatewayconfig.LoadEmbedded(file)
	if err != nil {
		return err
	}
	server, err := newPBX(config.SIP)
	if err != nil {
		return err
	}
	admin, err := net.Listen("tcp", config.Admin.Listen)
	if err != nil {
		return err
	}
	mcptt, err := embedded.Start(ctx, config, embedded.Options{Server: server, Assign: assign})
	if err != nil {
		return err
	}
	defer mcptt.Close()
	go func() {
		log.Print((&http.Server{Handler: mcptt.Handler(), ReadTimeout: 10 * time.Second}).Serve(admin))
	}()

	for {
		switch <-signals {
		case syscall.SIGHUP:
			go reload(ctx, mcptt, file)
		case syscall.SIGTERM:
			draining, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
			mcptt.Drain(draining)
			stop()
			return nil
		default:
			return nil
		}
	}
}

// reload also loads the plugins that were added to the file, and unloads those that were removed.
func reload(ctx context.Context, mcptt *embedded.Gateway, file string) {
	config, err := gatewayconfig.LoadEmbedded(file)
	if err == nil {
		err = mcptt.Reload(ctx, config)
	}
	if err != nil {
		log.Print("the reload failed: ", err)
	}
}

// assign gives MCPTT what is marked as MCPTT but not addressed to it: a radio's REGISTER, or a
// server's request to a user. The plugin still checks who sent it.
func assign(request host.Request) string {
	marks := request.Header("Contact") + request.Header("Accept-Contact") + request.Header("P-Asserted-Service")
	if strings.Contains(marks, "+g.3gpp.mcptt") || strings.Contains(marks, "icsi.mcptt") {
		return gatewayconfig.ParticipatingPlugin
	}
	return ""
}
