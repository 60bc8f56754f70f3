package sdp

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const (
	hostPriority = 2130706431 // A host candidate for component 1 (RFC 8445 §5.1.2.1).
	multicastTTL = 255        // RFC 8866 §5.7 wants one with IPv4; it limits nothing.
)

// Origin is our o= line in one dialog. It keeps the session's ID and raises the version when, and only when, the
// description changes (RFC 3264 §8). The zero value is ready to use.
type Origin struct {
	id      uint32
	version uint64
	address netip.Addr
	last    [sha256.Size]byte
}

// Marshal writes the dialog's next description.
func (o *Origin) Marshal(s Description) []byte {
	var w writer
	w.session(s)
	return o.sign(s.address(), w.Bytes())
}

// sign puts the first lines in front of the rest.
func (o *Origin) sign(address netip.Addr, rest []byte) []byte {
	if o.version == 0 {
		var id [4]byte
		_, _ = rand.Read(id[:]) // It never fails.
		o.id, o.address = binary.BigEndian.Uint32(id[:])>>1, address
	}
	if sum := sha256.Sum256(rest); sum != o.last {
		o.version++
		o.last = sum
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\ns=-\r\n%s", o.id, o.version, network(o.address), rest)
}

// address is what the session level's c= line says.
func (s Description) address() netip.Addr {
	switch {
	case s.Speech != nil:
		return s.Speech.Address.Addr()
	case s.Control != nil:
		return s.Control.Address.Addr()
	}
	return netip.IPv4Unspecified()
}

func network(addr netip.Addr) string {
	if addr = addr.Unmap().WithZone(""); addr.Is6() {
		return "IN IP6 " + addr.String()
	}
	return "IN IP4 " + addr.String()
}

type writer struct {
	bytes.Buffer
	address netip.Addr // Of the session level.
}

func (w *writer) line(format string, args ...any) { fmt.Fprintf(w, format+"\r\n", args...) }

func (w *writer) connection(addr netip.Addr) {
	if addr.Unmap().Is4() && addr.IsMulticast() {
		w.line("c=%s/%d", network(addr), multicastTTL)
	} else {
		w.line("c=%s", network(addr))
	}
}

func (w *writer) session(s Description) {
	w.address = s.address()
	w.connection(w.address)
	w.line("t=0 0")
	if s.ICELite {
		w.line("a=ice-lite")
	}
	streams := map[int]func(){}
	place := func(line int, write func()) {
		for line == 0 || streams[line] != nil {
			line++
		}
		streams[line] = write
	}
	for _, other := range s.Others {
		place(other.Line, func() { w.line("m=%s 0 %s %s", other.Media, other.Protocol, other.Format) })
	}
	if s.Speech != nil {
		place(s.Speech.Line, func() { w.speech(*s.Speech) })
	}
	if s.Control != nil {
		place(s.Control.Line, func() { w.control(*s.Control) })
	}
	for _, line := range slices.Sorted(maps.Keys(streams)) {
		streams[line]()
	}
}

func (w *writer) speech(s Speech) {
	w.line("m=audio %d %s %s", s.Address.Port(), s.profile(), s.payloadTypes())
	w.line("i=speech")
	if s.Address.Addr() != w.address {
		w.connection(s.Address.Addr())
	}
	w.bandwidth(s)
	for _, f := range s.Formats {
		w.format(f)
	}
	w.line("a=ptime:20")
	w.line("a=maxptime:240")
	w.line("a=%s", s.Direction)
	w.rtcp(s.RTCP)
	w.preconditions(s.Preconditions)
	if len(s.KeyMessage) > 0 {
		w.line("a=key-mgmt:mikey %s", base64.StdEncoding.EncodeToString(s.KeyMessage))
	}
	for _, crypto := range s.Crypto {
		w.line("a=crypto:%s", crypto.Reveal())
	}
	w.ice(s.ICE, s.Address)
}

func (s Speech) payloadTypes() string {
	if len(s.Formats) == 0 {
		return "0" // Even a refused m-line must name a format.
	}
	types := make([]string, len(s.Formats))
	for n, f := range s.Formats {
		types[n] = strconv.Itoa(int(f.PayloadType))
	}
	return strings.Join(types, " ")
}

func (w *writer) control(c Control) {
	w.line("m=application %d udp MCPTT", c.Address.Port())
	if c.Address.Addr() != w.address {
		w.connection(c.Address.Addr())
	}
	if parameters := c.Floor.String(); parameters != "" {
		w.line("a=fmtp:MCPTT %s", parameters)
	}
	w.preconditions(c.Preconditions)
	w.ice(c.ICE, c.Address)
}

func (w *writer) ice(ice ICE, host netip.AddrPort) {
	if ice.Enabled() {
		w.line("a=ice-ufrag:%s", ice.Ufrag)
		w.line("a=ice-pwd:%s", ice.Password)
		w.line("a=candidate:1 1 UDP %d %s %d typ host", hostPriority, host.Addr().Unmap().WithZone(""), host.Port())
	}
}
