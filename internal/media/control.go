package media

import (
	"bytes"
	"net/netip"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// Control is a UDP port for floor control and MCPC.
type Control struct {
	port
	receive func([]byte)
	keys    controlKeys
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

// SetKeys has the port seal all that it sends, and take only what it can open. With nil it is clear again.
func (c *Control) SetKeys(keys *protect.Control) { c.keys.set(keys) }

// Send sends a datagram to the peer, if there is one.
func (c *Control) Send(datagram []byte) {
	if c.keys.isSet() {
		var err error
		if datagram, err = c.keys.Seal(datagram); err != nil {
			c.engine.drop(forControl(DropUnsealed))
			return
		}
	}
	c.send(datagram)
}

// Close frees the port. It may be called twice. A datagram that was already being handled may still be delivered.
func (c *Control) Close() {
	c.engine.unbind(&c.port)
	c.keys.close()
}

// classify leaves what is sealed until it is opened, since the name MCPT is encrypted.
func (c *Control) classify(datagram []byte) class {
	if c.keys.isSet() {
		return sealed
	}
	return classifyRTCP(datagram)
}

// takeReport ignores what was sent to some speech port + 1.
func (*Control) takeReport([]byte, netip.AddrPort) {}

func (c *Control) deliver(datagram []byte, from arrival) {
	switch {
	case c.keys.isSet():
		c.deliverSealed(datagram, from)
	case from.admit(from.class == wellFormed):
		c.receive(bytes.Clone(datagram))
	}
}

func (c *Control) deliverSealed(datagram []byte, from arrival) {
	// As in the clear, a report that was sent to some speech port + 1 is never a fault.
	stray := classifyRTCP(datagram) == report && typeOf(datagram) != rtcp.TypeApplicationDefined
	if !from.couldBePeer() {
		if !stray {
			c.engine.drop(DropStranger)
		}
		return
	}
	opened, err := c.keys.Open(datagram, c.readContext.now)
	if err != nil {
		if !stray && from.admit(false) {
			c.engine.drop(forControl(reasonFor(err)))
			from.warn("floor control", err)
		}
		return
	}
	if class := classifyRTCP(opened); class != report && from.admit(class == wellFormed) {
		c.receive(opened)
	}
}
