package sdp

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	firstDynamicType = 96
	amrModes         = 9
)

var (
	codecs      = []codec.Name{codec.AMRWB, codec.Opus, codec.PCMU, codec.PCMA}
	staticTypes = map[uint8]codec.Name{0: codec.PCMU, 8: codec.PCMA}

	spacedEquals = regexp.MustCompile(`\s*=\s*`)
	spacedComma  = regexp.MustCompile(`\s*,\s*`)
	eventList    = regexp.MustCompile(`^[\d,-]+$`)
)

// Formats returns what to offer for these codecs, in their order. AMR-WB comes in both packings, the mandatory
// bandwidth-efficient one first (TS 26.179 §4.1).
func Formats(names ...codec.Name) []codec.Format {
	var formats []codec.Format
	for _, name := range names {
		switch name {
		case codec.AMRWB:
			formats = append(formats,
				codec.Format{Name: name, PayloadType: 96}, codec.Format{Name: name, PayloadType: 97, OctetAlign: true})
		case codec.Opus:
			formats = append(formats, codec.Format{Name: name, PayloadType: 111})
		case codec.PCMU:
			formats = append(formats, codec.Format{Name: name, PayloadType: 0})
		case codec.PCMA:
			formats = append(formats, codec.Format{Name: name, PayloadType: 8})
		}
	}
	return formats
}

// Choose returns the peer's most preferred format among the usable codecs. It finds none in a nil Speech.
func (s *Speech) Choose(usable ...codec.Name) (codec.Format, bool) {
	return s.first(func(f codec.Format) bool { return slices.Contains(usable, f.Name) })
}

// Match returns the peer's format that carries the same frames as want: that codec, in the same packing if it can.
func (s *Speech) Match(want codec.Format) (codec.Format, bool) {
	if f, ok := s.first(func(f codec.Format) bool { return f.Name == want.Name && f.OctetAlign == want.OctetAlign }); ok {
		return f, true
	}
	return s.Choose(want.Name)
}

// Named returns the formats that are sure to be what they seem: those with an rtpmap or a static number.
func (s *Speech) Named() []codec.Format {
	return slices.DeleteFunc(slices.Clone(s.Formats), func(f codec.Format) bool { return slices.Contains(s.unnamed, f.PayloadType) })
}

// AnswerTo returns an answer in which a number with no rtpmap means what it meant in the offer.
func (s Speech) AnswerTo(offered []codec.Format) *Speech {
	s.Formats = slices.Clone(s.Formats)
	var stillUnnamed []uint8
	for n, f := range s.Formats {
		if !slices.Contains(s.unnamed, f.PayloadType) {
			continue
		}
		switch i := slices.IndexFunc(offered, func(ours codec.Format) bool { return ours.PayloadType == f.PayloadType }); {
		case i < 0:
			stillUnnamed = append(stillUnnamed, f.PayloadType)
		case offered[i].Name == f.Name:
			s.Formats[n].OctetAlign = f.OctetAlign || offered[i].OctetAlign
		default:
			s.Formats[n] = codec.Format{Name: offered[i].Name, PayloadType: f.PayloadType, MaxPacketTime: f.MaxPacketTime}
		}
	}
	s.unnamed = stillUnnamed
	return &s
}

func (s *Speech) first(suits func(codec.Format) bool) (codec.Format, bool) {
	if s != nil {
		if n := slices.IndexFunc(s.Formats, suits); n >= 0 {
			return s.Formats[n], true
		}
	}
	return codec.Format{}, false
}

// parseFormat reports false for a format that the gateway cannot handle.
func parseFormat(payloadType uint8, rtpmap, fmtp string) (codec.Format, bool) {
	f := codec.Format{PayloadType: payloadType}
	switch {
	case rtpmap != "":
		f.Name = parseRTPMap(rtpmap)
	case payloadType < firstDynamicType:
		f.Name = staticTypes[payloadType]
	case !eventList.MatchString(fmtp): // Such a list gives away telephone-event.
		f.Name = codec.AMRWB // Some servers leave out the rtpmap of the mandatory codec.
	}
	if f.Name == codec.AMRWB {
		return withAMRParameters(f, fmtp)
	}
	return f, f.Name != ""
}

func parseRTPMap(rtpmap string) codec.Name {
	encoding, rest, _ := strings.Cut(strings.Join(strings.Fields(rtpmap), ""), "/")
	rate, channels, _ := strings.Cut(rest, "/")
	for _, name := range codecs {
		rightRate := rate == "" || rate == strconv.Itoa(name.ClockRate())
		mono := channels == "" || channels == "1" || name == codec.Opus // RFC 7587 always says 2.
		if strings.EqualFold(encoding, string(name)) && rightRate && mono {
			return name
		}
	}
	return ""
}

// withAMRParameters applies RFC 4867 §8.1.
func withAMRParameters(f codec.Format, fmtp string) (codec.Format, bool) {
	for name, value := range parameters(spacedComma.ReplaceAllString(fmtp, ","), "; \t") {
		switch name {
		case "octet-align":
			f.OctetAlign = value != "0"
		case "crc", "robust-sorting":
			if value != "0" {
				return f, false
			}
		case "mode-change-period":
			if value == "2" {
				f.ModeChangePeriod = 2
			}
		case "mode-change-neighbor":
			f.ModeChangeNeighbor = value == "1"
		case "interleaving":
			return f, false
		case "mode-set":
			for mode := range strings.SplitSeq(value, ",") {
				if n, err := strconv.ParseUint(mode, 10, 8); err == nil && n < amrModes {
					f.ModeSet |= 1 << n
				}
			}
			if f.ModeSet == 0 && value != "" {
				return f, false
			}
		}
	}
	return f, true
}

// parameters yields the names, in lower case, and the values of a list.
func parameters(text, separators string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		isSeparator := func(r rune) bool { return strings.ContainsRune(separators, r) }
		for parameter := range strings.FieldsFuncSeq(spacedEquals.ReplaceAllString(text, "="), isSeparator) {
			name, value, _ := strings.Cut(parameter, "=")
			if !yield(strings.ToLower(name), value) {
				return
			}
		}
	}
}

func (w *writer) format(f codec.Format) {
	rtpmap := fmt.Sprintf("a=rtpmap:%d %s/%d", f.PayloadType, f.Name, f.Name.ClockRate())
	switch f.Name {
	case codec.AMRWB:
		w.line("%s/1", rtpmap)
		w.line("a=fmtp:%d %s", f.PayloadType, amrParameters(f))
	case codec.Opus:
		w.line("%s/2", rtpmap)
	default:
		w.line("%s", rtpmap)
	}
}

func amrParameters(f codec.Format) string {
	var list, modes []string
	if f.OctetAlign {
		list = append(list, "octet-align=1")
	}
	for mode := range amrModes {
		if f.ModeSet&(1<<mode) != 0 {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	if modes != nil {
		list = append(list, "mode-set="+strings.Join(modes, ","))
	}
	return strings.Join(append(list, "mode-change-capability=2", "max-red=0"), ";")
}
