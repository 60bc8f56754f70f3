package stream

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// NoCodecError means that the peer lists none of the usable codecs.
type NoCodecError struct{ Usable []codec.Name }

// Error names what would do, and any library that is in the way.
func (e NoCodecError) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "no usable speech codec; this leg takes %v", e.Usable)
	for _, library := range codec.Missing() {
		fmt.Fprintf(&text, "; %s needs the package %s", library.Codec, library.Package)
	}
	return text.String()
}

// NamesOf lists the codecs of some formats, each once.
func NamesOf(formats []codec.Format) (names []codec.Name) {
	for _, format := range formats {
		if !slices.Contains(names, format.Name) {
			names = append(names, format.Name)
		}
	}
	return names
}

// SameOnTheWire reports whether opaque packets, which cannot be changed, suit both formats.
func SameOnTheWire(a, b codec.Format) bool {
	return samePacking(a, b) && a.PayloadType == b.PayloadType
}

func samePacking(a, b codec.Format) bool { return a.Name == b.Name && a.OctetAlign == b.OctetAlign }

// among changes the slice that it is given.
func among(formats []codec.Format, usable []codec.Name) []codec.Format {
	return slices.DeleteFunc(formats, func(f codec.Format) bool { return !slices.Contains(usable, f.Name) })
}
