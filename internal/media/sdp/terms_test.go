package sdp

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func withLines(t *testing.T, lines ...string) Description {
	t.Helper()
	return mustParse(t, changed("i=speech", strings.Join(lines, "\r\n")))
}

func TestLimitsOfTheListener(t *testing.T) {
	got := withLines(t, "a=maxptime:40", "a=fmtp:99 mode-change-period=2; mode-change-neighbor=1").Speech.Formats
	want := amr
	want.MaxPacketTime, want.ModeChangePeriod, want.ModeChangeNeighbor = 40*time.Millisecond, 2, true
	require.Equal(t, []codec.Format{want}, got)
	for _, senseless := range []string{"0", "3", "-20", "soon", "99999999999"} {
		require.Equal(t, []codec.Format{amr}, withLines(t, "a=maxptime:"+senseless).Speech.Formats, senseless)
	}
}

func TestANumberWithoutRTPMap(t *testing.T) {
	speech := mustParse(t, head+"m=audio 4000 RTP/AVP 111 97 104 8\r\n").Speech
	require.Equal(t, codec.Format{Name: codec.AMRWB, PayloadType: 111}, speech.Formats[0], "an offer has the mandatory codec")
	pcma := codec.Format{Name: codec.PCMA, PayloadType: 8}
	require.Equal(t, []codec.Format{pcma}, speech.Named())

	answer := speech.AnswerTo(Formats(codec.AMRWB, codec.Opus))
	want := []codec.Format{{Name: codec.Opus, PayloadType: 111}, {Name: codec.AMRWB, PayloadType: 97, OctetAlign: true}, pcma}
	require.Equal(t, want, answer.Named())
}

func TestWhereReportsGo(t *testing.T) {
	muxing := Speech{RTCP: RTCP{Mux: true}}
	for lines, want := range map[string]netip.AddrPort{
		"i=speech":                        at("192.0.2.7:4001"),
		"a=rtcp:5000":                     at("192.0.2.7:5000"),
		"a=rtcp:5000 IN IP4 192.0.2.9":    at("192.0.2.9:5000"),
		"a=rtcp:9 IN IP4 0.0.0.0":         at("192.0.2.7:9"),
		"a=rtcp:many":                     at("192.0.2.7:4001"),
		"a=rtcp:5000\r\na=rtcp-mux":       at("192.0.2.7:4000"),
		"b=RS:0\r\nb=RR:2000":             at("192.0.2.7:4001"),
		"b=RS:0\r\nb=RR:0\r\na=rtcp:5000": {},
	} {
		require.Equal(t, want, withLines(t, lines).Speech.ReportsTo(muxing), lines)
	}
	require.Equal(t, at("192.0.2.7:4001"), withLines(t, "a=rtcp-mux").Speech.ReportsTo(Speech{}))

	ours := local(amr)
	ours.Speech.RTCP = RTCP{Address: ours.Speech.Address, Mux: true}
	reports := regexp.MustCompile(`(?m)^(b=R|a=rtcp)\S+`)
	require.Equal(t, []string{"a=rtcp:5000"}, reports.FindAllString(written(withLines(t).Answer(ours)), -1))
	require.Equal(t, []string{"a=rtcp:5000", "a=rtcp-mux"}, reports.FindAllString(written(withLines(t, "a=rtcp-mux").Answer(ours)), -1))
	require.Equal(t, []string{"b=RS:0", "b=RR:0"}, reports.FindAllString(written(withLines(t, "b=RS:0", "b=RR:0").Answer(ours)), -1))
}

// The figures for AMR-WB are those of TS 26.114 annex K.
func TestBandwidth(t *testing.T) {
	upTo1265 := codec.Format{Name: codec.AMRWB, PayloadType: 96, ModeSet: 0b111}
	for want, speech := range map[string]Speech{
		"41": {Address: at("192.0.2.1:2"), Formats: Formats(codec.AMRWB)},
		"49": {Address: at("[2001:db8::1]:2"), Formats: Formats(codec.AMRWB)},
		"30": {Address: at("192.0.2.1:2"), Formats: []codec.Format{upTo1265}},
		"80": {Address: at("192.0.2.1:2"), Formats: Formats(codec.AMRWB, codec.PCMA)},
	} {
		require.Contains(t, written(Description{Speech: &speech}), "i=speech\r\nb=AS:"+want+"\r\n")
	}
}

func TestAStreamThatWeCanKeyIsPreferred(t *testing.T) {
	inline := "m=audio 5000 RTP/SAVP 8\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5\r\n"
	require.True(t, mustParse(t, head+inline).Speech.KeyedByHop())
	require.False(t, mustParse(t, head+inline+"a=key-mgmt:mikey AQID\r\n").Speech.KeyedByHop())
	require.False(t, mustParse(t, head+strings.Replace(inline, "SAVP", "AVP", 1)).Speech.KeyedByHop())
	require.Contains(t, written(mustParse(t, head+inline+audio).Answer(local(amr))), "m=audio 0 RTP/SAVP 8\r\nm=audio 5000 RTP/AVP 99\r\n")
}

// RFC 3312 §5.2.
func TestPreconditions(t *testing.T) {
	table := regexp.MustCompile(`(?m)^a=((?:curr|des|conf):[^\r]*)`)
	for name, c := range map[string]struct {
		offer, answer string
		met           bool
	}{
		"none": {"i=speech", "", true},
		"met": {
			"a=curr:qos local sendrecv,a=curr:qos remote none,a=des:qos mandatory local sendrecv,a=des:qos mandatory remote sendrecv",
			"a=curr:qos local sendrecv,a=curr:qos remote sendrecv,a=des:qos mandatory local sendrecv,a=des:qos mandatory remote sendrecv", true,
		},
		"half reserved": {
			"a=curr:qos local send,a=curr:qos remote none,a=des:qos mandatory local sendrecv,a=des:qos optional remote send",
			"a=curr:qos local sendrecv,a=curr:qos remote recv,a=des:qos optional local recv,a=des:qos none local send," +
				"a=des:qos mandatory remote sendrecv,a=conf:qos remote send", false,
		},
		"only wished for": {
			"a=curr:qos local none,a=des:qos optional local sendrecv",
			"a=curr:qos local sendrecv,a=curr:qos remote none,a=des:qos none local sendrecv,a=des:qos optional remote sendrecv", true,
		},
		"end to end": {
			"a=curr:qos e2e none,a=des:qos mandatory e2e sendrecv",
			"a=curr:qos e2e send,a=des:qos mandatory e2e sendrecv,a=conf:qos e2e recv", false,
		},
		"unreadable": {"a=curr:qos,a=des:qos mandatory,a=des:sec mandatory e2e sendrecv,a=des:qos mandatory local sideways", "", true},
	} {
		answer := withLines(t, strings.Split(c.offer, ",")...).Answer(local(amr))
		require.Equal(t, c.answer, strings.Join(table.FindAllString(written(answer), -1), ","), name)
		require.Equal(t, c.met, answer.Speech.Preconditions.Met(), name)
	}
	require.True(t, Reserved().Reply().Met())
}
