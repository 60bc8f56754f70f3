package media

import (
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// encapsulate returns a datagram as the whole IP packet that radios will receive. A broadcast centre takes such
// packets inside UDP and puts them on the air as they are (MB2-U, TS 29.468 §7).
func encapsulate(source netip.Addr, to netip.AddrPort, ttl uint8, datagram []byte) ([]byte, error) {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	from := source.AsSlice()
	if source.Is4() != to.Addr().Is4() {
		from = make([]byte, to.Addr().BitLen()/8)
	}
	if to.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: ttl, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to.Addr().AsSlice()}
	} else {
		ip = &layers.IPv6{Version: 6, HopLimit: ttl, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to.Addr().AsSlice()}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(to.Port()), DstPort: layers.UDPPort(to.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return nil, err
	}
	packet := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(datagram))
	return packet.Bytes(), err
}
