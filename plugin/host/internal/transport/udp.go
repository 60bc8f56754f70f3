package transport

import (
	"bytes"
	"errors"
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
		if err != nil || isKeepAlive(data) {
			continue
		}
		path := Path{Transport: plugin.UDP, Remote: Unmap(source), stack: s, listener: l}
		s.options.Observe(path, false, data)
		s.options.Receive(path, message.Frame{Data: data, TooLarge: n > s.options.Limits().MessageSize})
	}
}

// isKeepAlive recognises what phones send to hold a NAT binding open.
func isKeepAlive(data []byte) bool { return len(bytes.TrimLeft(data, "\r\n\x00 ")) == 0 }

func (p Path) sendDatagram(data []byte) error {
	p.stack.options.Observe(p, true, data)
	_ = p.listener.udp.SetWriteDeadline(time.Now().Add(datagramWait)) // If this fails, so does the write.
	_, err := p.listener.udp.WriteToUDPAddrPort(data, p.Remote)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.stack.options.Drop("sip_socket_full")
		return nil // Lost like any datagram, and retransmitted.
	}
	return err
}
