package host

import "sync"

// rememberedCalls is the least that a recentSet remembers, and half of the most.
const rememberedCalls = 1 << 15

// recentSet holds the hashes of the calls that were used last. The host sees no dialog end,
// so it forgets by number: when the newer half is full, the older half goes.
type recentSet struct {
	mu           sync.Mutex
	newer, older map[uint64]bool
}

// note adds the call if told to, and reports whether it is in the set, now or from before.
func (r *recentSet) note(call uint64, add bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.newer[call] {
		return true
	}
	if !add && !r.older[call] {
		return false
	}
	if r.newer == nil || len(r.newer) == rememberedCalls {
		r.newer, r.older = map[uint64]bool{}, r.newer
	}
	r.newer[call] = true
	return true
}
