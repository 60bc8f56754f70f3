package media

import (
	"encoding/binary"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const appHeaderSize = 12

// isRTCP tells RTCP from RTP (RFC 5761 §4).
func isRTCP(datagram []byte) bool {
	return len(datagram) >= 4 && datagram[0]>>6 == rtpVersion && datagram[1] >= 192 && datagram[1] <= 223
}

// cutRTCP returns the first packet and what follows it. The packet is nil unless it is whole.
func cutRTCP(datagram []byte) (first, rest []byte) {
	if !isRTCP(datagram) {
		return nil, datagram
	}
	size := 4 + 4*int(binary.BigEndian.Uint16(datagram[2:]))
	if size > len(datagram) || typeOf(datagram) == rtcp.TypeApplicationDefined && size < appHeaderSize {
		return nil, datagram
	}
	return datagram[:size], datagram[size:]
}

func typeOf(packet []byte) rtcp.PacketType { return rtcp.PacketType(packet[1]) }

// classifyRTCP calls a datagram well formed if it is whole RTCP packets, at least one of them MCPTT's. Other RTCP is
// about speech, even an APP (TS 26.114 §10.2.1).
func classifyRTCP(datagram []byte) class {
	mcptt := false
	packet, rest := cutRTCP(datagram)
	if packet == nil {
		return malformed
	}
	for ; packet != nil; packet, rest = cutRTCP(rest) {
		mcptt = mcptt || isMCPTT(packet)
	}
	switch whole := len(rest) == 0; {
	case mcptt && whole:
		return wellFormed
	case mcptt, !whole && typeOf(datagram) == rtcp.TypeApplicationDefined:
		return malformed
	}
	return report // Under SRTCP, only its first header can be read.
}

func isMCPTT(packet []byte) bool {
	if typeOf(packet) != rtcp.TypeApplicationDefined {
		return false
	}
	switch string(packet[8:appHeaderSize]) {
	case mcpc.NameFloorControl, mcpc.NameCallControl, mcpc.NameMBMS:
		return true
	}
	return false
}

// isCompound is the validity check of RFC 3550 §A.2: whole packets, of which the first is a sender or receiver report.
func isCompound(datagram []byte) bool {
	packet, rest := cutRTCP(datagram)
	if len(packet) < 8 || typeOf(packet) != rtcp.TypeSenderReport && typeOf(packet) != rtcp.TypeReceiverReport {
		return false
	}
	for packet != nil {
		packet, rest = cutRTCP(rest)
	}
	return len(rest) == 0
}
