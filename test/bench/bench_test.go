//go:build linux

package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func TestAListenerMustHearItsOwnTalker(t *testing.T) {
	for _, format := range []codec.Format{opus, amrWB} {
		heard := func(talker, packets int) error {
			spoken, err := newClip(format, 3)
			require.NoError(t, err)
			arrived, err := newClip(opus, talker)
			require.NoError(t, err)
			s := newStream(0, spoken, false)
			s.sent = 40
			for _, payload := range arrived.payloads[:packets] {
				s.hear(&rtp.Packet{Payload: payload})
			}
			return s.verify()
		}
		require.NoError(t, heard(3, 40))
		require.ErrorContains(t, heard(4, 40), "talker")
		require.ErrorContains(t, heard(3, 10), "10 packets arrived for 40")
		require.ErrorContains(t, heard(3, 50), "50 packets arrived for 40")
	}
}

func TestKeysAreMediansOfTheRunsThatHaveBothSides(t *testing.T) {
	measured := samples{
		sampleName("relay", "gateway", perPacket):        {0: 10, 1: 30, 2: 12, 3: 99},
		sampleName("relay", "rtpengine", perPacket):      {0: 20, 1: 20, 2: 20},
		sampleName("relay", "gateway", floorP99):         {0: 3},
		sampleName("relay", "bare", floorP99):            {0: 1},
		sampleName("group", "gateway", perPacket):        {0: 10},
		sampleName("group", "rtpengine", perPacket):      {0: 200},
		sampleName("group", "rtpengine-g722", perPacket): {0: 100},
		sampleName("growth-1x", "gateway", cpuEach):      {0: 10},
		sampleName("growth-10x", "gateway", cpuEach):     {0: 9},
		sampleName("growth-1x", "gateway", memoryEach):   {0: 100},
		sampleName("growth-10x", "gateway", memoryEach):  {0: 130},
		sampleName("reload", "gateway", worstIdle):       {0: 4},
		sampleName("reload", "gateway", worstAdded):      {0: 9},
		sampleName("reload", "gateway", worstAll):        {0: 15},
	}
	file := filepath.Join(t.TempDir(), "bench.json")
	require.NoError(t, measured.write(file))
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	require.JSONEq(t, `{"relay_vs_rtpengine": 0.6, "floor_p99_ms": 2, "group_vs_rtpengine": 0.1, "growth_10x": 1.3, "reload_delay_ms": 11}`, string(text))
}
