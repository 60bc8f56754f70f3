package media

import (
	"bytes"
	"net/netip"
)

// Control is a UDP port for floor control and MCPC.
type Control struct {
	port
	receive func([]byte)
}

// OpenControl opens a control port; peer and slot are as for OpenSpeech. Once SetPeer has been called, receive gets
// each datagram of the peer, malformed ones too, and may keep it. It runs on a reader and must not block.
func (e *Engine) OpenControl(peer netip.Addr, slot int, receive func(datagram []byte)) (*Control, error) {
	return e.openControl(peer, slot, false, receive)
}

// OpenUrgentControl is [Engine.OpenControl] that may draw on the reserve.
func (e *Engine) OpenUrgentControl(peer netip.Addr, slot int, receive func(datagram []byte)) (*Control, error) {
	return e.openControl(peer, slot, true, receive)
}

func (e *Engine) openControl(peer netip.Addr, slot int, urgent bool, receive func(datagram []byte)) (*Control, error) {
	c := &Control{receive: receive}
	c.kind, c.protocol = controlPort, c
	if err := e.bind(&c.port, peer, slot, urgent, c.Close); err != nil {
		return nil, err
	}
	return c, nil
}

// SetPeer says whom the port talks to. It is called once for each offer and answer. Datagrams that came just before
// the first call are judged and delivered then.
func (c *Control) SetPeer(peer Peer) { c.setPeer(peer, netip.AddrPort{}) }

// Send sends a datagram to the peer, if there is one.
func (c *Control) Send(datagram []byte) { c.send(datagram) }

// Close frees the port. It may be called twice. A datagram that was already being handled may still be delivered.
func (c *Control) Close() { c.engine.unbind(&c.port) }

func (*Control) classify(datagram []byte) class { return classifyRTCP(datagram) }

// takeReport ignores what was sent to some speech port + 1.
func (*Control) takeReport([]byte, netip.AddrPort) {}

func (c *Control) deliver(datagram []byte) { c.receive(bytes.Clone(datagram)) }
