package plugin

//go:generate go run ./internal/protogen

import (
	"context"
	"io"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/tap"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logqueue"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// Version is the version of the contract. Host and plugin must have the same.
const Version = link.Version

// closeLimit is how long Close may take once the host has died.
const closeLimit = time.Second

const orphanCheck = 200 * time.Millisecond

// Serve runs the plugin for the host that launched this process, and returns
// when the host has closed it. If the host dies, Serve closes the plugin and
// exits. If no host launched the process, Serve says so and exits.
//
// Serve makes [Setup.Log] the default logger of package slog.
func Serve(p Plugin) {
	// Once the host is dead a log line raises SIGPIPE, which must not cut the
	// clean-up short. SIGHUP is for the host, even when sent by program name.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)

	s := newServer(p)
	// go-plugin replaces os.Stderr; the handler keeps the pipe that the host reads.
	lines := logqueue.New(os.Stderr, func(w io.Writer) slog.Handler {
		return slog.NewJSONHandler(w, &slog.HandlerOptions{Level: &s.level, ReplaceAttr: readable})
	}, nil)
	defer lines.Flush()
	s.log = lines.Logger()
	slog.SetDefault(s.log)
	go s.exitIfOrphaned(os.Getppid())

	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig: link.Handshake(),
		Plugins:         link.Plugins(s),
		Logger:          hclog.NewNullLogger(),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			return grpc.NewServer(append(options,
				grpc.MaxRecvMsgSize(math.MaxInt32), // Start carries every record.
				grpc.InTapHandle(expectReload),
				grpc.InitialWindowSize(link.Window), grpc.InitialConnWindowSize(link.Window))...)
		},
	})
	s.closePlugin()
}

// expectReload runs before a call's body is read. The copies of a large configuration would
// themselves start a collection, which delays floor control.
func expectReload(ctx context.Context, call *tap.Info) (context.Context, error) {
	if call.FullMethodName == pb.Plugin_Reload_FullMethodName {
		go footprint.HoldUntil(ctx.Done())
	}
	return ctx, nil
}

// readable logs a duration as "1.5s", where JSON would have nanoseconds.
func readable(_ []string, attr slog.Attr) slog.Attr {
	if attr.Value.Kind() == slog.KindDuration {
		return slog.String(attr.Key, attr.Value.Duration().String())
	}
	return attr
}

// exitIfOrphaned covers a death that a broken stream does not show: before the
// stream opens, after it has closed, or while the plugin is stuck in Receive.
func (s *server) exitIfOrphaned(parent int) {
	for os.Getppid() == parent && !hostHasHungUp() {
		time.Sleep(orphanCheck)
	}
	s.exit()
}

// hostHasHungUp reports whether nobody reads our standard output. It shows a host
// that died before we first looked at our parent, or one behind a wrapper script.
func hostHasHungUp() bool {
	output := []unix.PollFd{{Fd: int32(unix.Stdout), Events: unix.POLLOUT}}
	_, err := unix.Poll(output, 0)
	return err == nil && output[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0
}

func (s *server) exit() {
	time.AfterFunc(closeLimit, func() { os.Exit(1) })
	s.delivering.Lock()
	s.closePlugin()
	os.Exit(1)
}
