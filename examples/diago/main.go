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
	"syscall"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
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
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)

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
	users := &mcpttUsers{}
	users.set(config)
	mcptt, err := embedded.Start(ctx, config, embedded.Options{Server: server, Assign: users.assign})
	if err != nil {
		return err
	}
	defer mcptt.Close()
	go func() {
		log.Print((&http.Server{Handler: mcptt.Handler(), ReadTimeout: 10 * time.Second}).Serve(admin))
	}()

	go reload(ctx, mcptt, users, file, reloads)

	if <-stops == syscall.SIGTERM {
		draining, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
		defer stop()
		mcptt.Drain(draining)
	}
	return nil
}

// reload also loads the plugins that were added to the file, and unloads those that were removed.
func reload(ctx context.Context, mcptt *embedded.Gateway, users *mcpttUsers, file string, signals <-chan os.Signal) {
	for range signals {
		config, err := gatewayconfig.LoadEmbedded(file)
		if err == nil {
			err = mcptt.Reload(ctx, config)
		}
		if err != nil {
			log.Print("the reload failed: ", err)
			continue
		}
		users.set(config)
	}
}
