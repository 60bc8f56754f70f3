package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// maxStreams bounds the work that a description can cause, and keeps m-line numbers within an octet.
const maxStreams = 32

// token is what may be echoed in the m-line of an answer.
var token = regexp.MustCompile(`^[!-~]+$`)

// section is the session level, or one m-line with what follows it.
type section struct {
	session *section // Nil at the session level.

	number          int
	media, protocol string // As written.
	port            uint16
	formats         []string

	connection string
	attributes map[string][]string // By name, in lower case. A bandwidth is under a name such as "b=rs".
}

// split sorts the lines into sections, whatever their order within each, and returns the media sections.
func split(text string) (session *section, streams []*section, err error) {
	session = &section{attributes: map[string][]string{}}
	current, number := session, 0
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)) {
		number++
		kind, value, found := strings.Cut(strings.Trim(line, " \t\n\x00"), "=")
		kind, value = strings.TrimSpace(kind), strings.TrimSpace(value)
		switch {
		case kind == "" && !found:
		case len(kind) != 1 || !found:
			return nil, nil, fmt.Errorf("line %d is not of the form x=value", number)
		case kind == "v" && value != "0":
			return nil, nil, fmt.Errorf("line %d: version %.20q is not 0", number, value)
		case kind == "c":
			current.connection = value
		case kind == "a", kind == "b":
			name, value, _ := strings.Cut(value, ":")
			if name = strings.ToLower(strings.TrimSpace(name)); kind == "b" {
				name = "b=" + name
			}
			current.attributes[name] = append(current.attributes[name], strings.TrimSpace(value))
		case kind == "m":
			if current, err = session.open(value, len(streams)+1); err != nil {
				return nil, nil, fmt.Errorf("line %d: %w", number, err)
			}
			streams = append(streams, current)
		}
	}
	return session, streams, nil
}

// open starts the section of an m-line.
func (s *section) open(mLine string, number int) (*section, error) {
	if number > maxStreams {
		return nil, fmt.Errorf("more than %d m-lines", maxStreams)
	}
	words := strings.Fields(mLine)
	if len(words) < 4 || !token.MatchString(words[0]+words[2]+words[3]) {
		return nil, fmt.Errorf("m=%.60q is not media, port, protocol and format", mLine)
	}
	portText, _, _ := strings.Cut(words[1], "/")
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, fmt.Errorf("port %.20q is not a number up to 65535", words[1])
	}
	return &section{
		session: s, number: number, attributes: map[string][]string{},
		media: words[0], port: uint16(port), protocol: words[2], formats: words[3:],
	}, nil
}

// inherited returns an attribute's values in this section, or else at the session level.
func (s *section) inherited(name string) []string {
	if values := s.attributes[name]; values != nil || s.session == nil {
		return values
	}
	return s.session.attributes[name]
}

func (s *section) inheritedValue(name string) string {
	if values := s.inherited(name); values != nil {
		return values[0]
	}
	return ""
}

// byFormat indexes rtpmap or fmtp attributes by their first word.
func (s *section) byFormat(name string) map[string]string {
	index := map[string]string{}
	for _, value := range s.attributes[name] {
		if words := strings.Fields(value); len(words) > 0 {
			index[words[0]] = strings.Join(words[1:], " ")
		}
	}
	return index
}

func (s *section) address() (netip.AddrPort, error) {
	connection := s.connection
	if connection == "" {
		connection = s.session.connection
	}
	words := strings.Fields(connection)
	if len(words) == 0 {
		return netip.AddrPort{}, errors.New("no c= line gives its address")
	}
	host, _, _ := strings.Cut(words[len(words)-1], "/") // A multicast address is followed by a TTL.
	addr, ok := parseAddr(host)
	if !ok {
		return netip.AddrPort{}, fmt.Errorf("c=%.60q does not end in an IP address; host names are not looked up", connection)
	}
	return netip.AddrPortFrom(addr, s.port), nil
}

// parseAddr drops a zone, which means nothing on another host.
func parseAddr(host string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return addr.WithZone("").Unmap(), err == nil
}
