package sipua

import (
	"fmt"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// successorTo starts a UA that inherits copies of a stored record of version 1.
func successorTo(t *testing.T, copies int) *bench {
	stored, err := os.ReadFile("testdata/record-1.json")
	require.NoError(t, err)
	records := map[string][]byte{"dialog/1/empty": []byte("{}")}
	for i := range copies {
		records[fmt.Sprint("dialog/1/", i)] = stored
	}
	b := newBench(t, records)
	t.Cleanup(b.loop.Stop)
	return b
}

func TestOrphanWhoseConnectionIsGoneIsEndedAtItsContact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := successorTo(t, 1)
		bye := b.expect("BYE")
		require.EqualValues(t, 40000, bye.to.Port)
		require.Greater(t, bye.cseq, uint32(7+10), "the record may lack the last requests")
		b.event(plugin.Failed{Tx: bye.tx, Reason: "connection refused"})
		bye = b.expect("BYE")
		require.EqualValues(t, 5070, bye.to.Port)
		b.reply(bye, 200)
		b.expectIdle()
	})
}

func TestOrphansAreEndedAtASteadyPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := successorTo(t, 1000)
		b.sleep(time.Second - time.Millisecond)
		require.Len(t, b.take(), 500)
		b.sleep(time.Minute)
		require.Len(t, b.take(), 500)
	})
}
