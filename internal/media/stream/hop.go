package stream

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

var (
	errClearSpeech = mismatch("speech must be protected; offer RTP/SAVP with a=crypto")
	errDowngrade   = mismatch("speech under a=crypto cannot go on without it, or with a weaker suite")
	errOtherCrypto = mismatch("the answer's a=crypto must have the tag and suite of one in the offer, and a key of its own")
	errEndToEnd    = mismatch("the speech is protected end to end, so a=crypto cannot be used")
)

// aboutProtection begins each error about protection. The error goes out as a warning, whose readers know it by this.
const aboutProtection = "protection: "

func mismatch(text string) error { return errors.New(aboutProtection + text) }

func badCrypto(speech *sdp.Speech) error {
	return fmt.Errorf(aboutProtection+"a=crypto cannot be used: %w", speech.BadCrypto)
}

// hop is the offer and answer of a=crypto (RFC 4568 §7).
type hop struct {
	demanded bool // By the owner, or because it was agreed once.
	// offered is our open or latest offer, by tag. Each fork's answer may choose another line of it.
	offered map[uint32]*protect.HopSealer
	hopKeys
	former *protect.HopOpener // Kept with its replay windows, in case an answer goes back to it.
}

// hopKeys is what one exchange agreed. It is zero without a=crypto.
type hopKeys struct {
	tag    uint32
	ours   *protect.HopSealer
	theirs *protect.HopOpener
	peer   netip.AddrPort
}

// DemandSDES makes the stream offer a=crypto, and pass no clear speech. [Stream.Check] then refuses an offer that has
// neither a=crypto nor end-to-end protection. Any stream answers a=crypto.
func (s *Stream) DemandSDES() {
	s.hop.demanded = true
	s.applyProtection()
}

// KeyedByHop reports whether a=crypto is agreed.
func (s *Stream) KeyedByHop() bool { return s.hop.ours != nil }

// CheckSDES reports why a stream that demands SDES could not answer a first offer that has passed [Check].
func CheckSDES(offer sdp.Description, opaque bool) error {
	return (&hop{demanded: true}).check(offer.Speech, opaque)
}

func (h *hop) check(offer *sdp.Speech, opaque bool) error {
	_, found := h.choose(offer)
	switch {
	case h.ours != nil && !found:
		return errDowngrade
	case h.ours == nil && found && opaque:
		return errEndToEnd
	// An offer with port 0 stands in for one that we are to make.
	case h.demanded && !found && !opaque && !offer.Protected() && offer.Address.Port() != 0:
		return errClearSpeech
	}
	return nil
}

// choose takes the line that is in use, or else the first that is no weaker.
func (h *hop) choose(offer *sdp.Speech) (sdes.Crypto, bool) {
	suitable := offer.Crypto
	if h.theirs != nil {
		present := h.theirs.Crypto()
		if i := slices.IndexFunc(suitable, present.SameKeys); i >= 0 {
			return suitable[i], true
		}
		suitable = slices.DeleteFunc(slices.Clone(suitable), func(c sdes.Crypto) bool { return c.Suite.WeakerThan(present.Suite) })
	}
	if len(suitable) == 0 {
		return sdes.Crypto{}, false
	}
	return suitable[0], true
}

// answer keeps our key while the peer keeps its key and its address. Otherwise the peer may have lost our rollover
// counter, which starts again only with a new key (§7.1.4).
func (h *hop) answer(offer *sdp.Speech) []sdes.Crypto {
	line, found := h.choose(offer)
	if !found {
		return h.take(hopKeys{})
	}
	keys := hopKeys{line.Tag, h.ours, h.opener(line), offer.Address}
	if keys.theirs != h.theirs || keys.peer != h.peer {
		keys.ours = protect.NewHopSealer(line.Suite)
	}
	h.offered = map[uint32]*protect.HopSealer{keys.tag: keys.ours}
	return h.take(keys)
}

func (h *hop) opener(line sdes.Crypto) *protect.HopOpener {
	for _, known := range []*protect.HopOpener{h.theirs, h.former} {
		if known != nil && known.Crypto().SameKeys(line) {
			return known
		}
	}
	return protect.NewHopOpener(line)
}

// offerAll has a new key for each suite.
func (h *hop) offerAll() (lines []sdes.Crypto) {
	h.offered = map[uint32]*protect.HopSealer{}
	var tag uint32
	for _, suite := range sdes.Suites() {
		tag++
		h.offered[tag] = protect.NewHopSealer(suite)
		lines = append(lines, h.offered[tag].Crypto(tag))
	}
	return lines
}

// offerAgain leaves only the agreed line to be answered.
func (h *hop) offerAgain() {
	if h.ours != nil {
		h.offered = map[uint32]*protect.HopSealer{h.tag: h.ours}
	}
}

// match finds the line that an answer chose. It changes nothing.
func (h *hop) match(answer *sdp.Speech) (hopKeys, error) {
	switch {
	case answer.BadCrypto != nil:
		return hopKeys{}, badCrypto(answer)
	case !answer.KeyedByHop():
		return hopKeys{}, nil
	}
	for _, line := range answer.Crypto {
		if ours := h.offered[line.Tag]; ours != nil && ours.Crypto(line.Tag).Suite == line.Suite && !ours.Crypto(line.Tag).SharesKey(line) {
			return hopKeys{line.Tag, ours, h.opener(line), answer.Address}, nil
		}
	}
	return hopKeys{}, errOtherCrypto
}

// take returns our lines for the keys that it puts in force.
func (h *hop) take(keys hopKeys) []sdes.Crypto {
	if keys.theirs != h.theirs {
		h.former = h.theirs
	}
	if h.hopKeys = keys; keys.ours == nil {
		return nil
	}
	h.demanded = true
	return []sdes.Crypto{keys.ours.Crypto(keys.tag)}
}
