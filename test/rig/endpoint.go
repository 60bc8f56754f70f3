package rig

import (
	"bufio"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// endpoint is a peer's SIP sockets: UDP, or a TCP listener and its connections.
type endpoint struct {
	address string
	udp     net.PacketConn
	tcp     net.Listener
	deliver func(m *Message, reply sender)

	mu       sync.Mutex
	outbound net.Conn
	conns    []net.Conn
}

// sender writes a message. A response goes by the way that its request came.
type sender func(text string) error

func listen(t testing.TB, transport, host string, deliver func(*Message, sender)) *endpoint {
	t.Helper()
	e := &endpoint{deliver: deliver}
	var err error
	if transport == "tcp" {
		e.tcp, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
		require.NoError(t, err)
		e.address = e.tcp.Addr().String()
		go e.accept()
	} else {
		e.udp, err = net.ListenPacket("udp", net.JoinHostPort(host, "0"))
		require.NoError(t, err)
		// The rig sends a request only once, so it must not lose the response in a burst. The kernel may grant less.
		require.NoError(t, e.udp.(*net.UDPConn).SetReadBuffer(4<<20))
		e.address = e.udp.LocalAddr().String()
		go e.readDatagrams()
	}
	t.Cleanup(e.close)
	return e
}

func (e *endpoint) close() {
	if e.udp != nil {
		e.udp.Close()
		return
	}
	e.tcp.Close()
	e.disconnect()
}

func (e *endpoint) disconnect() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, conn := range e.conns {
		conn.Close()
	}
	e.conns, e.outbound = nil, nil
}

func (e *endpoint) send(to, text string) error {
	if e.udp != nil {
		address, err := net.ResolveUDPAddr("udp", to)
		if err == nil {
			_, err = e.udp.WriteTo([]byte(text), address)
		}
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.outbound == nil {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: e.tcp.Addr().(*net.TCPAddr).IP}}
		conn, err := dialer.Dial("tcp", to)
		if err != nil {
			return err
		}
		e.outbound, e.conns = conn, append(e.conns, conn)
		go e.readStream(conn)
	}
	_, err := io.WriteString(e.outbound, text)
	return err
}

func (e *endpoint) readDatagrams() {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := e.udp.ReadFrom(buffer)
		if err != nil {
			return
		}
		m := ParseMessage(string(buffer[:n]))
		m.Transport = "udp"
		e.deliver(m, func(text string) error { return e.send(from.String(), text) })
	}
}

func (e *endpoint) accept() {
	for {
		conn, err := e.tcp.Accept()
		if err != nil {
			return
		}
		e.mu.Lock()
		e.conns = append(e.conns, conn)
		e.mu.Unlock()
		go e.readStream(conn)
	}
}

func (e *endpoint) readStream(conn net.Conn) {
	stream := bufio.NewReader(conn)
	reply := func(text string) error {
		_, err := io.WriteString(conn, text)
		return err
	}
	for {
		m, err := readMessage(stream)
		if err != nil {
			return
		}
		m.Transport = "tcp"
		e.deliver(m, reply)
	}
}

func readMessage(stream *bufio.Reader) (*Message, error) {
	head := ""
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := stream.ReadString('\n')
		if err != nil {
			return nil, err
		}
		head = strings.TrimLeft(head+line, "\r\n") // Empty lines between messages keep the connection alive.
	}
	body := make([]byte, number(`(?im)^Content-Length: *(\d+)`, head))
	_, err := io.ReadFull(stream, body)
	return ParseMessage(head + string(body)), err
}
