package host

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// closeLimit is how long a plugin may take to close before it is killed.
const closeLimit = 2 * time.Second

// versionMismatch finds the plugin's version in go-plugin's error, which has no type.
var versionMismatch = regexp.MustCompile(`incompatible API version with plugin\. Plugin version: (\d+)`)

// process is one run of a plugin.
type process struct {
	cmd        *exec.Cmd
	signalKill func()
	launcher   *goplugin.Client
	client     pb.PluginClient
	stream     pb.Plugin_ExchangeClient
	events     *link.Outbox[*pb.Event]
	drop       func(reason string)
	// ended is closed after the last command has gone to the loop.
	ended chan struct{}
	// requests are the open client transactions. They belong to the loop.
	requests map[uint64]*clientTx
	// invites holds the lanes.Ticket of each open INVITE by its number, for its cancellation.
	invites sync.Map
}

// spawn starts the program and opens the stream.
func (s *supervisor) spawn(ctx context.Context) (*process, error) {
	pin, err := secureConfig(s.spec.SHA256)
	if err != nil {
		return nil, err
	}
	p := &process{
		events: link.NewOutbox[*pb.Event](), drop: s.host.options.Drop,
		ended: make(chan struct{}), requests: map[uint64]*clientTx{},
	}
	if p.cmd, p.signalKill = command(s.spec.Command); p.cmd.Err != nil {
		return nil, p.cmd.Err
	}
	defer context.AfterFunc(ctx, p.signalKill)()
	p.launcher = goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig: link.Handshake(), Plugins: link.Plugins(nil), Cmd: p.cmd, SecureConfig: pin,
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC}, AutoMTLS: true, StartTimeout: callLimit,
		Logger: hclog.New(&hclog.LoggerOptions{Level: hclog.Off}),
		Stderr: &logWriter{log: s.log}, SyncStderr: &logWriter{log: s.log}, SyncStdout: &logWriter{log: s.log},
		GRPCDialOptions: []grpc.DialOption{grpc.WithInitialWindowSize(link.Window), grpc.WithInitialConnWindowSize(link.Window)},
	})
	if err := p.connect(ctx); err != nil {
		p.kill()
		return nil, cmp.Or(ctx.Err(), p.explain(err))
	}
	go func() {
		defer close(p.ended)
		for {
			batch, err := p.stream.Recv()
			if err != nil {
				return
			}
			for _, command := range batch.GetCommands() {
				loop.Guard(s.log, func() { s.queue(p, command) })
			}
		}
	}()
	return p, nil
}

// secureConfig is made anew for each launch, as go-plugin never resets its hash.
func secureConfig(checksum string) (pin *goplugin.SecureConfig, err error) {
	if checksum == "" {
		return nil, nil
	}
	sum, err := hex.DecodeString(checksum)
	if err != nil || len(sum) != sha256.Size {
		return nil, errors.New("its checksum must be 64 hexadecimal digits, as sha256sum prints")
	}
	return &goplugin.SecureConfig{Checksum: sum, Hash: sha256.New()}, nil
}

func (p *process) connect(ctx context.Context) error {
	address, err := p.launcher.Start()
	if err != nil {
		return err
	}
	if address.Network() == "unix" {
		// There is only ever one connection, and a killed plugin would leave the file.
		defer os.Remove(address.String())
	}
	protocol, err := p.launcher.Client()
	if err != nil {
		return err
	}
	service, err := protocol.Dispense(link.Service)
	if err != nil {
		return err
	}
	p.client, _ = service.(pb.PluginClient)
	p.stream, err = p.client.Exchange(context.WithoutCancel(ctx))
	return err
}

// explain turns go-plugin's errors into ones that an operator can act on.
func (p *process) explain(err error) error {
	if errors.Is(err, goplugin.ErrChecksumsDoNotMatch) {
		return fmt.Errorf("%s does not have the pinned SHA-256 checksum; if you changed it, pin what sha256sum prints", p.cmd.Path)
	}
	if match := versionMismatch.FindStringSubmatch(err.Error()); match != nil {
		return fmt.Errorf("%s speaks version %s of the plugin contract and this host speaks version %d; use a plugin and a host of the same release",
			p.cmd.Path, match[1], link.Version)
	}
	if text := err.Error(); strings.HasPrefix(text, "Unrecognized remote plugin message") || strings.HasPrefix(text, "plugin exited") {
		return fmt.Errorf("%s did not answer as a plugin (%s); anything it wrote to stderr is in the log", p.cmd.Path, p.cmd.ProcessState)
	}
	return err
}

// pump sends events until the outbox is closed, which asks the plugin to close.
func (p *process) pump() {
	if p.events.Pump(func(batch []*pb.Event) error { return p.stream.Send(&pb.Events{Events: batch}) }) == nil {
		_ = p.stream.CloseSend() // Never fails.
	}
}

// offer queues an event that a peer can repeat at will.
func (p *process) offer(ticket lanes.Ticket, event *pb.Event) {
	if !p.events.Offer(ticket, event) {
		p.drop("sip_plugin_backlog")
	}
}

func (p *process) drain(ctx context.Context) error {
	call, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			time.AfterFunc(link.DrainMargin, cancel)
		} else {
			cancel()
		}
	})()
	grace := math.MaxInt32 * time.Second
	if deadline, ok := ctx.Deadline(); ok {
		grace = time.Until(deadline)
	}
	_, err := p.client.Drain(call, &pb.DrainRequest{GraceMs: grace.Milliseconds()})
	return plain(err)
}

// close lets the plugin free its things and exit, and kills one that does not.
func (p *process) close() {
	deadline := time.AfterFunc(closeLimit, p.signalKill)
	defer deadline.Stop()
	p.events.Close()
	<-p.ended
	p.launcher.Kill()
}

// kill ends the process at once, and returns when its ports are free.
func (p *process) kill() {
	p.events.Close()
	p.signalKill()
	p.launcher.Kill()
}

// command returns the program, and a function that kills it. It has a process
// group of its own, so that a signal to ours reaches only the host, which drains,
// and so that a kill takes in the children of a wrapper script.
func command(argv []string) (cmd *exec.Cmd, kill func()) {
	alive, kill := context.WithCancel(context.Background())
	cmd = exec.CommandContext(alive, argv[0], argv[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd, kill
}

// plain strips gRPC's wrapping, to leave the plugin's own words.
func plain(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(status.Convert(err).Message())
}
