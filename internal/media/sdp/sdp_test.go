package sdp

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const (
	head    = "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\n"
	audio   = "m=audio 4000 RTP/AVP 99\r\ni=speech\r\na=rtpmap:99 AMR-WB/16000/1\r\n"
	control = "m=application 4001 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=7\r\n"
	clean   = head + audio + control
)

var (
	at  = netip.MustParseAddrPort
	amr = codec.Format{Name: codec.AMRWB, PayloadType: 99}
)

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func mustParse(t *testing.T, text string) Description {
	t.Helper()
	s, err := Parse([]byte(text))
	require.NoError(t, err)
	return s
}

var variants = map[string]string{
	"clean":                 clean,
	"capitals":              changed("udp", "UDP", "AMR-WB", "amr-wb", "mc_priority", "MC_Priority"),
	"small letters":         changed("MCPTT", "mcptt", "RTP/AVP", "rtp/avp"),
	"format name twice":     changed("fmtp:MCPTT", "fmtp:MCPTT MCPTT"),
	"misspelt parameter":    changed("mc_queueing", "mc_grantd;mc_queueing"),
	"colons":                changed(";", ":"),
	"spaces":                changed(";", " ; ", "=7", " = 7", "\r\n", " \r\n", "4000 ", "4000  "),
	"no channel count":      changed("16000/1", "16000"),
	"bare LF":               changed("\r\n", "\n"),
	"no last line end":      strings.TrimSpace(clean),
	"BOM and empty lines":   "\uFEFF\r\n" + changed("t=0 0", "t=0 0\r\n") + "\r\n\x00",
	"i= after a=":           changed("i=speech\r\n", "", "m=application", "i=speech\r\nm=application"),
	"several b=":            changed("i=speech", "b=AS:38\r\nb=RS:0\r\nb=RR:2000"),
	"telephone-event first": changed("AVP 99", "AVP 101 99", "i=speech", "a=rtpmap:101 telephone-event/16000"),
	"events with no rtpmap": changed("AVP 99", "AVP 101 99", "i=speech", "a=fmtp:101 0-15"),
	"c= in each stream":     changed("c=IN IP4 192.0.2.7", "c=IN IP4 0.0.0.0", "i=speech", "c=IN IP4 192.0.2.7") + "c=IN IP4 192.0.2.7",
	"defaults spelt out":    changed("i=speech", "a=fmtp:99 octet-align=0; crc=0; robust-sorting=0\r\na=sendrecv"),
}

