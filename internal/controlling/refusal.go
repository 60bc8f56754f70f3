package controlling

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// In this package the Code of a refusal is the reason under which the metrics count it.

var (
	noPrivateCalls = countedAs(mcptt.AgainstPolicy, "private_calls_off")
	broadcastState = newRefusal(480, mcptt.BroadcastHidden.Warning, "broadcast_subscription")
	unknownGroup   = countedAs(mcptt.UnknownGroup, "unknown_group")
	notMember      = countedAs(mcptt.NotMember, "not_member")
	isPrearranged  = countedAs(mcptt.IsPrearranged, "wrong_group_type")
	isChat         = countedAs(mcptt.IsChat, "wrong_group_type")
	notAffiliated  = countedAs(mcptt.NotAffiliated, "not_affiliated")
	callFull       = countedAs(mcptt.CallFull, "participant_limit")
	unknownCall    = countedAs(mcptt.NoSuchCall, "unknown_call")
	notInCall      = countedAs(mcptt.NotInCall, "not_in_call")
	noCallee       = countedAs(mcptt.NoCalledParty, "no_called_party")
	badIndicators  = countedAs(mcptt.InvalidIndicators, "bad_indicators")

	untrusted       = newRefusal(403, "the sender is not a participating function of this server", "untrusted_peer")
	fromUser        = newRefusal(403, "from the SIP core, P-Asserted-Identity must name a participating function", "untrusted_peer")
	unknownCallee   = newRefusal(404, "no participating function serves the called user", "unknown_user")
	unknownKind     = newRefusal(403, "the session-type is none of prearranged, chat and private", "unknown_session_type")
	emergencyStands = newRefusal(403, "the call is an emergency call, which outranks imminent peril", "emergency_stands")
	notAnAlert      = newRefusal(415, "only emergency alerts are taken by MESSAGE", "not_an_alert")
	noAnswer        = newRefusal(480, "nobody answered", "no_answer")
	noCodec         = newRefusal(488, "the SDP has no speech codec that this call can use", "no_codec")
	mustProtect     = countedAs(mcptt.Mismatch("speech in this group is protected; offer RTP/SAVP, and encrypt under the group's key"), "protected_group_call")
	clearCall       = countedAs(mcptt.Mismatch("the running call is not protected; set protect for its group on every server"), "protected_group_call")
	notSetToProtect = countedAs(mcptt.Mismatch("the group is not set to be protected, and a member has called it in the clear"), "protected_group_call")
	otherPacking    = countedAs(mcptt.Mismatch("protected speech cannot be repacked; offer the running call's octet-align"), "no_codec")
	notReserved     = newRefusal(offeranswer.Status, offeranswer.Warning, "precondition_failure")
	notOwnLeg       = newRefusal(403, "Replaces names the dialog of another user", "not_own_leg")
	otherProtection = countedAs(mcptt.Mismatch("the protection of speech cannot change in a call"), "no_codec")
	unknownETag     = newRefusal(412, "", "unknown_etag")
	briefExpiry     = newRefusal(423, "", "brief_expiry")
	unknownEvent    = newRefusal(489, "", "unknown_event")

	internalError = newRefusal(500, "internal error", "panic")
	unavailable   = newRefusal(503, "the server is shutting down", "draining")
	tooManyCalls  = newRefusal(503, "too many calls", "call_limit")
	tooFast       = newRefusal(503, "too many new calls per second", "call_rate")
	codecChanged  = newRefusal(503, "the call must start again in another codec", "no_codec")
	noPorts       = newRefusal(503, "no free media port", "no_media_port")
)

func newRefusal(status int, warning string, reason mcptt.Code) *mcptt.Refusal {
	return &mcptt.Refusal{Status: status, Warning: warning, Code: reason}
}

// countedAs gives a shared refusal its reason in this plugin's metrics. It keeps nil.
func countedAs(r *mcptt.Refusal, reason mcptt.Code) *mcptt.Refusal {
	if r == nil {
		return nil
	}
	return newRefusal(r.Status, r.Warning, reason)
}

func malformed(why string) *mcptt.Refusal { return countedAs(mcptt.BadRequest(why), "malformed_body") }

// badMedia is the refusal of an offer or answer, or nil for no error.
func badMedia(err error) *mcptt.Refusal { return countedAs(mcptt.BadMedia(err), noCodec.Code) }

func badBody(err error) *mcptt.Refusal {
	switch r := signalling.BadBody(err); {
	case r == mcptt.NotDecrypted:
		return countedAs(r, "encrypted_xml")
	case r.Code == mcptt.CodeLimit:
		return countedAs(r, "body_limit")
	default:
		return malformed(r.Warning)
	}
}

// relayed is what the caller of a private call is told of the called side's failure.
func relayed(response *sipua.Message) *mcptt.Refusal {
	return newRefusal(signalling.PassOn(response.Status, 401, 407, 408, 422, 487, 503), response.Warning(), "callee_refused")
}

// refuse answers a request, unless it has its answer.
func (f *controllingFunction) refuse(in *sipua.Incoming, r *mcptt.Refusal) {
	if !in.Pending() {
		return
	}
	f.countRefusal(r)
	in.Cause = explain(r)
	switch r {
	case briefExpiry:
		in.Reject(r.Status, r.Warning, sipua.H("Min-Expires", forever))
	case unknownEvent:
		in.Reject(r.Status, r.Warning, sipua.H("Allow-Events", signalling.AffiliationEvent+", "+signalling.ConferenceEvent))
	default:
		signalling.Refuse(in, r)
	}
}

func (f *controllingFunction) countRefusal(r *mcptt.Refusal) { f.Drop(string(r.Code)) }
