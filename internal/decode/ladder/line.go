package ladder

import (
	"net/netip"
	"slices"

	"github.com/pion/rtcp"
)

// IsLineNote reports whether a datagram is the note by which the gateway's trace says who is at a console.
func IsLineNote(payload []byte) bool {
	_, _, ok := readLineNote(payload)
	return ok
}

// readLineNote reads an RTCP source description with a user's MCPTT ID, and the ID of the line's next call.
func readLineNote(payload []byte) (user, id string, ok bool) {
	var note rtcp.SourceDescription
	if len(payload) < 2 || rtcp.PacketType(payload[1]) != rtcp.TypeSourceDescription || note.Unmarshal(payload) != nil || len(note.Chunks) != 1 {
		return "", "", false
	}
	items := note.Chunks[0].Items
	if !slices.EqualFunc(items, []rtcp.SDESType{rtcp.SDESCNAME, rtcp.SDESNote}, func(item rtcp.SourceDescriptionItem, t rtcp.SDESType) bool { return item.Type == t }) {
		return "", "", false
	}
	return items[0].Text, items[1].Text, true
}

func (s *sorter) takeLine(p Packet, user, id string) {
	if !isLine(p.From, p.To) {
		return
	}
	on := s.flow(p.From, p.To)
	on.user = user
	on.next = s.newLeg(nil, toClient, facts{user: user}, on)
	s.name(on.next, id)
}

// isLine reports whether two addresses are those that the gateway's trace makes up for a console's line.
func isLine(gateway, console netip.AddrPort) bool {
	const firstPort = 50000
	return gateway.Addr() == netip.AddrFrom4([4]byte{192, 0, 2, 1}) && console.Addr() == netip.AddrFrom4([4]byte{192, 0, 2, 2}) &&
		min(gateway.Port(), console.Port()) >= firstPort
}
