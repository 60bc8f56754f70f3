package rtc

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
)

const (
	// batchSize is how many datagrams go to the kernel in one call.
	batchSize = 64
	// socketBuffer is asked for in each direction, as every console shares the
	// socket. The kernel may grant less.
	socketBuffer = 4 << 20
)

// udpSocket sends speech in batches, and anything else at once.
type udpSocket struct {
	*router
	conn   *net.UDPConn
	reader sync.WaitGroup

	waiting atomic.Bool // The batch is not empty.
	sending sync.Mutex
	batch   *batch
}

func listenUDP(address netip.AddrPort, drop func(string)) (*udpSocket, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)
	s := &udpSocket{router: newRouter(conn.LocalAddr(), drop), conn: conn}
	if s.batch, err = newBatch(conn); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	s.reader.Go(s.read)
	return s, nil
}

func (s *udpSocket) read() {
	buffer := make([]byte, maxPacket+1) // One more shows a datagram that is too long.
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			s.route(buffer[:n], from)
		}
	}
}

func (s *udpSocket) send(packet []byte, to netip.AddrPort) bool {
	if len(packet) > maxPacket {
		s.drop(DropSendQueue)
		return true
	}
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.batch.add(packet, to) < batchSize && isMedia(packet) {
		s.waiting.Store(true)
	} else {
		s.sendBatch()
	}
	return true
}

func (s *udpSocket) flush() {
	if s.waiting.Load() {
		s.sending.Lock()
		defer s.sending.Unlock()
		s.sendBatch()
	}
}

func (s *udpSocket) sendBatch() {
	s.waiting.Store(false)
	for range s.batch.send() {
		s.drop(DropSendQueue)
	}
}

func (*udpSocket) release([]netip.AddrPort) {}

func (s *udpSocket) close() {
	_ = s.conn.Close()
	s.reader.Wait()
}
