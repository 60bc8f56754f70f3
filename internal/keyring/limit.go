package keyring

import (
	"maps"
	"time"

	"golang.org/x/time/rate"
)

const (
	// workerRate is how many messages a worker is given in a second. One takes up to 25 ms.
	workerRate = 40
	// maxAdmitted bounds the ordinary messages that wait or run, and the urgent ones apart from them.
	maxAdmitted = 512

	// A sender may make a call on each of a console's lines at once.
	senderRate  = 10
	senderBurst = 40
	// senderUrgent bounds one sender's urgent messages that wait or run.
	senderUrgent = 64
	// maxSenders bounds those that are remembered. A sender is forgotten once their allowance is whole again.
	maxSenders = 8192
)

// limits admits messages to the pool.
type limits struct {
	overall  *rate.Limiter
	senders  map[string]*rate.Limiter
	ordinary int
	urgent   int
	urgentBy map[string]int
}

func newLimits(workers int) limits {
	return limits{
		overall: rate.NewLimiter(rate.Limit(workers*workerRate), maxAdmitted/2),
		senders: map[string]*rate.Limiter{}, urgentBy: map[string]int{},
	}
}

// admit reports whether there is room for a message. If so, release must follow. An urgent one is held to no rate.
func (l *limits) admit(sender string, urgent bool, now time.Time) bool {
	if urgent {
		if l.urgent >= maxAdmitted || l.urgentBy[sender] >= senderUrgent {
			return false
		}
		l.urgent++
		l.urgentBy[sender]++
		return true
	}
	own := l.senders[sender]
	if own == nil {
		own = rate.NewLimiter(senderRate, senderBurst)
	}
	// What a sender is refused costs the others nothing.
	if l.ordinary >= maxAdmitted || own.TokensAt(now) < 1 || !l.overall.AllowN(now, 1) {
		return false
	}
	if len(l.senders) >= maxSenders {
		maps.DeleteFunc(l.senders, func(_ string, each *rate.Limiter) bool { return each.TokensAt(now) >= senderBurst })
	}
	own.AllowN(now, 1)
	l.senders[sender] = own
	l.ordinary++
	return true
}

func (l *limits) release(sender string, urgent bool) {
	if !urgent {
		l.ordinary--
		return
	}
	l.urgent--
	if l.urgentBy[sender]--; l.urgentBy[sender] == 0 {
		delete(l.urgentBy, sender)
	}
}
