package bridge_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/bridge"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// host passes on the plugin's responses, and sends its requests nowhere.
type host struct {
	plugin.Host
	responses chan []byte
}

func (h host) Respond(_ plugin.ServerTx, response []byte)    { h.responses <- response }
func (host) Send([]byte, plugin.Destination) plugin.ClientTx { return 0 }

// A host starts the plugin with its section, and gives it requests with their
// true source. This one claims to be Bob's, but comes from a stranger.
func Example() {
	h, p := host{responses: make(chan []byte, 1)}, bridge.New()
	listener := plugin.Listener{Transport: plugin.UDP, Address: netip.MustParseAddrPort("127.0.0.1:5060"), Advertised: "127.0.0.1:5060"}
	routes, err := p.Start(context.Background(), h, plugin.Setup{
		Name: "mcptt", Token: "p1", Listeners: []plugin.Listener{listener}, Log: slog.New(slog.DiscardHandler),
		Config: plugin.Config{YAML: []byte(`
uri: sip:part@example.org
upstream: {uri: "sip:ctrl@example.org", next_hop: "udp://127.0.0.1:5070"}
users: [{id: "sip:bob@example.org"}]
`)},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()
	fmt.Println(routes.URIs)

	p.Receive(plugin.Request{
		Tx: 1, ToTag: "b2", Origin: plugin.Origin{Source: netip.MustParseAddrPort("192.0.2.1:5060"), Listener: listener},
		Message: []byte("MESSAGE sip:part@example.org SIP/2.0\r\n" +
			"Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n" +
			"From: <sip:bob@example.org>;tag=a1\r\n" +
			"To: <sip:part@example.org>\r\n" +
			"Call-ID: c3\r\n" +
			"CSeq: 1 MESSAGE\r\n\r\n"),
	})
	status, _, _ := strings.Cut(string(<-h.responses), "\r\n")
	fmt.Println(status)
	// Output:
	// [sip:part@example.org sip:pre-established@example.org]
	// SIP/2.0 403 Forbidden
}
