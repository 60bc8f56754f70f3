package soak

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// link forwards one console's WebSocket and WebRTC packets. Once it is cut nothing passes, not even a close.
type link struct {
	url string
	cut atomic.Bool

	socket     *net.UDPConn
	gatewayURL string
	gatewayRTC netip.AddrPort
}

func newLink(t *scope, s *site) *link {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(rig.Loopback)})
	require.NoError(t, err)
	l := &link{socket: socket, gatewayURL: s.URL, gatewayRTC: netip.MustParseAddrPort(s.webRTC)}
	life, end := context.WithCancel(context.Background())
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { l.forwardSocket(life, w, r) }))
	l.url = server.URL + "/"
	go l.forwardPackets()
	t.Cleanup(func() {
		end()
		server.Close()
		socket.Close()
	})
	return l
}

func (l *link) forwardPackets() {
	var console netip.AddrPort
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := l.socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		to := console
		if from != l.gatewayRTC {
			console, to = from, l.gatewayRTC
		}
		if !l.cut.Load() {
			_, _ = l.socket.WriteToUDPAddrPort(buffer[:n], to) // Like any link, it may lose a packet.
		}
	}
}

func (l *link) forwardSocket(life context.Context, w http.ResponseWriter, r *http.Request) {
	gateway, _, err := websocket.Dial(life, l.gatewayURL+strings.TrimPrefix(r.URL.Path, "/"), nil) //nolint:bodyclose // Dial does.
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	defer func() { _ = gateway.CloseNow() }()
	console, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = console.CloseNow() }()
	ended := make(chan struct{}, 2)
	go l.forwardMessages(life, gateway, console, ended)
	go l.forwardMessages(life, console, gateway, ended)
	if <-ended; l.cut.Load() {
		<-life.Done()
	}
}

// forwardMessages puts the link's own port in the gateway's ICE candidate.
func (l *link) forwardMessages(life context.Context, from, to *websocket.Conn, ended chan<- struct{}) {
	defer func() { ended <- struct{}{} }()
	candidate := func(port int) []byte { return fmt.Appendf(nil, " %d typ host", port) }
	for {
		kind, message, err := from.Read(life)
		if err != nil {
			return
		}
		message = bytes.ReplaceAll(message, candidate(int(l.gatewayRTC.Port())), candidate(l.socket.LocalAddr().(*net.UDPAddr).Port))
		if !l.cut.Load() && to.Write(life, kind, message) != nil {
			return
		}
	}
}
