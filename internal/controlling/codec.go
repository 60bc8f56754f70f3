package controlling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// A call keeps its codec, and a chat group's call may stand for days. So the Opus of a site of consoles
// alone would shut out the radios and servers that a reload brings, and their emergencies too.

// codecChoice is what a group call's codec was chosen by.
type codecChoice struct {
	preferred codec.Name
	// peerChanges is that of the function.
	peerChanges int
}

// codecsOf lists the codecs for a new call of the group, the preferred first.
func (f *controllingFunction) codecsOf(g *group) []string {
	if g.Codec != "" {
		return []string{g.Codec}
	}
	return f.config.Media.Codecs
}

func (f *controllingFunction) codecChoice(g *group) codecChoice {
	return codecChoice{codec.Name(f.codecsOf(g)[0]), f.peerChanges}
}

// inOutdatedCodec reports whether a reload has given up the call's Opus, and there may be members for whom
// nobody transcodes: those of another server, or any if the speech is protected.
func (c *call) inOutdatedCodec() bool {
	then, now := c.choice, c.f.codecChoice(c.group)
	givenUp := c.format.Name == codec.Opus && then.preferred == codec.Opus && now.preferred != codec.Opus
	return givenUp && (c.protection != nil || then.peerChanges != now.peerChanges)
}

// shutsOut reports whether an urgent call that was spared keeps out one as urgent, which a new call would take.
func (c *call) shutsOut(r signalling.Request) bool {
	asked := mcptt.UrgencyOf(r.Info)
	if !asked.Urgent() || asked < c.urgency || !c.inOutdatedCodec() {
		return false
	}
	_, unfit := c.formatFor(r.SDP)
	_, unprotected := c.group.protectionFor(r.SDP)
	return unfit == noCodec && unprotected == nil && slices.ContainsFunc(c.f.codecsOf(c.group), func(name string) bool {
		_, offered := r.SDP.Speech.Choose(codec.Name(name))
		return offered
	})
}

// endForCodec ends the call as a fault does, so that consoles call again and the group keeps its urgency.
func (c *call) endForCodec() {
	c.log.Warn("a call in Opus ends, so that it can start again in the new codec", "group", c.group.ID, "codec", c.f.codecsOf(c.group)[0])
	if c.urgency.Urgent() {
		c.end(outcomeFault, codecChanged)
	} else {
		c.end(outcomeRefused, codecChanged)
	}
}
