package codec

import "math/bits"

// Mode is an AMR-WB bit rate, from 0 (6.6 kbit/s) to 8 (23.85 kbit/s).
type Mode uint8

// NoMode is the mode request that asks for nothing (RFC 4867 §4.3.1).
const NoMode Mode = 15

const allModes = 1<<9 - 1

// modes is the set of modes that the format allows, never empty.
func (f Format) modes() uint16 {
	if set := f.ModeSet & allModes; set != 0 {
		return set
	}
	return allModes
}

// Allows reports whether a mode is in the format's mode set.
func (f Format) Allows(mode Mode) bool { return f.modes()>>mode&1 != 0 }

// Mode is the mode to send to a peer that made this request: the one it asked for if its mode set has it, and
// otherwise the best of the set (RFC 4867 §4.3.1).
func (f Format) Mode(request Mode) Mode {
	if f.Allows(request) {
		return request
	}
	return Mode(bits.Len16(f.modes()) - 1)
}

// ModeRequest is the mode that the sender of an AMR-WB payload wants to receive. NoMode lifts an earlier request, and a
// reserved value is to be ignored.
func ModeRequest(payload []byte) (mode Mode, valid bool) {
	if len(payload) == 0 {
		return NoMode, false
	}
	mode = Mode(payload[0] >> 4)
	return mode, mode <= 8 || mode == NoMode
}

// Obeys reports whether an AMR-WB payload in format f keeps to the mode set of another format.
func (f Format) Obeys(payload []byte, other Format) bool {
	if other.modes() == allModes {
		return true
	}
	var p amrPayload
	if p.parse(payload, f.OctetAlign) != nil {
		return true // It has no modes to object to.
	}
	var used uint16
	for _, frame := range p.frames[:p.count] {
		used |= 1 << frame.kind()
	}
	return used&allModes&^other.modes() == 0
}

func (f Format) period() int { return max(f.ModeChangePeriod, 1) }

// neighbor is the next mode of the set on the way from one of its modes to another.
func (f Format) neighbor(from, to Mode) Mode {
	for from != to {
		if from < to {
			from++
		} else {
			from--
		}
		if f.Allows(from) {
			break
		}
	}
	return from
}

// ModeHistory is what a listener has been sent in one burst, as far as its mode-change-period and mode-change-neighbor
// need it (RFC 4867 §8.1). The first mode is free, and so is the time of the first change. Times are RTP timestamps.
type ModeHistory struct {
	started, changed bool
	mode             Mode
	last, change     uint32 // The times of the last frame of speech and the last change.
}

// Add records a frame of speech.
func (h *ModeHistory) Add(mode Mode, timestamp uint32) {
	if h.started && mode != h.mode {
		h.changed, h.change = true, timestamp
	}
	h.started, h.mode, h.last = true, mode, timestamp
}

// From returns the history for a clock that starts at a timestamp.
func (h ModeHistory) From(timestamp uint32) ModeHistory {
	if h.started {
		h.last -= timestamp
	}
	if h.changed {
		h.change -= timestamp
	}
	return h
}

// wait is how many frames after a timestamp the mode may next change.
func (h *ModeHistory) wait(timestamp uint32, listener Format) int {
	if !h.changed {
		return 0
	}
	period := listener.period()
	return (period - int((timestamp-h.change)/FrameSamples)%period) % period
}

// Step is how to encode from a timestamp on: so many more frames in the present mode, and then the next, which is the
// wanted one or on the way there.
func (h *ModeHistory) Step(wanted Mode, timestamp uint32, listener Format) (present Mode, frames int, next Mode) {
	if !h.started || h.mode == wanted || !listener.Allows(h.mode) {
		return wanted, 0, wanted
	}
	if listener.ModeChangeNeighbor {
		wanted = listener.neighbor(h.mode, wanted)
	}
	return h.mode, h.wait(timestamp, listener), wanted
}

// Admit reports whether a payload changes mode only as the listener allows, and records it if so.
func (h *ModeHistory) Admit(payload []byte, format Format, timestamp uint32, listener Format) bool {
	var p amrPayload
	if listener.period() == 1 && !listener.ModeChangeNeighbor || p.parse(payload, format.OctetAlign) != nil {
		return true
	}
	next := *h
	for i, frame := range p.frames[:p.count] {
		if frame.kind() < frameSID && !next.admitFrame(Mode(frame.kind()), timestamp+uint32(i)*FrameSamples, listener) {
			return false
		}
	}
	*h = next
	return true
}

func (h *ModeHistory) admitFrame(mode Mode, timestamp uint32, listener Format) bool {
	elapsed := int(int32(timestamp-h.last) / FrameSamples)
	switch {
	case h.started && elapsed <= 0: // Late or repeated. What followed it has been judged.
		return true
	case !h.started || mode == h.mode:
	case elapsed <= h.wait(h.last+FrameSamples, listener):
		return false
	case listener.ModeChangeNeighbor && !listener.reaches(h.mode, mode, 1+(elapsed-1)/listener.period()):
		return false
	case elapsed > 1:
		h.mode = mode // It may have changed in a frame that was lost or silent, so this one's time shows nothing.
	}
	h.Add(mode, timestamp)
	return true
}

// reaches reports whether so many steps between neighbors lead from one mode to another.
func (f Format) reaches(from, to Mode, steps int) bool {
	for ; steps > 0 && from != to; steps-- {
		from = f.neighbor(from, to)
	}
	return from == to
}
