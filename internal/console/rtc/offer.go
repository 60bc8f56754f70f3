package rtc

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// offer is what matters in a console's SDP.
type offer struct {
	ice        webrtc.ICEParameters
	dtls       webrtc.DTLSParameters
	sections   []section
	lines      int
	microphone bool   // The console will send.
	maxMessage uint32 // The longest message that the console takes.
}

// section is one m-line.
type section struct {
	mid         string
	data        bool
	line        int // From 1; 0 for the microphone.
	payloadType uint8
}

func badOffer(format string, args ...any) error {
	return protocol.Errorf(protocol.CodeBadRequest, "the offer "+format, args...)
}

func parseOffer(text string, maxLines int) (*offer, error) {
	var session sdp.SessionDescription
	if err := session.UnmarshalString(text); err != nil {
		return nil, badOffer("is not SDP: %.200s", err)
	}
	o := &offer{lines: -1}
	group, _ := session.Attribute("group")
	bundle := strings.Fields(group)
	for i, media := range session.MediaDescriptions {
		mid, _ := media.Attribute("mid")
		if !slices.Contains(bundle, mid) || slices.ContainsFunc(o.sections, func(s section) bool { return s.mid == mid }) {
			return nil, badOffer("must give m-line %d a mid of its own and list it in a=group:BUNDLE", i+1)
		}
		if err := o.addSection(mid, media); err != nil {
			return nil, err
		}
		if o.lines > maxLines {
			return nil, protocol.Errorf(protocol.CodeLimit, "the offer has more than the %d lines allowed", maxLines)
		}
	}
	switch {
	case o.lines < 1:
		return nil, badOffer("needs an audio m-line for the microphone and one more for each line")
	case o.maxMessage == 0:
		return nil, badOffer("has no data channels; make them before the offer")
	}
	return o, o.readTransport(&session)
}

func (o *offer) addSection(mid string, media *sdp.MediaDescription) error {
	name := media.MediaName
	switch {
	case name.Media == "audio":
		return o.addAudio(mid, media)
	case name.Media == "application" && slices.Contains(name.Formats, "webrtc-datachannel") && o.maxMessage == 0:
		o.sections = append(o.sections, section{mid: mid, data: true})
		o.maxMessage = maxMessageSize(media)
		return nil
	}
	return badOffer("has an m-line for %.20q; only audio and one for data channels are allowed", name.Media)
}

func (o *offer) addAudio(mid string, media *sdp.MediaDescription) error {
	o.lines++
	payloadType, ok := opusPayloadType(media)
	if !ok {
		return badOffer("lacks Opus in m-line %d", len(o.sections)+1)
	}
	o.sections = append(o.sections, section{mid: mid, line: o.lines, payloadType: payloadType})
	switch inactive := has(media, "inactive"); {
	case o.lines == 0:
		o.microphone = !inactive && !has(media, "recvonly")
	case inactive || has(media, "sendonly"):
		return badOffer("must make line %d recvonly", o.lines)
	}
	return nil
}

// readTransport takes ICE and DTLS from the first m-line, which carries the
// bundle (RFC 9143 §7.2.1), or else from the session.
func (o *offer) readTransport(session *sdp.SessionDescription) error {
	values := map[string]string{}
	for _, key := range []string{"ice-ufrag", "ice-pwd", "fingerprint", "setup"} {
		value, ok := session.MediaDescriptions[0].Attribute(key)
		if !ok {
			value, _ = session.Attribute(key)
		}
		if value == "" {
			return badOffer("lacks a=%s", key)
		}
		values[key] = strings.Clone(value) // Or the peer would hold the whole offer.
	}
	algorithm, digest, _ := strings.Cut(values["fingerprint"], " ")
	o.ice = webrtc.ICEParameters{UsernameFragment: values["ice-ufrag"], Password: values["ice-pwd"]}
	o.dtls = webrtc.DTLSParameters{
		Role:         webrtc.DTLSRoleClient,
		Fingerprints: []webrtc.DTLSFingerprint{{Algorithm: strings.ToLower(algorithm), Value: digest}},
	}
	if values["setup"] == "passive" {
		return badOffer("must have a=setup:actpass (RFC 8842 §5.2)")
	}
	return nil
}

func (o *offer) microphonePayloadType() uint8 {
	return o.sections[slices.IndexFunc(o.sections, func(s section) bool { return !s.data })].payloadType
}

func has(media *sdp.MediaDescription, key string) bool {
	_, ok := media.Attribute(key)
	return ok
}

func opusPayloadType(media *sdp.MediaDescription) (uint8, bool) {
	for _, attribute := range media.Attributes {
		number, codec, _ := strings.Cut(attribute.Value, " ")
		if attribute.Key == "rtpmap" && strings.EqualFold(codec, "opus/48000/2") {
			payloadType, err := strconv.ParseUint(number, 10, 7)
			// With the marker, 64 to 95 would read as RTCP (RFC 5761 §4).
			return uint8(payloadType), err == nil && (payloadType < 64 || payloadType > 95)
		}
	}
	return 0, false
}

// maxMessageSize follows RFC 8841 §6.1: absent is 64 KiB and 0 is unlimited.
func maxMessageSize(media *sdp.MediaDescription) uint32 {
	value, _ := media.Attribute("max-message-size")
	switch size, err := strconv.ParseUint(value, 10, 64); {
	case err != nil:
		return 64 << 10
	case size == 0:
		return maxBacklog
	default:
		return uint32(min(size, maxBacklog))
	}
}
