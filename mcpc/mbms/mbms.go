// Package mbms reads and writes the MBMS subchannel control messages of 3GPP TS 24.380 §8.4 that put a group's
// conversation on a bearer and take it off again. It does no I/O. Its errors match those of package mcpc.
package mbms

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

const (
	subtypeMap   = 0
	subtypeUnmap = 1

	idSubchannel = 0
	idTMGI       = 1
	idGroup      = 2

	maxLine = 0x0f // An m-line number takes four bits.
)

// Message is a [Map] or an [Unmap], by value.
type Message interface {
	// Marshal returns the message as one RTCP APP packet.
	Marshal() ([]byte, error)
	isMBMS()
}

// Map is Map Group To Bearer (§8.4.4). All its fields are mandatory.
type Map struct {
	SSRC       uint32
	Group      string
	TMGI       TMGI
	Subchannel Subchannel
}

// Unmap is Unmap Group To Bearer (§8.4.5).
type Unmap struct {
	SSRC  uint32
	Group string
}

func (Map) isMBMS()   {}
func (Unmap) isMBMS() {}

// TMGI names a bearer, in hexadecimal: three octets of service ID, then optionally three of MCC and MNC in BCD.
type TMGI string

// ParseTMGI checks a TMGI and returns it in upper case, the form in which TMGIs can be compared.
func ParseTMGI(text string) (TMGI, error) {
	octets, err := TMGI(text).octets()
	return tmgiOf(octets), err
}

func tmgiOf(octets []byte) TMGI { return TMGI(strings.ToUpper(hex.EncodeToString(octets))) }

func (t TMGI) octets() ([]byte, error) {
	octets, err := hex.DecodeString(string(t))
	if err != nil || !isTMGI(octets) {
		return nil, fmt.Errorf("%w: TMGI %.20q is not 6 or 12 hexadecimal digits", mcpc.ErrMalformed, string(t))
	}
	return octets, nil
}

func isTMGI(v []byte) bool { return len(v) == 3 || len(v) == 6 }

// Subchannel says where on the bearer a conversation is sent (§8.4.3.3).
type Subchannel struct {
	// AudioLine and FloorLine are m-line numbers, up to 15, in the SDP of the bearer's announcement. FloorLine is 0
	// without floor control, and FloorPort is then not sent.
	AudioLine, FloorLine uint8
	Address              netip.Addr
	AudioPort, FloorPort uint16
}

// Marshal returns the message as one RTCP APP packet.
func (m Map) Marshal() ([]byte, error) {
	tmgi, err := m.TMGI.octets()
	if err != nil {
		return nil, err
	}
	var w app.Writer
	writeGroup(&w, m.Group)
	w.Octets(idTMGI, tmgi...)
	m.Subchannel.write(&w)
	return w.Packet(mcpc.NameMBMS, subtypeMap, m.SSRC)
}

// Marshal returns the message as one RTCP APP packet.
func (m Unmap) Marshal() ([]byte, error) {
	var w app.Writer
	writeGroup(&w, m.Group)
	return w.Packet(mcpc.NameMBMS, subtypeUnmap, m.SSRC)
}

func writeGroup(w *app.Writer, group string) {
	if group == "" {
		w.Fail(fmt.Errorf("%w: the MCPTT Group ID is empty", mcpc.ErrMalformed))
	}
	w.Text(idGroup, "MCPTT Group ID", group)
}

func (s Subchannel) write(w *app.Writer) {
	if !s.Address.IsValid() {
		w.Fail(fmt.Errorf("%w: the MBMS Subchannel has no address", mcpc.ErrMalformed))
	}
	if s.AudioLine > maxLine || s.FloorLine > maxLine {
		w.Fail(fmt.Errorf("%w: the m-line numbers of an MBMS Subchannel go up to %d", mcpc.ErrTooLong, maxLine))
	}
	v := []byte{s.AudioLine<<4 | s.FloorLine, 0}
	if s.Address.Is6() {
		v[1] = 1 << 4
	}
	if s.FloorLine != 0 {
		v = binary.BigEndian.AppendUint32(v, uint32(s.FloorPort))
	}
	v = binary.BigEndian.AppendUint32(v, uint32(s.AudioPort))
	w.Octets(idSubchannel, append(v, s.Address.AsSlice()...)...)
}

// Unmarshal decodes exactly one packet named MCMC.
func Unmarshal(packet []byte) (Message, error) {
	m, err := app.Read(mcpc.NameMBMS, packet)
	if err != nil {
		return nil, err
	}
	if m.Subtype != subtypeMap && m.Subtype != subtypeUnmap {
		return nil, app.UnknownSubtype(mcpc.NameMBMS, m.Subtype)
	}
	group := m.Fields.Text(idGroup)
	if group == "" {
		return nil, app.Missing("the message", "MCPTT Group ID")
	}
	if m.Subtype == subtypeUnmap {
		return Unmap{SSRC: m.SSRC, Group: group}, nil
	}
	tmgi := m.Fields.Find(idTMGI, isTMGI)
	if tmgi == nil {
		return nil, app.Missing("Map Group To Bearer", "TMGI")
	}
	subchannel, ok := readSubchannel(m.Fields.Bytes(idSubchannel))
	if !ok {
		return nil, app.Missing("Map Group To Bearer", "MBMS Subchannel")
	}
	return Map{SSRC: m.SSRC, Group: group, TMGI: tmgiOf(tmgi), Subchannel: subchannel}, nil
}

func readSubchannel(v []byte) (s Subchannel, ok bool) {
	if len(v) < 2 {
		return s, false
	}
	s.AudioLine, s.FloorLine = v[0]>>4, v[0]&maxLine
	version, rest := v[1]>>4, v[2:]
	if s.FloorLine != 0 {
		if s.FloorPort, rest, ok = readPort(rest); !ok {
			return s, false
		}
	}
	if s.AudioPort, rest, ok = readPort(rest); !ok {
		return s, false
	}
	s.Address, _ = netip.AddrFromSlice(rest)
	return s, version == 0 && s.Address.Is4() || version == 1 && s.Address.Is6()
}

// readPort reads a port, which takes 32 bits here.
func readPort(v []byte) (port uint16, rest []byte, ok bool) {
	if len(v) < 4 || binary.BigEndian.Uint32(v) > math.MaxUint16 {
		return 0, nil, false
	}
	return binary.BigEndian.Uint16(v[2:]), v[4:], true
}
