package plugintest

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Text is a SIP message. It shares no code with the host's parser.
type Text string

// NewRequest returns a request outside any dialog.
func NewRequest(method, uri string, headers ...string) Text {
	return compose(method+" "+uri+" SIP/2.0", append([]string{
		"Via: SIP/2.0/UDP peer.example.org:5999;rport;branch=z9hG4bK" + rand.Text(),
		"From: <sip:alice@example.org>;tag=a1", "To: <sip:bob@example.org>",
		"Call-ID: " + rand.Text(), "CSeq: 1 " + method,
	}, headers...))
}

func compose(first string, headers []string) Text {
	return Text(first + "\r\n" + strings.Join(headers, "\r\n") + "\r\nContent-Length: 0\r\n\r\n")
}

// First returns the start line.
func (m Text) First() string {
	first, _, _ := strings.Cut(string(m), "\r\n")
	return first
}

// Header returns the first value of a header, or "".
func (m Text) Header(name string) string {
	_, rest, _ := strings.Cut(string(m), "\r\n"+name+": ")
	return Text(rest).First()
}

// Body returns the body.
func (m Text) Body() string {
	_, body, _ := strings.Cut(string(m), "\r\n\r\n")
	return body
}

// Replace replaces each old with new.
func (m Text) Replace(oldNew ...string) Text {
	return Text(strings.NewReplacer(oldNew...).Replace(string(m)))
}

// With changes a header's value.
func (m Text) With(name, value string) Text {
	return m.Replace("\r\n"+name+": "+m.Header(name), "\r\n"+name+": "+value)
}

// Without removes a header.
func (m Text) Without(name string) Text { return m.Replace("\r\n"+name+": "+m.Header(name), "") }

// WithBody adds a body to a message that has none.
func (m Text) WithBody(body string) Text {
	return m.With("Content-Length", strconv.Itoa(len(body))) + Text(body)
}

// Reply returns a response with a status such as "200 OK".
func (m Text) Reply(status, tag string, headers ...string) Text {
	to := m.Header("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=" + tag
	}
	return compose("SIP/2.0 "+status, append([]string{
		"Via: " + m.Header("Via"), "From: " + m.Header("From"), "To: " + to,
		"Call-ID: " + m.Header("Call-ID"), "CSeq: " + m.Header("CSeq"),
	}, headers...))
}

// Peer is a SIP socket.
type Peer struct {
	// To is where a UDP peer sends.
	To netip.AddrPort

	t      *testing.T
	conn   net.Conn
	stream *bufio.Reader
	seen   []Text
}

// NewPeer returns a UDP peer at a loopback address.
func NewPeer(t *testing.T, ip string, to netip.AddrPort) *Peer {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return &Peer{To: to, t: t, conn: conn}
}

// NewStreamPeer returns a peer on a TCP or TLS connection.
func NewStreamPeer(t *testing.T, conn net.Conn) *Peer {
	t.Cleanup(func() { conn.Close() })
	return &Peer{t: t, conn: conn, stream: bufio.NewReader(conn)}
}

// Address is the peer's own address.
func (p *Peer) Address() netip.AddrPort { return netip.MustParseAddrPort(p.conn.LocalAddr().String()) }

// Destination is how a plugin reaches the peer.
func (p *Peer) Destination() plugin.Destination {
	return plugin.Destination{
		Transport: plugin.Transport(p.conn.LocalAddr().Network()), Host: p.Address().Addr().String(), Port: p.Address().Port(),
	}
}

// Close closes the socket.
func (p *Peer) Close() { p.conn.Close() }

// Send writes a message and returns it.
func (p *Peer) Send(m Text) Text {
	p.t.Helper()
	var err error
	if udp, ok := p.conn.(*net.UDPConn); ok {
		_, err = udp.WriteToUDPAddrPort([]byte(m), p.To)
	} else {
		_, err = p.conn.Write([]byte(m))
	}
	require.NoError(p.t, err)
	return m
}

// Read returns the next message, whatever it is.
func (p *Peer) Read() (Text, error) {
	if err := p.conn.SetReadDeadline(time.Now().Add(Wait)); err != nil {
		return "", err
	}
	if p.stream == nil {
		buffer := make([]byte, 1<<16)
		n, err := p.conn.Read(buffer)
		return Text(buffer[:n]), err
	}
	var head Text
	for !strings.HasSuffix(string(head), "\r\n\r\n") {
		line, err := p.stream.ReadString('\n')
		if head += Text(line); err != nil {
			return head, err
		}
	}
	length, err := strconv.Atoi(head.Header("Content-Length"))
	if err != nil {
		return head, fmt.Errorf("no Content-Length in %q", head)
	}
	body := make([]byte, length)
	_, err = io.ReadFull(p.stream, body)
	return head + Text(body), err
}

// Next returns the next message but for 100 Trying and retransmissions.
func (p *Peer) Next() Text {
	p.t.Helper()
	for {
		m, err := p.Read()
		require.NoError(p.t, err)
		if !slices.Contains(p.seen, m) && m.First() != "SIP/2.0 100 Trying" {
			p.seen = append(p.seen, m)
			return m
		}
	}
}

// Expect is Next for a message that must have the given method or status.
func (p *Peer) Expect(methodOrStatus string) Text {
	p.t.Helper()
	m := p.Next()
	require.True(p.t, strings.HasPrefix(strings.TrimPrefix(m.First(), "SIP/2.0 "), methodOrStatus), "want %s, got\n%s", methodOrStatus, m)
	return m
}

// ExpectAgain waits for a message to be repeated, with nothing new before it.
func (p *Peer) ExpectAgain(want Text) {
	p.t.Helper()
	for {
		m, err := p.Read()
		require.NoError(p.t, err)
		if m == want {
			return
		}
		require.Contains(p.t, p.seen, m)
	}
}

// Probe sends OPTIONS, whose answer must be the next message and have the status.
// It also shows that the host has dealt with all that the peer sent before.
func (p *Peer) Probe(status string) Text {
	p.t.Helper()
	options := p.Send(NewRequest("OPTIONS", "sip:anyone@example.org"))
	response := p.Expect(status)
	require.Equal(p.t, options.Header("Call-ID"), response.Header("Call-ID"))
	return response
}
