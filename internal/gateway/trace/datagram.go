package trace

import (
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const maxPayload = 65507

// datagram wraps a payload in UDP and IP headers. SIP from a connection gets them
// too: one whole message to a packet reads best, and its Via names the transport.
func datagram(from, to netip.AddrPort, payload []byte) ([]byte, error) {
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	ip := network(orZero(from.Addr()), orZero(to.Addr()))
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return nil, err
	}
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		ip, udp, gopacket.Payload(payload[:min(len(payload), maxPayload)]))
	return buffer.Bytes(), err
}

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func network(from, to net.IP) networkLayer {
	if from.To4() != nil && to.To4() != nil {
		return &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	}
	return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: from.To16(), DstIP: to.To16()}
}

func orZero(address netip.Addr) net.IP {
	if !address.IsValid() {
		return net.IPv4zero
	}
	return address.AsSlice()
}
