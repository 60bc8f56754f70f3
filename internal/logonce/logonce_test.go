package logonce

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func run(t *testing.T, test func(l *Log, lines func(with string) int)) {
	synctest.Test(t, func(*testing.T) {
		var text bytes.Buffer
		l := New(slog.New(slog.NewTextHandler(&text, nil)))
		defer l.Flush()
		test(l, func(with string) int {
			l.mu.Lock() // The count is written under it.
			defer l.mu.Unlock()
			return strings.Count(text.String(), with)
		})
	})
}

func TestRetriesAreLoggedOnceUntilSomethingChanges(t *testing.T) {
	run(t, func(l *Log, lines func(string) int) {
		e := Event{Message: "refused", Subject: "bob", Cause: "one"}
		for range 12 {
			l.Warn(e)
			time.Sleep(5 * time.Minute)
		}
		require.Equal(t, 1, lines("\n"))
		l.Warn(e)
		require.Equal(t, 1, lines("cause=one repeats=11"), "a reminder after an hour")

		e.Cause = "two"
		l.Warn(e)
		require.True(t, l.Over("refused", "bob"))
		require.False(t, l.Over("refused", "bob"))
		l.Warn(e)
		time.Sleep(forgetAfter)
		l.Warn(e)
		require.Equal(t, 3, lines("cause=two"), "a change, a relapse and a return")
	})
}

func TestAFloodIsCountedAndHidesNoOtherClass(t *testing.T) {
	run(t, func(l *Log, lines func(string) int) {
		for i := range 3 * maxSubjects {
			l.Warn(Event{Message: "refused", Class: "403", Subject: fmt.Sprint(i), Cause: "flood"})
		}
		l.Warn(Event{Message: "refused", Class: "emergency", Cause: "other"})
		time.Sleep(countAfter + time.Second)
		require.Equal(t, burst, lines(" cause=flood"))
		require.Equal(t, 1, lines("cause=other"))
		require.Equal(t, 1, lines(fmt.Sprint("line=refused count=", 3*maxSubjects-burst)))
	})
}

func TestAFloodOfOneThingIsCountedToo(t *testing.T) {
	run(t, func(l *Log, lines func(string) int) {
		for range 100 {
			l.Info(Event{Message: "refused", Subject: "bob", Cause: "flood"})
		}
		l.Flush()
		require.Equal(t, 2, lines("\n"))
		require.Equal(t, 1, lines("count=99"))
	})
}

func TestMemoryAndLinesAreBounded(t *testing.T) {
	run(t, func(l *Log, lines func(string) int) {
		for i := range 3 * maxSubjects {
			l.put(uint64(i), subject{})
			l.kindOf(Event{Class: fmt.Sprint(i)})
		}
		require.LessOrEqual(t, len(l.recent)+len(l.older), 2*maxSubjects)
		require.LessOrEqual(t, len(l.kinds), maxKinds+1)
		l.Warn(Event{Message: "m"}, "long", strings.Repeat("x", 9000), "empty", "")
		require.Equal(t, maxText, lines("x"))
		require.Zero(t, lines("empty"))
	})
}
