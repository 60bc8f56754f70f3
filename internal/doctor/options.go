package doctor

import (
	"bufio"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

const maxResponse = 1 << 16

// probeHop judges a next hop as the gateway does: any response to OPTIONS but 503 is a sign of health.
func (e *exam) probeHop(ctx context.Context, it subject, h *hop, target netip.AddrPort) []Finding {
	network, connected := h.Transport, ""
	var secure *tls.Config
	if h.Transport == "tls" {
		var err error
		if secure, err = e.sipClientTLS(); err != nil {
			return it.notTested("the files in sip.tls cannot be used: " + err.Error())
		}
		network, secure.ServerName = "tcp", h.Host
	}
	conn, err := e.dial(ctx, network, target.String(), secure)
	if err != nil {
		return it.fault(explain(err, "sip.tls.ca"))
	}
	defer conn.Close()
	if network == "tcp" {
		connected = "it takes the connection, but "
	}
	sent := time.Now()
	response, err := e.sendOptions(conn, h)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return it.fault(connected+"OPTIONS got no response in "+e.timeout.String(),
			"check the address and the transport, that no firewall is in the way, and that the server answers OPTIONS from this machine")
	case err != nil:
		return it.fault(explain(err, "sip.tls.ca"))
	}
	e.dates.add(h.String(), response.Get("Date"), sent)
	text := fmt.Sprintf("OPTIONS got %d %s", response.Status, response.Reason)
	if response.Status == 503 {
		return it.fault(text, "the server is overloaded, starting or shutting down, so read its log")
	}
	return it.ok(fmt.Sprintf("%s in %d ms", text, time.Since(sent).Milliseconds()))
}

func (e *exam) sipClientTLS() (_ *tls.Config, err error) {
	var own *tlsconfig.Source
	if files := e.config.SIP.TLS; files.Enabled() {
		if own, err = tlsconfig.New(files.TLS, slog.New(slog.DiscardHandler)); err != nil {
			return nil, err
		}
	}
	return tlsconfig.Client(e.config.SIP.TLS.CA, own)
}

func (e *exam) sendOptions(conn net.Conn, h *hop) (response *message.Message, err error) {
	id, local, uri := rand.Text(), conn.LocalAddr().String(), "sip:"+h.Address()
	request := (&message.Message{Method: "OPTIONS", URI: uri, Headers: []message.Header{
		{Name: "Via", Value: fmt.Sprintf("SIP/2.0/%s %s;branch=z9hG4bK%s;rport", strings.ToUpper(h.Transport), local, id)},
		{Name: "Max-Forwards", Value: "70"},
		{Name: "From", Value: fmt.Sprintf("<sip:probe@%s>;tag=%s", local, id)},
		{Name: "To", Value: "<" + uri + ">"},
		{Name: "Call-ID", Value: id},
		{Name: "CSeq", Value: "1 OPTIONS"},
	}}).Bytes()
	isFinal := func(data []byte) bool {
		response, _ = message.Parse(data) // A response with a fault is still a sign of life.
		return response != nil && response.Status >= 200 && response.Get("Call-ID") == id
	}
	if h.Transport == "udp" {
		err = e.askOverUDP(conn, request, isFinal)
		return response, err
	}
	_, err = conn.Write(request)
	for reader := bufio.NewReader(conn); err == nil; {
		var frame message.Frame
		if frame, err = message.ReadFrame(reader, maxResponse); err == nil && isFinal(frame.Data) {
			return response, nil
		}
	}
	return nil, fmt.Errorf("it takes the connection, but gives no SIP response: %w", err)
}
