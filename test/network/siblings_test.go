//go:build linux

package network

import (
	"testing"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestSpeechPassesBetweenThePluginsWhateverTheyAdvertise(t *testing.T) {
	t.Parallel()
	const own, router = "198.51.100.77", "203.0.113.77" // Nothing leads to the router.
	addAddresses(t, own)
	behindNAT := rig.Map{"address": "0.0.0.0", "advertise": router}
	for name, c := range map[string]struct {
		transport                  string
		participating, controlling rig.Map
	}{
		"the machine's own address": {"udp", rig.Map{"address": "0.0.0.0", "advertise": own}, rig.Map{"address": own}},
		"a router's, over UDP":      {"udp", behindNAT, behindNAT},
		"a router's, over TCP":      {"tcp", behindNAT, behindNAT},
	} {
		t.Run(name, func(t *testing.T) {
			g := rig.Prepare(t, rig.Hosted())
			hop := c.transport + "://" + g.SIP
			g.Configure(rig.Set("participating.media", c.participating), rig.Set("controlling.media", c.controlling),
				rig.Set("participating.upstream.next_hop", hop),
				rig.Set("controlling.participating", []rig.Map{{"uri": rig.ParticipatingURI, "next_hop": hop}}))
			g.Launch()
			alice, bob := g.Console("alice", consoleclient.Options{}), g.Console("bob", consoleclient.Options{})
			call := alice.Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire, ImplicitFloor: true}).Call
			bob.ExpectCall(protocol.StateConnected)
			alice.Line(1).SkipToFloor(floor.Granted)
			alice.Must(protocol.Transmit{Calls: []uint64{call}})
			rig.Until(t, "bob hears alice", func() bool {
				alice.Say(rig.Tone(t, rig.Opus, 500, 5)...)
				return bob.Line(1).NextSpeech(rig.Lull) != nil
			})
		})
	}
}
