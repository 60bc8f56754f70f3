package logonce

import (
	"time"

	"golang.org/x/time/rate"
)

type kindKey struct{ message, class string }

type kind struct {
	allowance *rate.Limiter
	// Since the last count: lines past the allowance, and repeats.
	excess, repeats int
	cause           string // Of the last of them.
	timer           *time.Timer
}

func (l *Log) kindOf(e Event) *kind {
	key := kindKey{e.Message, e.Class}
	if l.kinds[key] == nil && len(l.kinds) >= maxKinds {
		key.class = ""
	}
	if l.kinds[key] == nil {
		l.kinds[key] = &kind{allowance: rate.NewLimiter(1, burst)}
	}
	return l.kinds[key]
}

func (l *Log) countLater(k *kind, e Event) {
	if k.cause = e.Cause; k.timer != nil {
		return
	}
	k.timer = time.AfterFunc(countAfter, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.count(k, e.Message)
	})
}

// count says nothing of a few repeats, which are retries and no flood.
func (l *Log) count(k *kind, message string) {
	if k.excess > 0 || k.repeats > burst {
		l.log.Warn("more lines like this were held back", "line", message, "count", k.excess+k.repeats, "last_cause", cut(k.cause))
	}
	k.excess, k.repeats, k.cause, k.timer = 0, 0, "", nil
}

// Flush logs at once the counts that are still due.
func (l *Log) Flush() {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, k := range l.kinds {
		if k.timer != nil {
			k.timer.Stop()
			l.count(k, key.message)
		}
	}
}