func TestEveryFormGivesTheSameSession(t *testing.T) {
	want := Description{
		Speech:  &Speech{Line: 1, Address: at("192.0.2.7:4000"), Formats: []codec.Format{amr}},
		Control: &Control{Line: 2, Address: at("192.0.2.7:4001"), Floor: Floor{Queueing: true, Priority: new(uint8(7))}},
	}
	for name, text := range variants {
		t.Run(name, func(t *testing.T) { require.Equal(t, want, mustParse(t, text)) })
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, cause := range map[string]string{
		head:                                       "no m-line",
		"<html>":                                   "line 1 is not",
		changed("v=0", "v=1"):                      "version",
		changed("4000", "70000"):                   `line 6: port "70000"`,
		changed(" RTP/AVP 99", ""):                 "is not media, port",
		changed("c=IN IP4 192.0.2.7", ""):          "m=audio: no c= line",
		changed("192.0.2.7", "mgw.example"):        "host names",
		head + strings.Repeat(audio, 33):           "more than 32",
		changed("i=speech", "a=key-mgmt:mikey !!"): "base64",
	} {
		_, err := Parse([]byte(text))
		require.ErrorContains(t, err, cause)
	}
}

func TestFloorControlIsOptional(t *testing.T) {
	for text, want := range map[string]bool{
		clean: true,
		head + audio + "m=application 4001 udp MCPTT": true,
		head + audio:         false,
		changed("4001", "0"): false,
		changed("mc_queueing", "mc_no_floor_ctrl"): false,
	} {
		require.Equal(t, want, mustParse(t, text).HasFloorControl(), text)
	}
}

const manyFormats = head + `m=audio 4000 RTP/AVP 96 97 98 100 101 102 103 104 18 8 111 0
a=fmtp:96 octet-align=1;crc=1
a=fmtp:97 interleaving=4
a=fmtp:98 robust-sorting=1
a=rtpmap:100 AMR-WB/16000/2
a=rtpmap:101 AMR/8000
a=fmtp:102 mode-set=9
a=fmtp:103 mode-set=0, 2,8; Octet-Align=1
a=rtpmap:111 OPUS/48000/2
`

func TestChoosingAFormat(t *testing.T) {
	aligned := codec.Format{Name: codec.AMRWB, PayloadType: 103, OctetAlign: true, ModeSet: 0b1_0000_0101}
	efficient := codec.Format{Name: codec.AMRWB, PayloadType: 104}
	pcma, opus := codec.Format{Name: codec.PCMA, PayloadType: 8}, codec.Format{Name: codec.Opus, PayloadType: 111}
	speech := mustParse(t, manyFormats).Speech
	require.Equal(t, []codec.Format{aligned, efficient, pcma, opus, {Name: codec.PCMU}}, speech.Formats)

	chosen, _ := speech.Choose(codec.Opus, codec.PCMA)
	require.Equal(t, pcma, chosen)
	chosen, _ = speech.Match(amr)
	require.Equal(t, efficient, chosen)
	_, found := mustParse(t, clean).Speech.Choose(codec.Opus)
	require.False(t, found)
	_, found = mustParse(t, head+control).Speech.Choose(codec.AMRWB)
	require.False(t, found)
}

const richOffer = `v=0
c=IN IP6 2001:db8::7
a=ice-ufrag:their
a=ice-pwd:theirpassword
a=key-mgmt:mikey AQID/w
a=sendonly
m=video 3000 RTP/AVP 31 34
m=audio 4000 RTP/SAVP 99
a=fmtp:99 octet-align=1;mode-set=0,2
a=candidate:1 1 udp 1 2001:db8::8 4010 typ host
a=candidate:1 2 UDP 1 2001:db8::8 4011 typ host
a=candidate:2 1 TCP 1 2001:db8::8 9 typ host
m=message 3002 TCP/MSRP *
m=application 4002 udp MCPTT
a=ice-ufrag:other
a=fmtp:MCPTT mc_priority=3;mc_implicit_request;mc_floor_ssrc=4000000000
`

func local(formats ...codec.Format) Description {
	ice := ICE{Ufrag: "ours", Password: "ourpassword"}
	return Description{
		Speech: &Speech{Address: at("[2001:db8::1]:5000"), Formats: formats, ICE: ice},
		Control: &Control{Address: at("[2001:db8::1]:5002"), ICE: ice, Floor: Floor{
			Queueing: true, Priority: new(uint8(9)), Granted: true, ImplicitRequest: true,
			AudioSSRC: new(uint32(5)), FloorSSRC: new(uint32(6)),
		}},
	}
}

func written(s Description) string {
	return regexp.MustCompile(`o=- \d+`).ReplaceAllString(string(new(Origin).Marshal(s)), "o=- ID")
}

func TestAnswerKeepsEveryLineInPlace(t *testing.T) {
	offer := mustParse(t, richOffer)
	require.Equal(t, []byte{1, 2, 3, 255}, offer.Speech.KeyMessage)
	require.Equal(t, ICE{"their", "theirpassword", []netip.AddrPort{at("[2001:db8::8]:4010")}}, offer.Speech.ICE)
	require.Equal(t, "other", offer.Control.ICE.Ufrag)
	require.Equal(t, new(uint32(4000000000)), offer.Control.Floor.FloorSSRC)

	answer := offer.Answer(local(offer.Speech.Formats[0]))
	require.Equal(t, mcpc.Session{Audio: 2, Control: 4, Streams: 4}, answer.Layout())
	require.Equal(t, strings.ReplaceAll(`v=0
o=- ID 1 IN IP6 2001:db8::1
s=-
c=IN IP6 2001:db8::1
t=0 0
a=ice-lite
m=video 0 RTP/AVP 31
m=audio 5000 RTP/SAVP 99
i=speech
b=AS:48
a=rtpmap:99 AMR-WB/16000/1
a=fmtp:99 octet-align=1;mode-set=0,2;mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=recvonly
a=ice-ufrag:ours
a=ice-pwd:ourpassword
a=candidate:1 1 UDP 2130706431 2001:db8::1 5000 typ host
m=message 0 TCP/MSRP *
m=application 5002 udp MCPTT
a=fmtp:MCPTT mc_priority=3;mc_implicit_request;mc_ssrc=5;mc_floor_ssrc=6
a=ice-ufrag:ours
a=ice-pwd:ourpassword
a=candidate:1 1 UDP 2130706431 2001:db8::1 5002 typ host
`, "\n", "\r\n"), written(answer))
}

func TestAnswerAddsNothing(t *testing.T) {
	answer := written(mustParse(t, head+audio).Answer(local(amr)))
	require.NotContains(t, answer, "a=ice")
	require.NotContains(t, answer, "m=application")

	answer = written(mustParse(t, changed("mc_queueing", "mc_no_floor_ctrl")).Answer(local(amr)))
	require.Contains(t, answer, "a=fmtp:MCPTT mc_no_floor_ctrl\r\n")

	answer = written(mustParse(t, clean).Answer(Description{}))
	require.Contains(t, answer, "m=audio 0 RTP/AVP 99\r\nm=application 0 udp MCPTT\r\n")
}

func TestOfferReadsBack(t *testing.T) {
	offer := Description{
		Speech: &Speech{
			Address: at("192.0.2.1:5000"), Formats: Formats(codec.AMRWB, codec.Opus, codec.PCMU, codec.PCMA),
			Secure: true, KeyMessage: []byte("key"),
		},
		Control: &Control{Address: at("192.0.2.2:5002"), Floor: Floor{Granted: true}},
	}
	got := mustParse(t, written(offer))
	offer.Speech.Line, offer.Control.Line = 1, 2
	for n := range offer.Speech.Formats {
		offer.Speech.Formats[n].MaxPacketTime = 240 * time.Millisecond
	}
	require.Equal(t, offer, got)
	require.Len(t, got.Speech.Formats, 5)
}

// RFC 3264 §8.
func TestVersionRisesOnlyWithAChange(t *testing.T) {
	var origin Origin
	first := string(origin.Marshal(local(amr)))
	require.Equal(t, first, string(origin.Marshal(local(amr))))

	moved := local(amr)
	moved.Speech.Address = at("192.0.2.1:6000")
	oLine := strings.Split(first, "\r\n")[1]
	require.Contains(t, string(origin.Marshal(moved)), strings.Replace(oLine, " 1 IN", " 2 IN", 1))
}

func TestBearer(t *testing.T) {
	b := Bearer{netip.MustParseAddr("192.0.2.1"), at("239.0.1.9:6000"), at("239.0.1.9:6002"), at("239.0.1.1:6004"), []codec.Format{amr}}
	text := string(b.Marshal())
	require.Contains(t, text, "c=IN IP4 239.0.1.1/255\r\n")
	s := mustParse(t, text)
	b.Formats[0].MaxPacketTime = 240 * time.Millisecond
	require.Equal(t, &Speech{Line: BearerAudioLine, Address: b.Audio, Direction: RecvOnly, Formats: b.Formats}, s.Speech)
	require.Equal(t, &Control{Line: BearerFloorLine, Address: b.Floor}, s.Control)
	require.Equal(t, []Other{{BearerGeneralPurposeLine, "application", "udp", "MCPTT", b.GeneralPurpose}}, s.Others)
}

func FuzzParse(f *testing.F) {
	for _, text := range variants {
		f.Add(text)
	}
	f.Add(richOffer)
	f.Add(manyFormats)
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := Parse([]byte(text))
		if err != nil {
			return
		}
		answer := mustParse(t, written(offer.Answer(local(amr))))
		require.Equal(t, offer.Layout(), answer.Layout())
	})
}
