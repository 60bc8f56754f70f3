package rtc

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

const (
	// maxStrangers bounds the connections that have passed no ICE check yet, and
	// strangerTimeout how long each may take.
	maxStrangers    = 256
	strangerTimeout = 5 * time.Second
	// tcpSendBuffer keeps the kernel from hoarding speech for a stalled console.
	tcpSendBuffer = 64 << 10
	// Past speechBacklog octets in a stream's queue speech is dropped, being
	// stale by then. Past maxBacklog the console is too slow.
	speechBacklog = 32 << 10
	// writeTimeout is how long a console may take nothing at all.
	writeTimeout = 5 * time.Second
)

// tcpSocket takes ICE over TCP (RFC 6544), as the passive side.
type tcpSocket struct {
	*router
	listener *net.TCPListener
	running  sync.WaitGroup

	mu        sync.Mutex
	streams   map[netip.AddrPort]*stream // Nil once closed.
	strangers int
}

// stream is one connection. It has a writer of its own, so that a full one
// holds up nobody. The socket's lock guards the fields below wake.
type stream struct {
	conn    *net.TCPConn
	stalled atomic.Bool
	wake    chan struct{}

	queue   []byte
	checked bool
}

func listenTCP(address netip.AddrPort, drop func(string)) (*tcpSocket, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	s := &tcpSocket{router: newRouter(listener.Addr(), drop), listener: listener, streams: map[netip.AddrPort]*stream{}}
	s.running.Go(s.accept)
	return s, nil
}

func (s *tcpSocket) accept() {
	for {
		conn, err := s.listener.AcceptTCP()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(100 * time.Millisecond) // Out of descriptors, most likely.
		case !descriptors.AdmitsConnection(conn) || !s.start(conn):
			s.drop(DropTCPLimit)
			_ = conn.Close()
		}
	}
}

func (s *tcpSocket) start(conn *net.TCPConn) bool {
	from := addrPort(conn.RemoteAddr())
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.streams == nil || s.strangers >= maxStrangers || s.streams[from] != nil {
		return false
	}
	_, _ = conn.SetWriteBuffer(tcpSendBuffer), conn.SetReadDeadline(time.Now().Add(strangerTimeout))
	st := &stream{conn: conn, wake: make(chan struct{}, 1)}
	s.streams[from] = st
	s.strangers++
	s.running.Go(func() { s.write(st) })
	s.running.Go(func() {
		s.read(conn, from)
		s.finish(st, from)
	})
	return true
}

// read takes packets framed by their length (RFC 4571 §2).
func (s *tcpSocket) read(conn io.Reader, from netip.AddrPort) {
	reader := bufio.NewReaderSize(conn, 2+maxPacket)
	for {
		header, err := reader.Peek(2)
		if err != nil {
			return
		}
		frame, err := reader.Peek(2 + int(binary.BigEndian.Uint16(header)))
		if err != nil {
			s.drop(DropMalformed)
			return
		}
		s.route(frame[2:len(frame):len(frame)], from) // Verifying a check writes in any spare capacity.
		_, _ = reader.Discard(len(frame))
	}
}

func (s *tcpSocket) write(st *stream) {
	var pending []byte
	var err error
	for range st.wake {
		s.mu.Lock()
		pending, st.queue = st.queue, pending[:0]
		s.mu.Unlock()
		if err == nil { // After an error the framing is lost.
			_ = st.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
			_, err = st.conn.Write(pending)
			st.stalled.Store(errors.Is(err, os.ErrDeadlineExceeded))
		}
	}
	_ = st.conn.Close()
}

func (s *tcpSocket) finish(st *stream, from netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.streams, from)
	if !st.checked {
		s.strangers--
	}
	close(st.wake)
}

func (s *tcpSocket) send(packet []byte, to netip.AddrPort) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	st := s.streams[to]
	switch {
	case st != nil && (st.stalled.Load() || len(st.queue) > maxBacklog):
		return false
	case st == nil || isMedia(packet) && len(st.queue) > speechBacklog:
		s.drop(DropSendQueue)
		return true
	case !st.checked && isSTUN(packet): // The answer to an ICE check.
		st.checked = true
		s.strangers--
		_ = st.conn.SetReadDeadline(time.Time{})
	}
	st.queue = append(binary.BigEndian.AppendUint16(st.queue, uint16(len(packet))), packet...)
	select {
	case st.wake <- struct{}{}:
	default:
	}
	return true
}

// release ends the connections of a peer that is gone, once they have written
// its last packets.
func (s *tcpSocket) release(addresses []netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, address := range addresses {
		if st := s.streams[address]; st != nil {
			_ = st.conn.SetReadDeadline(time.Now())
		}
	}
}

func (s *tcpSocket) close() {
	_ = s.listener.Close()
	s.mu.Lock()
	for _, st := range s.streams {
		_ = st.conn.Close()
	}
	s.streams = nil
	s.mu.Unlock()
	s.running.Wait()
}
