package protect

import (
	"errors"
	"slices"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// liveFlows is how many flows of a port keep their ciphers, and pastFlows how many more keep their place.
	liveFlows = 8
	pastFlows = 1024
	// A packet of an unknown flow costs a key derivation. These hold a flood of them to a few percent of a core.
	derivationsPerSecond = 2000
	derivationBurst      = 500
)

type flowID struct {
	key, talker mikey.KeyID
	ssrc        uint32
	// rollover is set for group speech. A talker that starts again with another rollover counter is a new flow.
	rollover uint32
}

// flow is what one sender sends under one master key and SSRC.
type flow struct {
	id      flowID
	key     mikey.Key
	context *srtp.Context
	next    uint64 // One more than the highest index that has opened.
	floor   uint64 // Indexes below it may have opened in an earlier context.
}

// flows is what a port has opened. Only a packet that opens changes it, so junk cannot push a replay window out.
type flows struct {
	live        []*flow // The latest first.
	past        recent[flowID, uint64]
	derivations *rate.Limiter
	header      rtp.Header // Kept to save an allocation.
}

// find returns a flow that is live, or else a new one that is not kept yet.
func (t *flows) find(id flowID, key mikey.Key, now time.Time, create func() (*srtp.Context, error)) (*flow, error) {
	for _, f := range t.live {
		if f.id == id && f.key.Equal(key) {
			return f, nil
		}
	}
	if t.derivations == nil {
		t.derivations = rate.NewLimiter(derivationsPerSecond, derivationBurst)
	}
	if !t.derivations.AllowN(now, 1) {
		return nil, ErrNoKey
	}
	context, err := create()
	if err != nil {
		return nil, err
	}
	next, _ := t.past.get(id)
	return &flow{id, key, context, next, next}, nil
}

// settle takes pion's verdict on a packet, and keeps the flow if it opened.
func (t *flows) settle(f *flow, index uint64, verdict error) error {
	switch {
	case verdict != nil && (index >= f.next || errors.Is(verdict, srtp.ErrFailedToVerifyAuthTag)):
		return ErrForged
	case verdict != nil, index < f.floor:
		return ErrReplayed
	}
	f.next = max(f.next, index+1)
	at := slices.Index(t.live, f)
	if at < 0 {
		if len(t.live) < liveFlows {
			t.live = append(t.live, nil)
		} else {
			oldest := t.live[liveFlows-1]
			t.past.put(oldest.id, oldest.next, pastFlows)
		}
		at = len(t.live) - 1
	}
	copy(t.live[1:], t.live[:at])
	t.live[0] = f
	return nil
}

// openRTP opens a packet whose rollover counter is known.
func (t *flows) openRTP(f *flow, dst, packet []byte, rollover uint32) ([]byte, error) {
	f.context.SetROC(f.id.ssrc, rollover)
	opened, verdict := f.context.DecryptRTP(dst, packet, &t.header)
	if err := t.settle(f, uint64(rollover)<<16|uint64(seqOf(packet)), verdict); err != nil {
		return nil, err
	}
	return opened, nil
}

// guessAndOpenRTP takes the rollover counter that puts a packet nearest to the last (RFC 3711 §3.3.1). The first packet
// that we see may come after the first wrap.
func (t *flows) guessAndOpenRTP(f *flow, dst, packet []byte) ([]byte, error) {
	if f.next == 0 {
		if opened, err := t.openRTP(f, dst, packet, 0); err == nil {
			return opened, nil
		}
		return t.openRTP(f, dst, packet, 1)
	}
	highest := int64(f.next - 1)
	nearest := max(highest+int64(int16(seqOf(packet)-uint16(highest))), 0)
	return t.openRTP(f, dst, packet, uint32(nearest>>16))
}

func (t *flows) openRTCP(f *flow, packet []byte, index uint32) ([]byte, error) {
	opened, verdict := f.context.DecryptRTCP(nil, packet, nil)
	if err := t.settle(f, uint64(index), verdict); err != nil {
		return nil, err
	}
	return opened, nil
}
