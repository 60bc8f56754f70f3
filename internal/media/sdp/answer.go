package sdp

import "slices"

// Answer returns the answer to offer s (RFC 3264 §6), given what this side can do: its addresses, the chosen format,
// its floor parameters, and ICE credentials if it can do ICE.
//
// Every m-line keeps its place, and those that local lacks are refused. The profile is the offer's, the direction
// and the preconditions mirror it, the floor parameters stay Within it, and ICE and rtcp-mux are kept only where they
// were offered.
func (s Description) Answer(local Description) Description {
	answer := Description{Others: slices.Clone(s.Others)}
	switch offered := s.Speech; {
	case offered == nil:
	case local.Speech == nil || len(local.Speech.Formats) == 0:
		answer.Others = append(answer.Others, offered.refused())
	default:
		speech := *local.Speech
		speech.Line, speech.Secure, speech.feedback = offered.Line, offered.Secure, offered.feedback
		speech.Direction = speech.Direction.answering(offered.Direction)
		speech.ICE = speech.ICE.answering(offered.ICE)
		speech.RTCP, speech.Preconditions = speech.RTCP.answering(offered.RTCP), offered.Preconditions.Reply()
		answer.Speech, answer.ICELite = &speech, speech.ICE.Enabled()
	}
	switch offered := s.Control; {
	case offered == nil:
	case local.Control == nil:
		answer.Others = append(answer.Others, Other{Line: offered.Line, Media: "application", Protocol: "udp", Format: "MCPTT"})
	default:
		control := *local.Control
		control.Line = offered.Line
		control.Floor = control.Floor.Within(offered.Floor)
		control.ICE, control.Preconditions = control.ICE.answering(offered.ICE), offered.Preconditions.Reply()
		answer.Control, answer.ICELite = &control, answer.ICELite || control.ICE.Enabled()
	}
	return answer
}

func (s Speech) refused() Other {
	return Other{Line: s.Line, Media: "audio", Protocol: s.profile(), Format: s.payloadTypes()}
}

func (d Direction) answering(offer Direction) Direction {
	switch sends, receives := d.Sends() && offer.Receives(), d.Receives() && offer.Sends(); {
	case sends && receives:
		return SendRecv
	case sends:
		return SendOnly
	case receives:
		return RecvOnly
	}
	return Inactive
}

func (i ICE) answering(offer ICE) ICE {
	if !offer.Enabled() {
		return ICE{}
	}
	return i
}
