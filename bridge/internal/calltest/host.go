package calltest

import (
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// host is a [plugin.Host] that keeps what it is given.
type host struct {
	t testing.TB

	mu        sync.Mutex
	requests  []*Sent // Those that the test has not taken.
	responses map[plugin.ServerTx][]*sipua.Message
	cancelled []plugin.ClientTx
	lastTx    plugin.ClientTx
}

func (h *host) parse(raw []byte) *sipua.Message {
	m, err := sipua.Parse(raw)
	if err != nil {
		h.t.Errorf("the plugin sent %q: %v", raw, err)
		return &sipua.Message{}
	}
	return m
}

func (h *host) Respond(tx plugin.ServerTx, response []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.responses == nil {
		h.responses = map[plugin.ServerTx][]*sipua.Message{}
	}
	h.responses[tx] = append(h.responses[tx], h.parse(response))
}

func (h *host) Send(request []byte, to plugin.Destination) plugin.ClientTx {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastTx++
	h.requests = append(h.requests, &Sent{Message: h.parse(request), Destination: to, tx: h.lastTx})
	return h.lastTx
}

func (h *host) Cancel(tx plugin.ClientTx) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.cancelled = append(h.cancelled, tx)
}

func (*host) Resend(plugin.ServerTx)              {}
func (*host) Ack([]byte, plugin.Destination)      {}
func (*host) Save(string, []byte)                 {}
func (*host) Forget(string)                       {}
func (*host) Tracing() bool                       { return false }
func (*host) Trace(_, _ netip.AddrPort, _ []byte) {}

// take removes the first request that matches, or returns nil.
func (h *host) take(matches func(*Sent) bool) *Sent {
	h.mu.Lock()
	defer h.mu.Unlock()
	i := slices.IndexFunc(h.requests, matches)
	if i < 0 {
		return nil
	}
	found := h.requests[i]
	h.requests = slices.Delete(h.requests, i, i+1)
	return found
}

func (h *host) responsesTo(tx plugin.ServerTx) []*sipua.Message {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.responses[tx])
}

func (h *host) wasCancelled(tx plugin.ClientTx) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Contains(h.cancelled, tx)
}
