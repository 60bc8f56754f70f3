package signalling

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// agent is a user agent on a host that keeps what is sent. It needs a synctest bubble.
type agent struct {
	plugin.Host
	t        *testing.T
	loop     *loop.Loop
	ua       *sipua.UA
	received []*sipua.Incoming

	responses, requests []*sipua.Message
}

var agentListener = plugin.Listener{Transport: plugin.UDP, Address: netip.MustParseAddrPort("127.0.0.1:5060"), Advertised: "127.0.0.1:5060"}

func withAgent(t *testing.T, name string, test func(*testing.T, *agent)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
			a := &agent{t: t, loop: loop.Start(log)}
			defer a.loop.Stop()
			a.ua = sipua.New(sipua.Config{
				Loop: a.loop, Host: a, Setup: plugin.Setup{Log: log, Listeners: []plugin.Listener{agentListener}},
				OnRequest: func(in *sipua.Incoming) { a.received = append(a.received, in) },
				Drop:      func(reason string) { t.Errorf("dropped: %s", reason) },
			})
			test(t, a)
		})
	})
}

func (a *agent) Save(string, []byte) {}

func (a *agent) Forget(string) {}

func (a *agent) Respond(_ plugin.ServerTx, response []byte) {
	a.responses = append(a.responses, sipMessage(a.t, string(response)))
}

func (a *agent) Send(request []byte, _ plugin.Destination) plugin.ClientTx {
	a.requests = append(a.requests, sipMessage(a.t, string(request)))
	return plugin.ClientTx(len(a.requests))
}

// do runs a task on the loop, and all that follows from it at once.
func (a *agent) do(task func()) {
	a.loop.Post(task)
	synctest.Wait()
}

// receive delivers a new request. Its Call-ID and our tag count from 1.
func (a *agent) receive(method string, lines ...string) *sipua.Incoming {
	n := len(a.received) + 1
	a.deliver(plugin.ServerTx(n), method, n, "", lines)
	require.Len(a.t, a.received, n)
	return a.received[n-1]
}

func (a *agent) acknowledge(n int) { a.deliver(0, "ACK", n, fmt.Sprint(";tag=", n), nil) }

func (a *agent) deliver(tx plugin.ServerTx, method string, n int, tag string, lines []string) {
	text := fmt.Sprintf("%[1]s sip:pf@x SIP/2.0\nVia: SIP/2.0/UDP 127.0.0.2;branch=z9hG4bK%[2]d\nFrom: <sip:cf@x>;tag=peer\n"+
		"To: <sip:pf@x>%[3]s\nCall-ID: %[2]d\nCSeq: 1 %[1]s\nContact: <sip:cf@127.0.0.2>\n%[4]s\n\n", method, n, tag, strings.Join(lines, "\n"))
	a.ua.Receive(plugin.Request{
		Tx: tx, Message: []byte(text), ToTag: fmt.Sprint(n),
		Origin: plugin.Origin{Source: netip.MustParseAddrPort("127.0.0.2:5060"), Listener: agentListener},
	})
	synctest.Wait()
}

// answer responds to the request that was sent with this index.
func (a *agent) answer(index int, status string) {
	request := a.requests[index]
	text := "SIP/2.0 " + status + "\n"
	for _, name := range []string{"From", "To", "Call-ID", "CSeq"} {
		text += name + ": " + request.Header(name) + "\n"
	}
	a.ua.Receive(plugin.Response{Tx: plugin.ClientTx(index + 1), Message: []byte(text + "\n")})
	synctest.Wait()
}

func (a *agent) onlyResponse() *sipua.Message {
	require.Len(a.t, a.responses, 1)
	return a.responses[0]
}

func sipMessage(t *testing.T, text string) *sipua.Message {
	m, err := sipua.Parse([]byte(text))
	require.NoError(t, err)
	return m
}
