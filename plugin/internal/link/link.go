// Package link is what the two ends of the plugin contract share: the
// handshake, the resolver, and the queue that feeds each direction of the stream.
package link

import (
	"context"
	"net"
	"time"

	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

const (
	// Version is the contract's version, as in the package name in plugin.proto.
	Version = 1
	// Service is the name under which go-plugin dispenses the contract.
	Service = "sip"
	// DrainMargin is how long after its deadline Drain may take to return.
	DrainMargin = 2 * time.Second
	// Window is the HTTP/2 flow-control window. A fixed one turns off gRPC's
	// bandwidth probing, which would add a ping and its answer to most messages.
	Window = 4 << 20
)

// Handshake returns what host and plugin must agree on.
func Handshake() goplugin.HandshakeConfig {
	return goplugin.HandshakeConfig{ProtocolVersion: Version, MagicCookieKey: "MCPTT_PLUGIN", MagicCookieValue: "sip"}
}

// Plugins returns the set that go-plugin serves or dispenses. A host passes nil.
func Plugins(server pb.PluginServer) goplugin.PluginSet {
	return goplugin.PluginSet{Service: &grpcPlugin{server: server}}
}

type grpcPlugin struct {
	goplugin.NetRPCUnsupportedPlugin
	server pb.PluginServer
}

func (p *grpcPlugin) GRPCServer(_ *goplugin.GRPCBroker, s *grpc.Server) error {
	pb.RegisterPluginServer(s, p.server)
	return nil
}

func (*grpcPlugin) GRPCClient(_ context.Context, _ *goplugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return pb.NewPluginClient(conn), nil
}

// Resolver returns the system's resolver, or one that asks the given ip:port.
func Resolver(server string) *net.Resolver {
	if server == "" {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server)
	}}
}
