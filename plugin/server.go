package plugin

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// server presents a Plugin as the gRPC service of plugin.proto.
type server struct {
	pb.UnimplementedPluginServer

	plugin Plugin
	host   *remoteHost
	log    *slog.Logger
	level  slog.LevelVar
	// listeners is set once Start has succeeded.
	listeners atomic.Pointer[[]Listener]
	closing   sync.Once
	// draining is held by Drain, so that Close comes after its last BYEs.
	draining sync.Mutex
	// delivering is held around Receive, so that an orphan's Close does not overlap it.
	delivering sync.Mutex
}

func newServer(p Plugin) *server {
	return &server{plugin: p, host: &remoteHost{outbox: link.NewOutbox[*pb.Command]()}}
}

func (s *server) Exchange(stream pb.Plugin_ExchangeServer) error {
	sent := make(chan error, 1)
	go func() {
		sent <- s.host.outbox.Pump(func(batch []*pb.Command) error { return stream.Send(&pb.Commands{Commands: batch}) })
	}()
	if err := s.receive(stream); !errors.Is(err, io.EOF) {
		s.exit()
	}
	s.draining.Lock()
	s.closePlugin()
	s.draining.Unlock()
	s.host.outbox.Close()
	return <-sent
}

func (s *server) receive(stream pb.Plugin_ExchangeServer) error {
	for {
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		s.delivering.Lock()
		for _, event := range batch.GetEvents() {
			s.deliver(event)
		}
		s.delivering.Unlock()
	}
}

func (s *server) deliver(event *pb.Event) {
	switch kind := event.GetKind().(type) {
	case *pb.Event_Request:
		in := kind.Request
		s.plugin.Receive(Request{Tx: ServerTx(event.GetTx()), Message: in.GetMessage(), ToTag: in.GetToTag(), Urgent: in.GetUrgent(), Origin: s.origin(in)})
	case *pb.Event_Cancelled:
		s.plugin.Receive(Cancelled{Tx: ServerTx(event.GetTx())})
	case *pb.Event_Response:
		in := kind.Response
		s.plugin.Receive(Response{Tx: ClientTx(event.GetTx()), Message: in.GetMessage(), Urgent: in.GetUrgent(), Origin: s.origin(in)})
	case *pb.Event_Failed:
		s.plugin.Receive(Failed{Tx: ClientTx(event.GetTx()), Timeout: kind.Failed.GetTimeout(), Reason: kind.Failed.GetReason()})
	}
}

func (s *server) origin(in *pb.Incoming) Origin {
	listener := (*s.listeners.Load())[in.GetListener()]
	listener.Transport = Transport(in.GetTransport())
	return Origin{Source: netip.MustParseAddrPort(in.GetSource()), Listener: listener, Trusted: in.GetTrusted()}
}

func (s *server) Start(ctx context.Context, request *pb.StartRequest) (*pb.Routes, error) {
	setup := Setup{
		Name:     request.GetName(),
		Config:   s.apply(request.GetSettings()),
		Token:    request.GetToken(),
		Records:  map[string][]byte{},
		Log:      s.log,
		Resolver: link.Resolver(request.GetDnsServer()),
	}
	for _, record := range request.GetRecords() {
		setup.Records[string(record.GetKey())] = record.GetValue()
	}
	for _, listener := range request.GetListeners() {
		address, err := netip.ParseAddrPort(listener.GetAddress())
		if err != nil {
			return nil, err
		}
		setup.Listeners = append(setup.Listeners, Listener{Transport(listener.GetTransport()), address, listener.GetAdvertised()})
	}
	routes, err := s.plugin.Start(ctx, s.host, setup)
	if err != nil {
		return nil, err
	}
	s.listeners.Store(&setup.Listeners)
	return routes.encode(), nil
}

func (s *server) Reload(ctx context.Context, settings *pb.Settings) (*pb.Reloaded, error) {
	if limit := settings.GetLimitMs(); limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(limit)*time.Millisecond)
		defer cancel()
	}
	level, tracing := s.level.Level(), s.host.Tracing()
	reloaded, err := s.plugin.Reload(ctx, s.apply(settings))
	if err != nil {
		s.level.Set(level)
		s.host.tracing.Store(tracing)
		return nil, err
	}
	return &pb.Reloaded{Routes: reloaded.Routes.encode(), NeedRestart: reloaded.NeedRestart}, nil
}

// apply takes the settings that this package handles, and returns the rest.
func (s *server) apply(settings *pb.Settings) Config {
	s.level.Set(slog.Level(settings.GetLogLevel()))
	s.host.tracing.Store(settings.GetTracing())
	return Config{YAML: settings.GetYaml(), File: settings.GetFile(), Dir: settings.GetDir()}
}

func (r Routes) encode() *pb.Routes {
	routes := &pb.Routes{Rest: r.Rest}
	for _, uri := range r.URIs {
		routes.Uris = append(routes.Uris, strings.ToValidUTF8(uri, "?"))
	}
	return routes
}

func (s *server) Drain(ctx context.Context, request *pb.DrainRequest) (*pb.Empty, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Duration(request.GetGraceMs())*time.Millisecond)
	defer cancel()
	s.draining.Lock()
	defer s.draining.Unlock()
	return &pb.Empty{}, s.plugin.Drain(ctx)
}

func (s *server) Status(ctx context.Context, _ *pb.Empty) (*pb.Document, error) {
	content, err := s.plugin.Status(ctx)
	return &pb.Document{Content: content}, err
}

func (s *server) Metrics(ctx context.Context, _ *pb.Empty) (*pb.Document, error) {
	content, err := s.plugin.Metrics(ctx)
	return &pb.Document{Content: content}, err
}

func (s *server) Health(ctx context.Context, _ *pb.Empty) (*pb.Empty, error) {
	return &pb.Empty{}, s.plugin.Health(ctx)
}

// closePlugin closes a plugin that has started, once.
func (s *server) closePlugin() {
	s.closing.Do(func() {
		if s.listeners.Load() == nil {
			return
		}
		if err := s.plugin.Close(); err != nil {
			s.log.Error("the plugin did not close cleanly", "error", err)
		}
	})
}
