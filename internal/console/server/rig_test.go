package server

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

const (
	bob      = "sip:bob@example.org"
	patience = 30 * time.Second
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var bobsHash = sync.OnceValue(func() string { return password.New("right").String() })

// rig is a listener on loopback, in front of a bridge that records its consoles.
type rig struct {
	*testing.T
	server   *Server
	dir      string
	base     string
	client   *http.Client
	consoles chan *console

	mu    sync.Mutex
	drops []string
}

func (r *rig) drop(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drops = append(r.drops, reason)
}

func (r *rig) dropped() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.drops)
}

type console struct {
	who    auth.Identity
	end    func(*protocol.Error)
	hungUp chan struct{}
}

type change = func(*gatewayconfig.Participating)

func (r *rig) config(changes ...change) *gatewayconfig.Participating {
	config, err := gatewayconfig.ParseParticipating([]byte(`
uri: sip:pf@example.org
upstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}
state_dir: state
console: {listen: '127.0.0.1:1'}
groups: [{id: 'sip:fire@example.org', name: Fire}, {id: 'sip:ops@example.org', type: chat}, {id: 'sip:other@example.org'}]
users:
  - id: sip:bob@example.org
    groups: ['sip:ops@example.org', 'sip:fire@example.org']
    password_hash: `+bobsHash()+`
    tokens: `+auth.HashToken("application")+`
  - {id: 'sip:far@example.org'}
  - {id: 'sip:near@example.org', groups: 'sip:fire@example.org'}
`), r.dir)
	require.NoError(r, err)
	config.Console.Listen = "127.0.0.1:0"
	for _, change := range changes {
		change(config)
	}
	return config
}

func newRig(t *testing.T, changes ...change) *rig {
	r := &rig{T: t, dir: t.TempDir(), consoles: make(chan *console, 1000)}
	r.client = &http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	var err error
	r.server, err = Listen(Options{Config: r.config(changes...), Connect: r.bridge, Log: slog.New(slog.DiscardHandler), Drop: r.drop})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.server.Close()) })
	r.base = "http://" + r.server.Addr().String() + "/"
	return r
}

// bridge does what the offer says.
func (r *rig) bridge(_ context.Context, who auth.Identity, hello protocol.Hello, end func(*protocol.Error)) (string, func(), error) {
	switch hello.Offer {
	case "refuse":
		return "", nil, protocol.Errorf(protocol.CodeLimit, "too many consoles")
	case "panic":
		panic("a fault in the bridge")
	case "end early":
		end(protocol.Errorf(protocol.CodeTooSlow, "ended early"))
	}
	c := &console{who, end, make(chan struct{})}
	r.consoles <- c
	return "answer", func() { close(c.hungUp) }, nil // A second call would panic.
}

func (r *rig) reload(changes ...change) { require.NoError(r, r.load(r.config(changes...))) }

func (r *rig) load(config *gatewayconfig.Participating) error {
	apply, err := r.server.Prepare(directory.New(config))
	if err == nil {
		apply()
	}
	return err
}

type reply struct {
	status int
	header http.Header
	body   string
	// fragment is that of the URL at which redirects ended.
	fragment string
}

// do takes headers as pairs of name and value.
func (r *rig) do(method, path, body string, headers ...string) reply {
	r.Helper()
	request, err := http.NewRequestWithContext(r.Context(), method, r.base+path, strings.NewReader(body))
	require.NoError(r, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := r.client.Do(request)
	require.NoError(r, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(r, err)
	return reply{response.StatusCode, response.Header, string(data), response.Request.URL.EscapedFragment()}
}

func (r *rig) requireError(got reply, status int, code protocol.Code) {
	r.Helper()
	require.Equal(r, status, got.status, got.body)
	var e protocol.Error
	require.NoError(r, json.Unmarshal([]byte(got.body), &e))
	require.Equal(r, code, e.Code)
	require.NotEmpty(r, e.Message)
}

func (r *rig) signIn() string {
	got := r.do("POST", protocol.PathSignIn, `{"user": "bob", "password": "right"}`)
	require.Equal(r, http.StatusOK, got.status, got.body)
	var token protocol.Token
	require.NoError(r, json.Unmarshal([]byte(got.body), &token))
	return token.Token
}

func (r *rig) dial(first []byte) *websocket.Conn {
	r.Helper()
	//nolint:bodyclose // The connection owns the body.
	conn, _, err := websocket.Dial(r.Context(), r.base+protocol.PathConnect, &websocket.DialOptions{HTTPClient: r.client})
	require.NoError(r, err)
	r.Cleanup(func() { _ = conn.CloseNow() })
	require.NoError(r, conn.Write(r.Context(), websocket.MessageText, first))
	return conn
}

func hello(token, offer string) []byte {
	return protocol.EncodeSignal(protocol.Hello{Protocol: protocol.Version, Token: token, Offer: offer})
}

func (r *rig) read(conn *websocket.Conn) protocol.Signal {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	_, data, err := conn.Read(ctx)
	require.NoError(r, err)
	signal, err := protocol.DecodeSignal(data)
	require.NoError(r, err)
	return signal
}

func (r *rig) connect(token string) (*websocket.Conn, *console) {
	r.Helper()
	conn := r.dial(hello(token, "offer"))
	require.Equal(r, protocol.Answer{SDP: "answer"}, r.read(conn))
	return conn, <-r.consoles
}

func (r *rig) requireBye(conn *websocket.Conn, code protocol.Code, why string) {
	r.Helper()
	signal := r.read(conn)
	require.IsType(r, protocol.Bye{}, signal)
	require.Equal(r, code, signal.(protocol.Bye).Error.Code)
	require.Contains(r, signal.(protocol.Bye).Error.Message, why)
	_, _, err := conn.Read(r.Context())
	require.Equal(r, websocket.StatusNormalClosure, websocket.CloseStatus(err))
}

func (r *rig) requireHangUp(c *console) {
	r.Helper()
	select {
	case <-c.hungUp:
	case <-time.After(patience):
		r.Fatal("the bridge was not told to hang up")
	}
}
