// Package textenc reads text in the Unicode encodings that editors and other systems write.
package textenc

import (
	"bytes"
	"fmt"

	"golang.org/x/text/encoding/unicode"
)

// Unicode converts text that shows its encoding, by a byte-order mark or by the zero octet in a first UTF-16
// character, to UTF-8 without a mark. Anything else comes back as it is, with marked false.
func Unicode(data []byte) (text []byte, marked bool, err error) {
	if rest, found := bytes.CutPrefix(data, []byte("\uFEFF")); found {
		return rest, true, nil
	}
	var order unicode.Endianness
	switch {
	case len(data) < 2:
		return data, false, nil
	case data[0] == 0xFF && data[1] == 0xFE, data[0] != 0 && data[1] == 0:
		order = unicode.LittleEndian
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0 && data[1] != 0:
		order = unicode.BigEndian
	default:
		return data, false, nil
	}
	if text, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data); err != nil {
		return nil, true, fmt.Errorf("reading UTF-16: %w", err)
	}
	return text, true, nil
}
