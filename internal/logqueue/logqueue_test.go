package logqueue

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

// stalled takes nothing until it is opened.
type stalled struct {
	open chan struct{}
	text strings.Builder
}

func (s *stalled) Write(line []byte) (int, error) {
	<-s.open
	return s.text.Write(line)
}

func TestStalledOutputLosesLinesButNoWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		output, lost := &stalled{open: make(chan struct{})}, 0
		q := New(output, func(w io.Writer) slog.Handler { return slog.NewTextHandler(w, nil) }, func() { lost++ })
		log := q.Logger().With("plugin", "first")
		const lines = 5000
		for range lines {
			log.Info("chatter", "text", strings.Repeat("x", 1000))
		}
		log.Warn("trouble")
		require.Positive(t, lost)
		began := time.Now()
		q.Flush()
		require.Equal(t, patience, time.Since(began))

		close(output.open)
		q.Flush()
		log.Info("last")
		q.Flush()
		text := output.text.String()
		require.Equal(t, lines-lost, strings.Count(text, "chatter"))
		require.Contains(t, text, "level=WARN msg=trouble plugin=first")
		require.Contains(t, text, fmt.Sprintf("not read fast enough\" lines=%d\n", lost))
		require.True(t, strings.HasSuffix(text, "msg=last plugin=first\n"))
	})
}
