package controlling

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// refusal is a failure as SIP tells it: a final response, or the Reason of a BYE.
type refusal struct {
	status  int
	warning string // With its number from TS 24.379 table 4.4.2-2, if it has one there.
	reason  string // For the metrics.
	headers []sipua.Header
}

var retrySoon = []sipua.Header{sipua.H("Retry-After", "1")}

var (
	untrusted      = &refusal{403, "the sender is not a participating function of this server", "untrusted_peer", nil}
	fromUser       = &refusal{403, "from the SIP core, P-Asserted-Identity must name a participating function", "untrusted_peer", nil}
	noPrivateCalls = &refusal{403, "100 function not allowed due to local policy", "private_calls_off", nil}
	broadcastState = &refusal{480, "105 subscription not allowed in a broadcast group call", "broadcast_subscription", nil}
	unknownGroup   = &refusal{404, "113 group document does not exist", "unknown_group", nil}
	notMember      = &refusal{403, "116 user is not part of the MCPTT group", "not_member", nil}
	isPrearranged  = &refusal{404, "117 the group identity indicated in the request is a prearranged group", "wrong_group_type", nil}
	isChat         = &refusal{404, "118 the group identity indicated in the request is a chat group", "wrong_group_type", nil}
	notAffiliated  = &refusal{403, "120 user is not affiliated to this group", "not_affiliated", nil}
	callFull       = &refusal{486, "122 too many participants", "participant_limit", nil}
	unknownCall    = &refusal{404, "137 the indicated group call does not exist", "unknown_call", nil}
	notInCall      = &refusal{403, "138 subscription of conference events not allowed", "not_in_call", nil}
	undecryptable  = &refusal{403, "140 unable to decrypt XML content", "encrypted_xml", nil}
	noCallee       = &refusal{403, "145 unable to determine called party", "no_called_party", nil}
	badIndicators  = &refusal{403, "150 invalid combinations of data received in MIME body", "bad_indicators", nil}

	unknownCallee   = &refusal{404, "no participating function serves the called user", "unknown_user", nil}
	unknownKind     = &refusal{403, "the session-type is none of prearranged, chat and private", "unknown_session_type", nil}
	notAnAlert      = &refusal{415, "only emergency alerts are taken by MESSAGE", "not_an_alert", nil}
	noAnswer        = &refusal{480, "nobody answered", "no_answer", nil}
	noCodec         = &refusal{488, "the SDP has no speech codec that this call can use", "no_codec", nil}
	protectedCall   = &refusal{488, "protected speech is relayed in private calls only", "protected_group_call", nil}
	notReserved     = &refusal{offeranswer.Status, offeranswer.Warning, "precondition_failure", nil}
	notOwnLeg       = &refusal{403, "Replaces names the dialog of another user", "not_own_leg", nil}
	otherProtection = &refusal{488, "the protection of speech cannot change in a call", "no_codec", nil}
	unknownETag     = &refusal{412, "", "unknown_etag", nil}
	briefExpiry     = &refusal{423, "", "brief_expiry", []sipua.Header{sipua.H("Min-Expires", forever)}}
	unknownEvent    = &refusal{489, "", "unknown_event", []sipua.Header{sipua.H("Allow-Events", "presence, conference")}}

	internalError = &refusal{500, "internal error", "panic", nil}
	unavailable   = &refusal{503, "the server is shutting down", "draining", retrySoon}
	tooManyCalls  = &refusal{503, "too many calls", "call_limit", retrySoon}
	tooFast       = &refusal{503, "too many new calls per second", "call_rate", retrySoon}
	noPorts       = &refusal{503, "no free media port", "no_media_port", retrySoon}
)

func malformed(why string) *refusal { return &refusal{400, why, "malformed_body", nil} }

// relayed is what the caller of a private call is told of the called side's failure. A
// status that speaks of the hop to the called user would mislead on the caller's.
func relayed(response *sipua.Message) *refusal {
	status := response.Status
	switch {
	case status < 400, status == 401, status == 407, status == 408, status == 422, status == 487, status == 503:
		status = 480
	}
	return &refusal{status, response.Warning(), "callee_refused", nil}
}
