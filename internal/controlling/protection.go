package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

// This file is speech that the members encrypt under their GMK. We have no key, so only the
// profile tells it from clear speech, and a call never has both: one side would play ciphertext.

// protectionFor settles how a new call of the group is protected. It is nil for a call in the clear.
func (g *group) protectionFor(offer *sdp.Description) (*sdp.Speech, *mcptt.Refusal) {
	switch {
	case endToEnd(offer), g.Protect && offeranswer.IsPresumed(offer):
		return &sdp.Speech{Secure: true}, nil
	case g.Protect:
		return nil, mustProtect
	}
	return nil, nil
}

func endToEnd(offer *sdp.Description) bool { return offer.Speech.Secure && offer.Speech.Protected() }

// formatFor picks the format in which an offer can take part in the call.
func (c *call) formatFor(offer *sdp.Description) (codec.Format, *mcptt.Refusal) {
	format, found := offer.Speech.Match(c.format)
	switch protected := c.protection != nil; {
	case !found:
		return format, noCodec
	case offeranswer.IsPresumed(offer): // We make the offer.
	case !protected && endToEnd(offer):
		return format, clearCall
	case !protected:
	case c.group != nil && !endToEnd(offer):
		return format, mustProtect
	case format.OctetAlign != c.format.OctetAlign:
		return format, otherPacking
	default:
		// The tag covers the RTP header, so all must use one number. An answer may choose it (RFC 3264 §6.1).
		format.PayloadType = c.format.PayloadType
	}
	return format, nil
}

// yieldsTo reports whether the call must make way for one in the clear. Only its caller chose to
// protect it, and that must not shut clear radios out of a group that is not set to be protected.
func (c *call) yieldsTo(r signalling.Request) bool {
	inTheClear := !endToEnd(r.SDP) && !offeranswer.IsPresumed(r.SDP)
	return c.protection != nil && !c.group.Protect && inTheClear && (!c.urgency.Urgent() || mcptt.UrgencyOf(r.Info) > c.urgency)
}

// urgencyNewsTime lets the participants hear that an urgency is over before their call ends.
const urgencyNewsTime = time.Second

// endSparedCall follows the end of the urgency for which an outdated call was spared.
func (c *call) endSparedCall() {
	if c.group != nil && !c.urgency.Urgent() && (c.outdatedByProtection() || c.inOutdatedCodec()) {
		c.after(urgencyNewsTime, c.endIfOutdated)
	}
}

// endIfOutdated ends a group call that a reload has made unfit for its members. An urgent call is not cut off for that.
func (c *call) endIfOutdated() {
	switch {
	case c.urgency.Urgent():
	case c.outdatedByProtection():
		c.end(outcomeRefused, mcptt.NowProtected)
	case c.inOutdatedCodec():
		c.endForCodec()
	}
}

// outdatedByProtection reports whether a reload has protected the group of a call in the clear.
func (c *call) outdatedByProtection() bool { return c.group.Protect && c.protection == nil }
