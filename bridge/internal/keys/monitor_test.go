package keys

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
)

func TestAProblemIsLoggedOnceAndAFloodIsCut(t *testing.T) {
	var log strings.Builder
	m, now := newMonitor(&function.Base{Log: slog.New(slog.NewTextHandler(&log, nil)), Metrics: metrics.New()}, nil), time.Now()
	lines := func(after time.Duration, problems ...keyring.Problem) int {
		log.Reset()
		now = now.Add(after)
		m.log(problems, now)
		return strings.Count(log.String(), "\n")
	}
	one := keyring.Problem{Text: "it ends", Users: []string{"alice"}}
	require.Equal(t, 1, lines(0, one))
	require.Zero(t, lines(time.Hour, keyring.Problem{Text: one.Text, Users: []string{"alice", "bob"}}))
	require.Zero(t, lines(time.Second)+lines(time.Second, one), "it was gone only for a moment")
	require.Equal(t, 1, lines(2*quietFor)+lines(time.Second, one))

	var flood []keyring.Problem
	for i := range 2 * maxLogged {
		flood = append(flood, keyring.Problem{Text: fmt.Sprint(i)})
	}
	require.Equal(t, maxListed+1, lines(0, flood...))
	require.Len(t, m.logged, maxLogged)
}
