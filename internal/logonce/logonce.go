// Package logonce logs refusals and losses, which peers can cause at will: each once, however
// often it is tried again, and never so many that they fill the log.
package logonce

import (
	"context"
	"hash/maphash"
	"log/slog"
	"strings"
	"sync"
	"time"
)

const (
	// remindAfter is how long a fault that goes on is not logged again.
	remindAfter = time.Hour
	// forgetAfter is the pause after which a fault is news again. Our own retries come every five minutes at most.
	forgetAfter = 6 * time.Minute
	// Each kind of line has this burst, and then one line a second.
	burst = 30
	// countAfter is how long lines that are held back are gathered for one count.
	countAfter = 5 * time.Second

	maxSubjects, maxKinds, maxText = 20_000, 256, 500
)

// Event says which lines are the same.
type Event struct {
	Message string
	// Class parts a message's allowance, so that a flood of one class hides no other. It has few values, such as SIP statuses.
	Class string
	// Subject is whom or what the line is about. Lines without one are never repeats.
	Subject string
	// Cause is logged. A subject is logged again when its cause changes.
	Cause string
}

// Log is safe for concurrent use. A nil Log logs nothing.
type Log struct {
	log  *slog.Logger
	seed maphash.Seed

	mu sync.Mutex
	// When recent is full it becomes older, whose subjects are forgotten.
	recent, older map[uint64]subject
	kinds         map[kindKey]*kind
}

type subject struct {
	cause        uint64
	logged, seen time.Time
	repeats      int
}

// New returns a Log that writes to a logger.
func New(log *slog.Logger) *Log {
	return &Log{log: log, seed: maphash.MakeSeed(), recent: map[uint64]subject{}, kinds: map[kindKey]*kind{}}
}

// Warn logs an event with more attributes, unless it is a repeat or one too many.
func (l *Log) Warn(e Event, facts ...any) { l.write(slog.LevelWarn, e, facts) }

// Info is [Log.Warn] for what needs nobody's attention.
func (l *Log) Info(e Event, facts ...any) { l.write(slog.LevelInfo, e, facts) }

func (l *Log) write(level slog.Level, e Event, facts []any) {
	if l == nil {
		return
	}
	repeats, due := l.admit(e)
	if !due {
		return
	}
	for i := 1; i < len(facts); i += 2 {
		if text, _ := facts[i].(string); text == e.Cause { // A SIP warning that was plain enough as it stood.
			facts[i] = ""
		}
	}
	line := Facts(append([]any{"cause", e.Cause}, facts...)...)
	if repeats > 0 {
		line = append(line, "repeats", repeats)
	}
	l.log.Log(context.Background(), level, e.Message, line...)
}

// Facts returns pairs of keys and values without the empty texts, and with long ones cut.
func Facts(pairs ...any) (kept []any) {
	for i := 0; i+1 < len(pairs); i += 2 {
		if text, isText := pairs[i+1].(string); !isText {
			kept = append(kept, pairs[i], pairs[i+1])
		} else if text != "" {
			kept = append(kept, pairs[i], cut(text))
		}
	}
	return kept
}

func cut(text string) string {
	if len(text) <= maxText {
		return text
	}
	return strings.ToValidUTF8(text[:maxText], "") + "…"
}

func (l *Log) admit(e Event) (repeats int, due bool) {
	now, key, cause := time.Now(), l.keyOf(e.Message, e.Subject), maphash.String(l.seed, e.Cause)
	l.mu.Lock()
	defer l.mu.Unlock()
	k := l.kindOf(e)
	s, known := l.take(key)
	known = known && s.cause == cause
	switch {
	case known && now.Sub(s.seen) < forgetAfter && now.Sub(s.logged) < remindAfter:
		s.repeats++
		k.repeats++
	case !k.allowance.AllowN(now, 1):
		k.excess++
		l.countLater(k, e)
		return 0, false
	default:
		if due = true; known {
			repeats = s.repeats
		}
		s = subject{cause: cause, logged: now}
	}
	if s.seen = now; e.Subject != "" {
		l.put(key, s)
	}
	if !due {
		l.countLater(k, e)
	}
	return repeats, due
}

// Over forgets a subject whose fault has passed, and reports whether the fault had been logged.
func (l *Log) Over(message, subject string) bool {
	if l == nil {
		return false
	}
	key := l.keyOf(message, subject)
	l.mu.Lock()
	defer l.mu.Unlock()
	_, known := l.take(key)
	return known
}

func (l *Log) keyOf(message, subject string) uint64 {
	return maphash.Comparable(l.seed, [2]string{message, subject})
}

func (l *Log) take(key uint64) (subject, bool) {
	for _, subjects := range [...]map[uint64]subject{l.recent, l.older} {
		if s, known := subjects[key]; known {
			delete(subjects, key)
			return s, true
		}
	}
	return subject{}, false
}

func (l *Log) put(key uint64, s subject) {
	if len(l.recent) >= maxSubjects {
		l.recent, l.older = map[uint64]subject{}, l.recent
	}
	l.recent[key] = s
}
