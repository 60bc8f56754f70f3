package transport

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// datagramWait is the longest that a full socket buffer may hold the sender up.
const datagramWait = 100 * time.Millisecond

func (s *Stack) readDatagrams(l *listener) {
	buffer := make([]byte, 1<<16)
	for {
		n, source, err := l.udp.ReadFromUDPAddrPort(buffer)
		if isClosed(err) {
			return
		}
		data := buffer[:max(n, 0)]
		if err != nil {
			continue
		}
		source = Unmap(source)
		path := Path{Transport: plugin.UDP, Remote: source, stack: s, listener: l.facing(source.Addr())}
		frame := message.Frame{Data: data, TooLarge: n > s.options.Limits().MessageSize}
		if l.guestSocket != nil {
			s.sortDatagram(path, frame)
		} else if !isKeepAlive(data) {
			s.options.Observe(path, false, data)
			s.options.Receive(path, frame)
		}
	}
}

func (s *Stack) sortDatagram(path Path, frame message.Frame) {
	if receive := s.options.Claim(path, frame.Data); receive != nil {
		s.options.Observe(path, false, frame.Data)
		receive(frame)
	} else if !path.listener.guestSocket.offer(bytes.Clone(frame.Data), path.Remote, datagramRoom) {
		s.options.Drop(guestBacklog)
	}
}

// isKeepAlive recognises what phones send to hold a NAT binding open.
func isKeepAlive(data []byte) bool { return len(bytes.TrimLeft(data, "\r\n\x00 ")) == 0 }

func (p Path) sendDatagram(data []byte) error {
	p.stack.options.Observe(p, true, data)
	return p.listener.writeTo(data, p.Remote, p.stack.options.Drop)
}

func (l *listener) writeTo(data []byte, to netip.AddrPort, drop func(reason string)) error {
	_ = l.udp.SetWriteDeadline(time.Now().Add(datagramWait)) // If this fails, so does the write.
	_, err := l.udp.WriteToUDPAddrPort(data, to)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		drop("sip_socket_full")
		return nil // Lost like any datagram, and retransmitted.
	}
	return err
}
