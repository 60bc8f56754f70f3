package plugin_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// closed refuses every request that no other plugin wants.
type closed struct{ host plugin.Host }

func (c *closed) Start(_ context.Context, host plugin.Host, _ plugin.Setup) (plugin.Routes, error) {
	c.host = host
	return plugin.Routes{Rest: true}, nil
}

func (c *closed) Receive(event plugin.Event) {
	if request, ok := event.(plugin.Request); ok && request.Tx != 0 { // An ACK gets no response.
		c.host.Respond(request.Tx, request.Reply(480, "Closed For Today"))
	}
}

func (*closed) Reload(context.Context, plugin.Config) (plugin.Reloaded, error) {
	return plugin.Reloaded{Routes: plugin.Routes{Rest: true}}, nil
}

func (*closed) Drain(context.Context) error                     { return nil }
func (*closed) Status(context.Context) (json.RawMessage, error) { return json.RawMessage("{}"), nil }
func (*closed) Metrics(context.Context) ([]byte, error)         { return nil, nil }
func (*closed) Health(context.Context) error                    { return nil }
func (*closed) Close() error                                    { return nil }

// printer stands in for the host, as it can in a plugin's tests.
type printer struct{ plugin.Host }

func (printer) Respond(_ plugin.ServerTx, response []byte) {
	fmt.Print(strings.ReplaceAll(string(response), "\r\n", "\n"))
}

// A whole plugin answers one call. As a program, its main would be
// plugin.Serve(&closed{}), and the host would make these calls.
func Example() {
	var p plugin.Plugin = &closed{}
	if _, err := p.Start(context.Background(), printer{}, plugin.Setup{}); err != nil {
		fmt.Println(err)
		return
	}
	defer p.Close()
	p.Receive(plugin.Request{Tx: 1, ToTag: "b2", Message: []byte("INVITE sip:desk@example.org SIP/2.0\r\n" +
		"Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n" +
		"From: <sip:bob@example.org>;tag=a1\r\n" +
		"To: <sip:desk@example.org>\r\n" +
		"Call-ID: c3\r\n" +
		"CSeq: 1 INVITE\r\n\r\n")})
	// Output:
	// SIP/2.0 480 Closed For Today
	// Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1
	// From: <sip:bob@example.org>;tag=a1
	// To: <sip:desk@example.org>;tag=b2
	// Call-ID: c3
	// CSeq: 1 INVITE
	// Content-Length: 0
}
