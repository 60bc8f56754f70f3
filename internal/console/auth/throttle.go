package auth

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

const (
	// wideFactor is how many times the allowance of a pair goes to a user or an address alone.
	wideFactor = 10
	// maxFamiliar is how many of a user's addresses are remembered.
	maxFamiliar = 8
)

// Network returns what counts as one client: an IPv4 address, or an IPv6 /64.
func Network(address netip.Addr) netip.Addr {
	if address = address.Unmap(); address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

type attempt struct {
	user      string // Empty if only the address is known.
	from      netip.Addr
	perMinute int
}

func (p *policy) attempt(user string, from netip.Addr) attempt {
	return attempt{user: user, from: Network(from), perMinute: p.config.Limits.SignInAttempts}
}

// bucket counts the failures of a user, an address, or the pair.
type bucket struct {
	user string
	from netip.Addr
}

// throttle limits failed sign-ins. Each entry costs its sender a password hash, or
// a connection from another address, and is gone within two minutes.
type throttle struct {
	mu sync.Mutex
	// emptyAt is when each bucket will have drained.
	emptyAt map[bucket]time.Time
	swept   time.Time
	// familiar holds where each user last signed in. Failures elsewhere do not
	// count there, or a stranger could lock a dispatcher out of the control room.
	familiar map[string][]netip.Addr
}

func newThrottle() *throttle {
	return &throttle{emptyAt: map[bucket]time.Time{}, familiar: map[string][]netip.Addr{}}
}

// costs gives the time that one failure adds to each of its buckets.
func (t *throttle) costs(try attempt) map[bucket]time.Duration {
	cost := time.Minute / time.Duration(try.perMinute)
	costs := map[bucket]time.Duration{{from: try.from}: cost / wideFactor}
	if try.user == "" {
		return costs
	}
	if !slices.Contains(t.familiar[try.user], try.from) {
		costs[bucket{user: try.user}] = cost / wideFactor
	}
	costs[bucket{try.user, try.from}] = cost
	return costs
}

func (t *throttle) admit(try attempt) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	var wait time.Duration
	for b, cost := range t.costs(try) {
		if emptyAt, ok := t.emptyAt[b]; ok {
			wait = max(wait, time.Until(emptyAt)+cost-time.Minute)
		}
	}
	if wait > 0 {
		return protocol.Errorf(protocol.CodeThrottled, "too many failed sign-ins; try again in %d s", (wait+time.Second-1)/time.Second)
	}
	return nil
}

func (t *throttle) fail(try attempt) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if now.Sub(t.swept) > time.Minute {
		t.swept = now
		maps.DeleteFunc(t.emptyAt, func(_ bucket, emptyAt time.Time) bool { return emptyAt.Before(now) })
	}
	for b, cost := range t.costs(try) {
		from := t.emptyAt[b]
		if from.Before(now) {
			from = now
		}
		t.emptyAt[b] = from.Add(cost)
	}
}

func (t *throttle) succeed(try attempt) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.emptyAt, bucket{try.user, try.from})
	others := slices.DeleteFunc(t.familiar[try.user], func(a netip.Addr) bool { return a == try.from })
	t.familiar[try.user] = append(others[max(len(others)-maxFamiliar+1, 0):], try.from)
}
