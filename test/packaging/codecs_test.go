package packaging_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var (
	consolesAlone = []rig.Option{rig.Hosted(), rig.Set("sip.trusted", nil)}
	groupCall     = protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}
	privateCall   = protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID("bob")}
)

// speak has alice call bob and talk. It returns the call's codec, and whether bob got the very packets that she sent.
func speak(t *testing.T, g *rig.Gateway, request protocol.StartCall) (codec string, untouched bool) {
	alice, bob := g.Console("alice", consoleclient.Options{}), g.Console("bob", consoleclient.Options{})
	said := rig.Tone(t, rig.Opus, 500, 5)
	request.ImplicitFloor = true
	call := alice.Must(request).Call
	bob.ExpectCall(protocol.StateConnected)
	alice.Line(1).SkipToFloor(floor.Granted)
	alice.Must(protocol.Transmit{Calls: []uint64{call}})
	var heard *rtp.Packet
	rig.Until(t, "bob hears alice", func() bool {
		alice.Say(said...)
		heard = bob.Line(1).NextSpeech(rig.Lull)
		return heard != nil
	})

	_, status := g.Get("/status")
	codec = regexp.MustCompile(`"codec": *"([^"/]+)`).FindStringSubmatch(status)[1]
	return codec, slices.ContainsFunc(said, func(packet []byte) bool { return slices.Equal(packet, heard.Payload) })
}

func TestConsolesAloneUseOpusFromEndToEnd(t *testing.T) {
	t.Parallel()
	for _, request := range []protocol.StartCall{groupCall, privateCall} {
		codec, untouched := speak(t, rig.Start(t, consolesAlone...), request)
		require.Equal(t, "opus", codec)
		require.True(t, untouched)
	}
}

// Without the libraries, even a site that expects radios falls back to Opus.
func TestConsolesTalkWithoutAMRWB(t *testing.T) {
	name, value, _ := strings.Cut(withoutAMRWB(t), "=")
	t.Setenv(name, value)
	for _, options := range [][]rig.Option{consolesAlone, {rig.Hosted()}} {
		g := rig.Start(t, options...)
		g.AwaitLog("libvo-amrwbenc0")
		codec, untouched := speak(t, g, groupCall)
		require.Equal(t, "opus", codec)
		require.True(t, untouched)
	}
}

func TestTheFirstRadioBringsAMRWB(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, consolesAlone...)
	g.Reload(rig.Set("dave.sip_password", "the-password-of-a-radio"))
	g.AwaitMetric(1, "mcptt_config_reloads_total", `outcome="applied"`)
	codec, untouched := speak(t, g, groupCall)
	require.Equal(t, "AMR-WB", codec)
	require.False(t, untouched)
}
