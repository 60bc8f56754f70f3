package bridge

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const twoUsers = `
uri: sip:part@pf.example.org
pre_established_uri: sip:pre@pf.example.org
mcpc: {t55: 4s, c55: 100}
upstream: {uri: "sip:ctrl@cf.example.org", next_hop: "udp://127.0.0.1:5070"}
users: [{id: "sip:bob@example.org"}, {id: "sip:carol@example.org"}]
`

var listener5060 = plugin.Listener{Transport: plugin.UDP, Address: netip.MustParseAddrPort("127.0.0.1:5060"), Advertised: "127.0.0.1:5060"}

// faultyHost stands in for the host, since no real input is known to cause a
// panic. It panics when the plugin traces a packet to one port.
type faultyHost struct {
	plugin.Host
	t        *testing.T
	plugin   plugin.Plugin
	messages chan *sipua.Message
	fatal    atomic.Uint32
	lastTx   atomic.Uint64
}

func (h *faultyHost) keep(raw []byte) {
	m, err := sipua.Parse(raw)
	if err != nil {
		h.t.Errorf("the plugin sent %q: %v", raw, err)
	}
	h.messages <- m
}

func (h *faultyHost) Respond(_ plugin.ServerTx, response []byte) { h.keep(response) }
func (h *faultyHost) Resend(plugin.ServerTx)                     {}
func (h *faultyHost) Save(string, []byte)                        {}
func (h *faultyHost) Forget(string)                              {}

func (h *faultyHost) Send(request []byte, _ plugin.Destination) plugin.ClientTx {
	if !strings.HasPrefix(string(request), "OPTIONS ") {
		h.keep(request)
	}
	return plugin.ClientTx(h.lastTx.Add(1))
}

func (h *faultyHost) Trace(_, to netip.AddrPort, _ []byte) {
	if uint32(to.Port()) == h.fatal.Load() {
		panic("injected fault")
	}
}

func (h *faultyHost) next() *sipua.Message {
	select {
	case m := <-h.messages:
		return m
	case <-time.After(15 * time.Second):
		h.t.Fatal("the plugin sent nothing")
		return nil
	}
}

// invite sets a dialog up whose Call-ID is name, and returns the socket for its media.
func (h *faultyHost) invite(name, uri, from, contactParams, info string) *net.UDPConn {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(h.t, err)
	h.t.Cleanup(func() { socket.Close() })
	port := socket.LocalAddr().(*net.UDPAddr).Port
	body := fmt.Sprintf("--b\nContent-Type: application/sdp\n\nv=0\nc=IN IP4 127.0.0.1\nm=audio %d RTP/AVP 0\nm=application %[1]d udp MCPTT\n"+
		"\n--b\nContent-Type: application/vnd.3gpp.mcptt-info+xml\n\n<mcpttinfo><mcptt-Params>%s</mcptt-Params></mcpttinfo>\n--b--\n", port, info)
	send := func(tx uint64, method, toTag, rest string) {
		text := fmt.Sprintf("%s %s SIP/2.0\nVia: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK%[1]s%[3]s\nFrom: <%s>;tag=a\nTo: <%[2]s>%[5]s\n"+
			"Call-ID: %[3]s\nCSeq: 1 %[1]s\nContact: <sip:%[3]s@127.0.0.1:5070>%[6]s\n%s", method, uri, name, from, toTag, contactParams, rest)
		h.plugin.Receive(plugin.Request{
			Tx: plugin.ServerTx(tx), Message: []byte(strings.ReplaceAll(text, "\n", "\r\n")), ToTag: name,
			Origin: plugin.Origin{Source: netip.MustParseAddrPort("127.0.0.1:5070"), Listener: listener5060, Trusted: true},
		})
	}
	send(h.lastTx.Add(1), "INVITE", "", "Content-Type: multipart/mixed;boundary=b\n\n"+body)
	response := h.next()
	require.Equal(h.t, 200, response.Status, response.Warning())
	send(0, "ACK", ";tag="+name, "\n")
	return socket
}

func TestAPanicEndsOnlyItsOwnSession(t *testing.T) {
	h := &faultyHost{t: t, plugin: New(), messages: make(chan *sipua.Message, 64)}
	_, err := h.plugin.Start(t.Context(), h, plugin.Setup{
		Name: "participating", Token: "t", Config: plugin.Config{YAML: []byte(twoUsers), Dir: t.TempDir()},
		Listeners: []plugin.Listener{listener5060}, Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.plugin.Close()) })
	call := func(user string) {
		h.invite("call-"+user, "sip:part@pf.example.org", "sip:ctrl@cf.example.org", ";isfocus",
			"<session-type>private</session-type><mcptt-request-uri>sip:"+user+"@example.org</mcptt-request-uri>")
	}
	bob := h.invite("session-bob", "sip:pre@pf.example.org", "sip:bob@example.org", "", "")
	h.invite("session-carol", "sip:pre@pf.example.org", "sip:carol@example.org", "", "")
	call("carol")

	h.fatal.Store(uint32(bob.LocalAddr().(*net.UDPAddr).Port))
	call("bob")
	var ended []string
	for range 2 {
		bye := h.next()
		require.Equal(t, []any{"BYE", 503}, []any{bye.Method, bye.ReasonCause()})
		ended = append(ended, bye.CallID())
	}
	require.ElementsMatch(t, []string{"call-bob", "session-bob"}, ended)

	raw, err := h.plugin.Status(t.Context())
	require.NoError(t, err)
	var after status
	require.NoError(t, json.Unmarshal(raw, &after))
	require.Len(t, after.Lines, 1)
	require.Len(t, after.Calls, 1)
	require.Equal(t, "sip:carol@example.org", after.Calls[0].User)
	require.Equal(t, after.Calls[0].Call, after.Lines[0].Call)

	text, err := h.plugin.Metrics(t.Context())
	require.NoError(t, err)
	require.Contains(t, string(text), "mcptt_panics_total 1")
	require.Contains(t, string(text), `mcptt_held{resource="media_ports"} 4`)
}
