package sdp

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Floor holds the parameters of a=fmtp:MCPTT (TS 24.380 §12.1.2).
type Floor struct {
	Queueing        bool    // mc_queueing
	Priority        *uint8  // mc_priority: the highest that may be asked for.
	Granted         bool    // mc_granted: in an offer, a grant in the answer is understood; in an answer, the grant.
	ImplicitRequest bool    // mc_implicit_request
	NoFloorControl  bool    // mc_no_floor_ctrl
	AudioSSRC       *uint32 // mc_ssrc, in an answer: the SSRC that the offerer is to send speech with.
	FloorSSRC       *uint32 // mc_floor_ssrc: the SSRC that the writer wants in the control messages it receives.
}

// parseFloor ignores parameters that it does not know or cannot read.
func parseFloor(text string) Floor {
	var f Floor
	for name, value := range parameters(text, ";:, \t") {
		on := value != "0" && !strings.EqualFold(value, "false")
		switch name {
		case "mc_queueing":
			f.Queueing = on
		case "mc_granted":
			f.Granted = on
		case "mc_implicit_request":
			f.ImplicitRequest = on
		case "mc_no_floor_ctrl":
			f.NoFloorControl = on
		case "mc_priority":
			if n := parseUint32(value); n != nil {
				f.Priority = new(uint8(min(*n, math.MaxUint8)))
			}
		case "mc_ssrc":
			f.AudioSSRC = parseUint32(value)
		case "mc_floor_ssrc":
			f.FloorSSRC = parseUint32(value)
		}
	}
	return f
}

func parseUint32(text string) *uint32 {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return nil
	}
	return new(uint32(n))
}

// String returns the parameters as they are written.
func (f Floor) String() string {
	var list []string
	if f.Queueing {
		list = append(list, "mc_queueing")
	}
	if f.Priority != nil && *f.Priority > 0 { // The grammar starts at 1.
		list = append(list, fmt.Sprint("mc_priority=", *f.Priority))
	}
	if f.Granted {
		list = append(list, "mc_granted")
	}
	if f.ImplicitRequest {
		list = append(list, "mc_implicit_request")
	}
	if f.NoFloorControl {
		list = append(list, "mc_no_floor_ctrl")
	}
	if f.AudioSSRC != nil {
		list = append(list, fmt.Sprint("mc_ssrc=", *f.AudioSSRC))
	}
	if f.FloorSSRC != nil {
		list = append(list, fmt.Sprint("mc_floor_ssrc=", *f.FloorSSRC))
	}
	return strings.Join(list, ";")
}

// Within returns f as an answer to offer: with no parameter that the offer lacked, and no higher priority (§14.3).
// It also gives an offerer what was agreed, out of an answer that says more than it may.
func (f Floor) Within(offer Floor) Floor {
	if offer.FloorSSRC == nil {
		f.FloorSSRC = nil
	}
	if offer.NoFloorControl {
		return Floor{NoFloorControl: true, FloorSSRC: f.FloorSSRC}
	}
	f.NoFloorControl = false
	f.Queueing = f.Queueing && offer.Queueing
	f.Granted = f.Granted && offer.Granted
	f.ImplicitRequest = f.ImplicitRequest && offer.ImplicitRequest
	if f.Priority != nil && offer.Priority != nil {
		f.Priority = new(min(*f.Priority, *offer.Priority))
	} else {
		f.Priority = nil
	}
	return f
}
