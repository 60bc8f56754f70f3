package floor

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/app"
)

func TestForRelease13(t *testing.T) {
	var w app.Writer
	for id := range 256 {
		w.Octets(uint8(id), 1, 2)
	}
	for kind, want := range map[Type][]uint8{
		Granted: {0, 1, 3, 6, 7, 9, 11, 13, 14}, Taken: {4, 5, 6, 8, 11, 13, 14}, Deny: {2, 6, 11}, Idle: {8, 11, 13},
		Revoke: {2, 11}, QueuePositionInfo: {3, 6, 9, 11}, Ack: {10, 11, 12},
	} {
		subtype := app.Subtype(uint8(kind), kind == Granted)
		packet, err := w.Packet(mcpc.NameFloorControl, subtype, 7)
		require.NoError(t, err)
		got, err := app.Read(mcpc.NameFloorControl, ForRelease13(packet))
		require.NoError(t, err)
		kept := app.Message{Subtype: subtype, SSRC: 7}
		for _, id := range want {
			kept.Fields = append(kept.Fields, app.Field{ID: id, Value: []byte{1, 2}})
		}
		require.Equal(t, kept, got, kind)
	}
	require.Equal(t, []byte{1, 2, 3}, ForRelease13([]byte{1, 2, 3}))
}
