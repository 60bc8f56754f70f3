package host

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
)

const (
	// sourceSlots is the number of buckets that untrusted sources are hashed
	// into, so that no number of them makes the host grow.
	sourceSlots = 1 << 14
	// These bound the bytes that open transactions hold. New work gets half, so
	// that what runs can always be ended.
	trustedMemory, untrustedMemory = 1 << 30, 256 << 20
)

// admission decides which requests get a transaction. Trusted and untrusted
// peers draw on separate allowances, so a flood cannot shut the SIP core out.
type admission struct {
	seed               maphash.Seed
	epoch              time.Time
	trusted, untrusted allowance
	sources            [sourceSlots]struct{ fresh, inDialog bucket }
}

type allowance struct {
	fresh bucket
	held  int
}

func (a *admission) of(trusted bool) *allowance {
	if trusted {
		return &a.trusted
	}
	return &a.untrusted
}

func (a *admission) admit(policy *Policy, source netip.Addr, trusted bool, request *message.Message) bool {
	now := int64(time.Since(a.epoch))
	// A radio leaves a call by a REFER outside the dialog that it names (RFC 4538).
	inDialog := request.ToTag() != "" || request.Get("Target-Dialog") != ""
	if trusted {
		if inDialog || isEmergency(policy, request) {
			return a.trusted.held < trustedMemory
		}
		return a.trusted.held < trustedMemory/2 && a.trusted.fresh.take(now, policy.RequestRate)
	}
	// Anyone can write a To tag, so even that has its limit.
	own := &a.sources[maphash.Comparable(a.seed, transport.Source(source))%sourceSlots]
	if inDialog {
		return a.untrusted.held < untrustedMemory && own.inDialog.take(now, policy.SourceRate)
	}
	return a.untrusted.held < untrustedMemory/2 &&
		own.fresh.take(now, policy.SourceRate) && a.untrusted.fresh.take(now, policy.RequestRate)
}

func isEmergency(policy *Policy, request *message.Message) bool {
	for _, header := range request.All("Resource-Priority") {
		for value := range strings.SplitSeq(header.Value, ",") {
			matches := func(emergency string) bool { return strings.EqualFold(emergency, strings.TrimSpace(value)) }
			if slices.ContainsFunc(policy.EmergencyPriorities, matches) {
				return true
			}
		}
	}
	return false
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
