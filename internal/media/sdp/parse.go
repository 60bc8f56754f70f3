package sdp

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
)

const (
	maxCandidates  = 16
	maxCryptoLines = 32
	shortestPacket = 10 * time.Millisecond
)

var rtpProfile = regexp.MustCompile(`(?i)^RTP/(S?)AVP(F?)$`)

// Parse reads a description. Speech is the first audio stream with a format that we know, and by preference one that
// has no BadCrypto; failing that, the first audio stream, with no Formats. Control is the first m=application stream
// of format MCPTT.
func Parse(body []byte) (Description, error) {
	s, err := parse(strings.TrimPrefix(string(body), "\uFEFF"))
	if err != nil {
		return Description{}, fmt.Errorf("SDP: %w", err)
	}
	return s, nil
}

func parse(text string) (Description, error) {
	top, streams, err := split(text)
	if err != nil {
		return Description{}, err
	}
	if len(streams) == 0 {
		return Description{}, errors.New("there is no m-line")
	}
	s := Description{ICELite: top.attributes["ice-lite"] != nil}
	speech := bestAudio(streams)
	for n, m := range streams {
		switch {
		case n == speech:
			s.Speech, err = m.speech()
		case s.Control == nil && m.isControl():
			s.Control, err = m.control()
		default:
			address, _ := m.address() // A stream that we refuse needs none.
			s.Others = append(s.Others, Other{m.number, m.media, m.protocol, m.formats[0], address})
		}
		if err != nil {
			return Description{}, fmt.Errorf("m=%s: %w", m.media, err)
		}
	}
	return s, nil
}

func bestAudio(streams []*section) int {
	known := func(m *section) bool { return m.isAudio() && m.knownFormats() != nil }
	usable := func(m *section) bool {
		if !known(m) {
			return false
		}
		speech, _ := m.speech() // An error is reported once the stream is chosen.
		return speech == nil || speech.BadCrypto == nil
	}
	for _, suits := range []func(*section) bool{usable, known, (*section).isAudio} {
		if n := slices.IndexFunc(streams, suits); n >= 0 {
			return n
		}
	}
	return -1
}

func (s *section) isAudio() bool {
	return s.port != 0 && strings.EqualFold(s.media, "audio") && rtpProfile.MatchString(s.protocol)
}

func (s *section) isControl() bool {
	return s.port != 0 && strings.EqualFold(s.media, "application") &&
		strings.EqualFold(s.protocol, "udp") && strings.EqualFold(s.formats[0], "MCPTT")
}

func (s *section) speech() (*Speech, error) {
	address, err := s.address()
	if err != nil {
		return nil, err
	}
	key, err := s.keyMessage()
	if err != nil {
		return nil, err
	}
	profile := rtpProfile.FindStringSubmatch(s.protocol)
	speech := &Speech{
		Line: s.number, Address: address, Direction: s.direction(), Formats: s.knownFormats(),
		Secure: profile[1] != "", feedback: profile[2] != "", KeyMessage: key,
		ICE: s.ice(), RTCP: s.rtcp(address.Addr()), Preconditions: s.preconditions(), unnamed: s.unnamedTypes(),
	}
	if lines := s.attributes["crypto"]; lines != nil && speech.Secure && key == nil {
		speech.Secure = false
		speech.Crypto, speech.BadCrypto = parseCrypto(lines)
	}
	return speech, nil
}

func parseCrypto(lines []string) (usable []sdes.Crypto, err error) {
	for _, line := range lines[:min(len(lines), maxCryptoLines)] {
		if crypto, bad := sdes.Parse(line); bad == nil {
			usable = append(usable, crypto)
		} else if err == nil {
			err = bad
		}
	}
	if usable != nil {
		return usable, nil
	}
	return nil, err
}

func (s *section) control() (*Control, error) {
	address, err := s.address()
	if err != nil {
		return nil, err
	}
	// The format name in front, once or twice, passes as a parameter that we do not know.
	floor := parseFloor(strings.Join(s.attributes["fmtp"], ";"))
	return &Control{Line: s.number, Address: address, Floor: floor, ICE: s.ice(), Preconditions: s.preconditions()}, nil
}

func (s *section) knownFormats() []codec.Format {
	var (
		formats        []codec.Format
		seen           [128]bool
		rtpmaps, fmtps = s.byFormat("rtpmap"), s.byFormat("fmtp")
	)
	for _, word := range s.formats {
		payloadType, err := strconv.ParseUint(word, 10, 7)
		if err != nil || seen[payloadType] {
			continue
		}
		seen[payloadType] = true
		if f, ok := parseFormat(uint8(payloadType), rtpmaps[word], fmtps[word]); ok {
			f.MaxPacketTime = parseMaxPacketTime(s.inheritedValue("maxptime"))
			formats = append(formats, f)
		}
	}
	return formats
}

func (s *section) unnamedTypes() (types []uint8) {
	rtpmaps := s.byFormat("rtpmap")
	for _, f := range s.knownFormats() {
		if f.PayloadType >= firstDynamicType && rtpmaps[strconv.Itoa(int(f.PayloadType))] == "" {
			types = append(types, f.PayloadType)
		}
	}
	return types
}

// parseMaxPacketTime gives zero for no limit, and for one that no packet could keep.
func parseMaxPacketTime(text string) time.Duration {
	whole, _, _ := strings.Cut(text, ".")
	milliseconds, err := strconv.ParseUint(whole, 10, 16)
	if limit := time.Duration(milliseconds) * time.Millisecond; err == nil && limit >= shortestPacket {
		return limit
	}
	return 0
}

func (s *section) direction() Direction {
	for _, level := range []*section{s, s.session} {
		for d := SendRecv; d <= Inactive; d++ {
			if level.attributes[d.String()] != nil {
				return d
			}
		}
	}
	return SendRecv
}

func (s *section) keyMessage() ([]byte, error) {
	for _, value := range s.inherited("key-mgmt") {
		words := strings.Fields(value)
		if len(words) == 0 || !strings.EqualFold(words[0], "mikey") {
			continue
		}
		key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(words[1:], ""), "="))
		if err != nil || len(key) == 0 {
			return nil, errors.New("a=key-mgmt:mikey is not followed by a message in base64")
		}
		return key, nil
	}
	return nil, nil
}

func (s *section) ice() ICE {
	ice := ICE{Ufrag: s.inheritedValue("ice-ufrag"), Password: s.inheritedValue("ice-pwd")}
	for _, value := range s.attributes["candidate"] {
		if candidate, ok := parseCandidate(value); ok && len(ice.Candidates) < maxCandidates {
			ice.Candidates = append(ice.Candidates, candidate)
		}
	}
	return ice
}

// parseCandidate reads "foundation component transport priority address port ...", for component 1 over UDP.
func parseCandidate(value string) (netip.AddrPort, bool) {
	words := strings.Fields(value)
	if len(words) < 6 || words[1] != "1" || !strings.EqualFold(words[2], "udp") {
		return netip.AddrPort{}, false
	}
	addr, ok := parseAddr(words[4])
	port, err := strconv.ParseUint(words[5], 10, 16)
	return netip.AddrPortFrom(addr, uint16(port)), ok && err == nil
}
