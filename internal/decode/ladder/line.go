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
	if p.To.Addr() != tracedConsole {
		return
	}
	on := s.flow(p.From, p.To)
	on.user = user
	on.next = s.newLeg(nil, toClient, facts{user: user}, on)
	s.name(on.next, id)
}

// tracedConsole is the address that the gateway's trace gives to every console.
var tracedConsole = netip.MustParseAddr("192.0.2.2")
