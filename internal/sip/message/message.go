// Package message reads and writes SIP messages as text, for both the host and
// the user agent. It keeps every header value as it was written, where sipgo's
// parser rewrites some, and it reads on past a fault, so that a malformed request
// can still be answered.
package message

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Header is one header line.
type Header struct{ Name, Value string }

// Message is a request if it has a Method, else a response.
type Message struct {
	Method, URI string
	Status      int
	Reason      string
	// Headers leave out Content-Length, which follows from Body. Only ParseLenient keeps it.
	Headers []Header
	Body    []byte
}

// Get returns the first header of that name, or "".
func (m *Message) Get(name string) string {
	if i := m.index(name); i >= 0 {
		return m.Headers[i].Value
	}
	return ""
}

// All returns the headers with any of the names, in their order.
func (m *Message) All(names ...string) []Header {
	var found []Header
	for _, h := range m.Headers {
		if slices.ContainsFunc(names, h.is) {
			found = append(found, h)
		}
	}
	return found
}

func (m *Message) index(name string) int {
	return slices.IndexFunc(m.Headers, func(h Header) bool { return h.is(name) })
}

func (h Header) is(name string) bool {
	return len(h.Name) == len(name) && strings.EqualFold(h.Name, name)
}

// CSeq returns the sequence number and the method, as text.
func (m *Message) CSeq() (number, method string) {
	if fields := strings.Fields(m.Get("CSeq")); len(fields) == 2 {
		return fields[0], fields[1]
	}
	return "", ""
}

// ToTag returns the tag of the To header, or "".
func (m *Message) ToTag() string { return param(m.Get("To"), "tag") }

// Branch returns the branch of the top Via, or "".
func (m *Message) Branch() string { return param(m.topVia(), "branch") }

// ViaPort returns the port that the top Via names, or 0.
func (m *Message) ViaPort() uint16 {
	sentBy, _, _ := Cut(m.topVia(), ';')
	port, _ := strconv.ParseUint(strings.TrimSpace(sentBy[strings.LastIndexByte(sentBy, ':')+1:]), 10, 16)
	return uint16(port) // 0 where there is no number, and 65535 for one too large.
}

// ResponsePorts reports whether responses over UDP go to the Via's port (RFC 3261
// §18.2.2), and whether to the port that the request came from. They go to the
// latter if the Via has rport (RFC 3581), cannot be read, or has another address,
// as behind NAT. A host name does not show whether there is NAT, so it gets both.
func (m *Message) ResponsePorts(source netip.Addr) (viaPort, sourcePort bool) {
	if _, symmetric := Param(m.topVia(), "rport"); symmetric || m.checkVia() != nil {
		return false, true
	}
	host, _ := SentBy(m.topVia())
	claimed, err := netip.ParseAddr(host)
	if err != nil {
		return true, true
	}
	direct := claimed.Unmap().WithZone("") == source.WithZone("")
	return direct, !direct
}

func (m *Message) topVia() string {
	top, _, _ := Cut(m.Get("Via"), ',')
	return top
}

// Stamp records the source in the top Via, in place of anything that the sender
// claimed (RFC 3261 §18.2.1, RFC 3581 §4).
func (m *Message) Stamp(source netip.AddrPort) {
	i := m.index("Via")
	top, others, _ := Cut(m.Headers[i].Value, ',')
	via, params, _ := Cut(top, ';')
	address := source.Addr().WithZone("").String()
	received := !strings.HasSuffix(via, " "+address) && !strings.Contains(via, " "+address+":")
	for params != "" {
		var p string
		p, params, _ = Cut(params, ';')
		switch name, _, _ := strings.Cut(p, "="); strings.ToLower(strings.TrimSpace(name)) {
		case "received":
		case "rport":
			via += ";rport=" + strconv.Itoa(int(source.Port()))
			received = true
		default:
			via += ";" + p
		}
	}
	if received {
		via += ";received=" + address
	}
	if others != "" {
		via += "," + others
	}
	m.Headers[i].Value = via
}

// Reply returns a response to the request (RFC 3261 §8.2.6.2). The tag is added
// to a To that has none.
func (m *Message) Reply(status int, reason, tag string, extra ...Header) *Message {
	reply := &Message{Status: status, Reason: reason, Headers: append(m.All("Via", "From", "To", "Call-ID", "CSeq"), extra...)}
	if i := reply.index("To"); i >= 0 && tag != "" && m.ToTag() == "" {
		reply.Headers[i].Value += ";tag=" + tag
	}
	vector := ";" + m.Get("P-Charging-Vector") // TS 24.229 §5.7.1.2
	if icid := param(vector, "icid-value"); icid != "" && status > 100 {
		returned := "icid-value=" + icid
		if operator := param(vector, "orig-ioi"); operator != "" {
			returned += ";orig-ioi=" + operator
		}
		reply.Headers = append(reply.Headers, Header{"P-Charging-Vector", returned})
	}
	return reply
}

// CancelOrAck returns the CANCEL of an INVITE, or the ACK of its failure (RFC 3261
// §9.1, §17.1.1.3).
func (m *Message) CancelOrAck(method, to string) *Message {
	number, _ := m.CSeq()
	headers := append(m.All("Via", "Route", "From", "Call-ID"),
		Header{"To", to}, Header{"CSeq", number + " " + method}, Header{"Max-Forwards", "70"})
	return &Message{Method: method, URI: m.URI, Headers: headers}
}

// WithVia returns a copy of the request with a Via on top.
func (m *Message) WithVia(via string) *Message {
	sent := *m
	sent.Headers = append([]Header{{"Via", via}}, m.Headers...)
	return &sent
}

// Bytes returns the message as it goes on the wire.
func (m *Message) Bytes() []byte {
	size := 64 + len(m.Method) + len(m.URI) + len(m.Reason) + len(m.Body)
	for _, h := range m.Headers {
		size += len(h.Name) + len(h.Value) + len(": \r\n")
	}
	b := make([]byte, 0, size)
	if m.Method != "" {
		b = appendAll(b, m.Method, " ", m.URI, " ", version, "\r\n")
	} else {
		b = appendAll(b, version, " ", strconv.Itoa(m.Status), " ", m.Reason, "\r\n")
	}
	for _, h := range m.Headers {
		b = appendAll(b, h.Name, ": ", h.Value, "\r\n")
	}
	b = appendAll(b, "Content-Length: ", strconv.Itoa(len(m.Body)), "\r\n\r\n")
	return append(b, m.Body...)
}

func appendAll(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(b, text...)
	}
	return b
}
