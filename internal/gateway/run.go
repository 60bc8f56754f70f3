package gateway

import (
	"context"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// reloadGrace is how long a stop waits for a reload that is under way.
const reloadGrace = time.Second

// Run starts a gateway and obeys signals until it has stopped. SIGHUP reloads
// and SIGTERM drains. SIGINT, or the end of the context, ends the calls at once.
func Run(ctx context.Context, config *gatewayconfig.Config, options Options) error {
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)
	defer signal.Stop(reloads)
	defer signal.Stop(stops)
	// A log reader that goes away must not take the calls with it.
	signal.Ignore(syscall.SIGPIPE)

	starting, started := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
	g, err := Start(starting, config, options)
	started()
	if err != nil {
		return err
	}
	g.notify("READY=1")
	if options.OnReady != nil {
		options.OnReady(g)
	}

	grace := g.serve(ctx, reloads, stops)
	g.notify("STOPPING=1")
	draining, drained := signal.NotifyContext(context.WithoutCancel(ctx), syscall.SIGTERM, syscall.SIGINT)
	defer drained()
	g.Drain(draining, grace)
	g.stop()
	g.log.Info("the gateway has stopped")
	g.lines.Flush()
	return nil
}

// serve returns when it is time to stop, with how long running calls may go on.
func (g *Gateway) serve(ctx context.Context, reloads, stops <-chan os.Signal) time.Duration {
	// Reloads have their own goroutine, so that a slow one does not keep the gateway from stopping.
	patient, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var reloading sync.WaitGroup
	reloading.Go(func() {
		for {
			select {
			case <-reloads:
				g.reloadFile(patient)
			case done := <-g.reloadRequests:
				done <- g.reloadFile(patient)
			case <-g.stopping:
				return
			}
		}
	})
	var stop os.Signal
	select {
	case stop = <-stops:
	case <-ctx.Done():
	}
	close(g.stopping)
	defer time.AfterFunc(reloadGrace, giveUp).Stop()
	if reloading.Wait(); stop == syscall.SIGTERM {
		return g.config.Load().DrainTimeout
	}
	return 0
}

// notify tells systemd of a change of state, if it asked (sd_notify(3)).
func (g *Gateway) notify(state string) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		defer conn.Close()
		_, err = conn.Write([]byte(state))
	}
	if err != nil {
		g.log.Warn("cannot notify systemd", "error", err)
	}
}
