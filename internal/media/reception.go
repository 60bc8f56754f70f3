package media

import (
	"math"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	// maxTalkers is how many SSRCs a port keeps figures for.
	maxTalkers = 4
	// From RFC 3550 §A.1.
	maxDropout  = 3000
	maxMisorder = 100
	// maxLost is the most that the signed 24 bits of a report block hold.
	maxLost = 1<<23 - 1
)

// reception is the figures of the latest talkers, the newest first.
type reception []talkerStats

// talkerStats is what a report block says about one SSRC (RFC 3550 §6.4.1).
type talkerStats struct {
	ssrc           uint32
	first, highest uint32 // Extended sequence numbers.
	received       uint32
	jumped         bool
	afterJump      uint16 // The number that would confirm the jump.

	expectedBefore, receivedBefore uint32 // At the last report.

	codec     codec.Name
	arrived   time.Time // Of the last speech, as is timestamp.
	timestamp uint32
	jitter    float64

	senderReport   uint32 // The middle of its NTP time.
	senderReportAt time.Time
}

func (r reception) index(ssrc uint32) int {
	for i := range r {
		if r[i].ssrc == ssrc {
			return i
		}
	}
	return -1
}

// count takes any RTP packet, and returns its talker's figures.
func (r *reception) count(p *packet) *talkerStats {
	if i := r.index(p.ssrc); i < 0 {
		*r = slices.Insert((*r)[:min(len(*r), maxTalkers-1)], 0, talkerStats{ssrc: p.ssrc, first: uint32(p.seq), highest: uint32(p.seq)})
	} else if i > 0 {
		known := (*r)[i]
		copy((*r)[1:], (*r)[:i])
		(*r)[0] = known
	}
	t := &(*r)[0]
	switch ahead := p.seq - uint16(t.highest); {
	case ahead < maxDropout:
		t.highest += uint32(ahead)
	case ahead > math.MaxUint16-maxMisorder: // Late, or a duplicate.
	case t.jumped && p.seq == t.afterJump:
		*t = talkerStats{ssrc: p.ssrc, first: uint32(p.seq), highest: uint32(p.seq)}
	default:
		t.jumped, t.afterJump = true, p.seq+1
		return t
	}
	t.received++
	return t
}

// measureJitter compares only within a burst, since many radios stop their RTP clock between bursts.
func (t *talkerStats) measureJitter(p *packet, name codec.Name, now time.Time) {
	elapsed, step := now.Sub(t.arrived), int32(p.timestamp-t.timestamp)
	if name != t.codec {
		t.codec, t.jitter = name, 0
	} else if limit := int32(ticks(maxTimeStep, name)); !p.marker && elapsed <= p.duration+pause && -limit < step && step < limit {
		t.jitter += (math.Abs(elapsed.Seconds()*float64(name.ClockRate())-float64(step)) - t.jitter) / 16
	}
	t.arrived, t.timestamp = now, p.timestamp
}

func (r reception) noteSenderReport(ssrc uint32, ntp uint64, now time.Time) {
	if i := r.index(ssrc); i >= 0 {
		r[i].senderReport, r[i].senderReportAt = uint32(ntp>>16), now
	}
}

// blocks has one for each talker that was heard since the last call (RFC 3550 §A.3).
func (r reception) blocks(now time.Time) (blocks []rtcp.ReceptionReport) {
	for i := range r {
		t := &r[i]
		if t.received == t.receivedBefore {
			continue
		}
		expected := t.highest - t.first + 1
		block := rtcp.ReceptionReport{
			SSRC: t.ssrc, LastSequenceNumber: t.highest, Jitter: uint32(t.jitter),
			TotalLost: uint32(min(max(int32(expected-t.received), 0), maxLost)),
		}
		if due, came := uint64(expected-t.expectedBefore), uint64(t.received-t.receivedBefore); due > came {
			block.FractionLost = uint8((due - came) << 8 / due)
		}
		if !t.senderReportAt.IsZero() {
			block.LastSenderReport, block.Delay = t.senderReport, uint32(now.Sub(t.senderReportAt).Microseconds()<<16/1e6)
		}
		t.expectedBefore, t.receivedBefore = expected, t.received
		blocks = append(blocks, block)
	}
	return blocks
}
