// Host is the least that runs a plugin: one SIP listener and one child process.
//
//	host udp://127.0.0.1:5060 participating.yaml mcptt-plugin
package main

import (
	"context"
	"log"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func main() {
	if len(os.Args) < 4 {
		log.Fatal("usage: host LISTEN CONFIG COMMAND [ARGUMENT...]")
	}
	listen, file, command := os.Args[1], os.Args[2], os.Args[3:]
	yaml, err := os.ReadFile(file)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	h, err := host.Start(ctx, host.Options{
		Listen: []host.Listen{{Address: listen}},
		Policy: host.Policy{Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}},
		Plugins: []host.Plugin{{
			Name: "mcptt", Command: command,
			Config: plugin.Config{YAML: yaml, File: file, Dir: filepath.Dir(file)},
		}},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	log.Printf("listening on %s", h.Listeners()[0].Address)
	<-ctx.Done()
}
