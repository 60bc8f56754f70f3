package decode

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"regexp"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const encryptedBit = 1 << 31

// trailers are what SRTCP adds to a datagram, by their size and the index's distance from the end.
var trailers = []struct {
	size, index int
	mki         bool
}{
	{24, 8, true},   // TS 33.180: the tag, the index and the key's ID.
	{20, 4, false},  // AES-GCM with SDES (RFC 7714).
	{14, 14, false}, // AES-CM with HMAC-SHA1 (RFC 3711).
}

// explainSRTCP recognises an encrypted APP packet by its trailer. Only its first eight octets are in the clear.
func explainSRTCP(e Entry, data []byte) (_ Entry, encrypted bool) {
	if !startsRTCP(data) || rtcp.PacketType(data[1]) != rtcp.TypeApplicationDefined || findMessage(data) >= 0 || isWholeRTCP(data) {
		return e, false
	}
	for _, t := range trailers {
		if len(data) < nameOffset+4+t.size {
			continue
		}
		index := binary.BigEndian.Uint32(data[len(data)-t.index:])
		key := mikey.KeyID(binary.BigEndian.Uint32(data[len(data)-4:]))
		// Further messages may follow the first, but their lengths are encrypted.
		further := len(data) - t.size - firstSize(data)
		fits := further == 0 || t.mki && further >= nameOffset && further%4 == 0
		if index&encryptedBit == 0 || !fits {
			continue
		}
		e.Status, e.Protocol, e.Hex, e.SSRC = Encrypted, "SRTCP", hex.EncodeToString(data), new(binary.BigEndian.Uint32(data[4:]))
		e.Fields.add("subtype", int(data[0]&0x1f), "")
		e.Fields.add("index", int(index&^encryptedBit), "")
		if t.mki {
			e.Fields.text("key_id", key.String())
		}
		return e, true
	}
	return e, false
}

func firstSize(data []byte) int { return 4 * (int(binary.BigEndian.Uint16(data[2:])) + 1) }

func isWholeRTCP(data []byte) bool {
	for len(data) >= 4 && startsRTCP(data) && firstSize(data) <= len(data) {
		data = data[firstSize(data):]
	}
	return len(data) == 0
}

var (
	sdesKey = regexp.MustCompile(`(?i)(inline:)[^\s"]+`)
	// sdesKeyInHex is "inline" before a colon, or before its escape in a URI.
	sdesKeyInHex = regexp.MustCompile(`(?i)696e6c696e65(3a|25)`)
)

// hideSDESKey is for a dump of a SIP message, which is no packet of ours and would be shown whole.
func (e *Entry) hideSDESKey() {
	if at := sdesKeyInHex.FindStringIndex(e.Hex); at != nil {
		e.Hex, e.Note = e.Hex[:at[1]], "the rest is left out, since it holds the key of an a=crypto line"
	}
}

func withoutSDESKey(err error) error {
	if err == nil || !sdesKey.MatchString(err.Error()) {
		return err
	}
	return errors.New(sdesKey.ReplaceAllString(err.Error(), "$1***"))
}
