package host

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
)

const (
	// sourceSlots is the number of buckets that strangers are hashed
	// into, so that no number of them makes the host grow.
	sourceSlots = 1 << 14
	// inDialogFactor lets each call that was admitted be acknowledged, changed and ended.
	inDialogFactor = 4
	// These bound the bytes that open transactions hold. New work gets half, so
	// that what runs can always be ended.
	knownMemory, strangerMemory = 1 << 30, 256 << 20
)

// admission decides which requests get a transaction. Known peers and
// strangers draw on separate allowances, so a flood cannot shut the SIP core out.
type admission struct {
	seed             maphash.Seed
	epoch            time.Time
	known, strangers allowance
	sources          [sourceSlots]struct{ fresh, inDialog bucket }
}

type allowance struct {
	fresh bucket
	held  int
}

func (a *admission) of(known bool) *allowance {
	if known {
		return &a.known
	}
	return &a.strangers
}

func (a *admission) admit(policy *Policy, source netip.Addr, request *message.Message) bool {
	now := int64(time.Since(a.epoch))
	// A radio leaves a call by a REFER outside the dialog that it names (RFC 4538).
	inDialog := request.ToTag() != "" || request.Get("Target-Dialog") != ""
	if policy.knows(source) {
		if inDialog || policy.gradeOf(request) == emergency {
			return a.known.held < knownMemory
		}
		return a.known.held < knownMemory/2 && a.known.fresh.take(now, policy.RequestRate)
	}
	// Anyone can write a To tag, so even that has its limit.
	own := &a.sources[maphash.Comparable(a.seed, transport.Source(source))%sourceSlots]
	if inDialog {
		return a.strangers.held < strangerMemory && own.inDialog.take(now, inDialogFactor*policy.SourceRate)
	}
	return a.strangers.held < strangerMemory/2 &&
		own.fresh.take(now, policy.SourceRate) && a.strangers.fresh.take(now, policy.RequestRate)
}

// bucket is a rate limit with a burst of one second's worth, in eight bytes: the
// time at which all that it let through will have been paid for.
type bucket int64

func (b *bucket) take(now int64, perSecond int) bool {
	paid := max(int64(*b), now) + int64(time.Second)/int64(perSecond)
	if paid > now+int64(time.Second) {
		return false
	}
	*b = bucket(paid)
	return true
}
