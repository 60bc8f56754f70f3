package sipua

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const untidy = "REFER sip:a@b SIP/2.0\nv: SIP/2.0/UDP h\nf: \"Smith, <J>\" <tel:+15551234;phone-context=x> ; TAG = 1\nt:sip:b@c\ni: x@y\n" +
	"cseq: 7  REFER\nk: timer,\n\ttdialog\nSUPPORTED: norefersub\nr: sip:call@cf;gr=7;method=BYE\n" +
	"m: sip:call@cf;gr=7;+g.3gpp.icsi-ref=\"a;b,c\";IsFocus\nPrivacy: header; ID\n" +
	"P-Asserted-Identity: \"A\" <sip:a@b>, tel:+1\nWarning: 301 h \"no\", 399 h \"104 a \\\"b\\\", c\"\n" +
	"Reason: Q.850;cause=16, SIP ;cause=486;text=\"x\"\nTarget-Dialog: s1@h ; remote-tag=a;local-tag=p\nc: text/plain\n\nbody"

func TestMessageReadsWhatOthersWrite(t *testing.T) {
	m, err := Parse([]byte(untidy))
	require.NoError(t, err)
	require.Equal(t, "tel:+15551234;phone-context=x", m.From())
	require.Equal(t, "1", m.tag("From"))
	require.Equal(t, "sip:b@c", m.To())
	require.Equal(t, []string{"timer", "tdialog", "norefersub"}, m.Headers("k"))
	require.Equal(t, "sip:call@cf;gr=7;method=BYE", m.ReferTo())
	require.Equal(t, "sip:call@cf;gr=7", m.Contact())
	require.True(t, m.ContactHas("isfocus"))
	require.True(t, m.Has("Privacy", "id"))
	require.Equal(t, []string{"sip:a@b", "tel:+1"}, m.AssertedIdentities())
	require.Equal(t, "sip:a@b", m.AssertedIdentity())
	require.Equal(t, `104 a "b", c`, m.Warning())
	require.Equal(t, 486, m.ReasonCause())
	require.Equal(t, "text/plain", m.ContentType())
	require.Equal(t, "body", string(m.Body))
	id, found := m.TargetDialog()
	require.True(t, found)
	require.True(t, id.Matches(DialogID{"s1@h", "a", "p"}))
	require.False(t, id.Matches(DialogID{"s1@h", "a", "q"}))
}

func TestNumberedWarningIsPreferred(t *testing.T) {
	for lines, want := range map[string]string{
		`399 p "via a proxy"|399 h "141 unknown"|399 h "120 later"`: "141 unknown",
		`399 p "5060 is closed", 301 p "100 no", 399 h "141 a, b"`:  "141 a, b",
		`399 p "first"|399 h "second"`:                              "first",
	} {
		m := &Message{}
		for line := range strings.SplitSeq(lines, "|") {
			m.add("Warning", line)
		}
		require.Equal(t, want, m.Warning())
	}
}

func TestParameterInsideBracketsBelongsToTheURI(t *testing.T) {
	_, found := Param("<sip:a@b;isfocus>;x", "isfocus")
	require.False(t, found)
}

func TestMalformedMessagesNameTheCause(t *testing.T) {
	const head = "BYE sip:a@b SIP/2.0\r\nFrom: <sip:a@b>\r\nTo: <sip:a@b>\r\n"
	for input, cause := range map[string]string{
		"hello":                              "first line",
		"SIP/2.0 99 x":                       "status",
		head + "CSeq: 1 BYE":                 "no Call-ID",
		head + "i: 1\r\nCSeq: 1 INFO":        "CSeq",
		head + "i: 1\r\nCSeq: 1e3 BYE":       "CSeq",
		head + "i: 1\r\nCSeq: 1 BYE\r\nword": "line 5",
	} {
		_, err := Parse([]byte(input))
		require.ErrorContains(t, err, cause)
	}
}

func TestNoTextInjectsALine(t *testing.T) {
	const evil = "x\r\nEvil: 1\r\n\r\n> \""
	onBench(t, func(b *bench) {
		b.do(func() {
			b.ua.Send(Request{
				Method: "MESSAGE", URI: "sip:" + evil + "@192.0.2.9", From: "sip:" + evil, Contact: Contact{evil, evil},
				Headers: []Header{H("Subject", evil), H(evil, "y"), H("l", "0")}, ContentType: evil, Body: []byte("body"),
			}, nil)
		})
		m := b.expect("MESSAGE")
		require.Empty(b, m.Header("Evil"))
		require.Equal(b, "body", string(m.Body))
		require.Equal(b, []string{"4"}, m.Headers("Content-Length"))
		id, ours := b.ua.ContactID(m.Contact())
		require.True(b, ours)
		require.Equal(b, evil, id)

		b.stranger().send("MESSAGE")
		in := b.lastRequest()
		b.do(func() { in.Reject(403, evil) })
		require.Equal(b, `x  Evil: 1    > "`, b.expect("403").Warning())
	})
}

func TestOptionTagsGoOnOneLine(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{Headers: []Header{H("k", "precondition"), H("Require", "answermode"), H("require", "resource-priority")}})
		require.Equal(b, []Header{
			H("Supported", "precondition, "+strings.Join(supported, ", ")), H("Require", "answermode, resource-priority"),
		}, b.expect("INVITE").Copy("Supported", "Require"))

		progress := earlyAnswer()
		progress.Headers = []Header{H("Require", "precondition")}
		r := b.ring(b.stranger(), progress, "Supported: 100rel")
		require.Equal(b, []Header{H("Require", "precondition, 100rel")}, r.response.Copy("Require"))
	})
}

func FuzzMessage(f *testing.F) {
	f.Add([]byte(untidy))
	f.Add([]byte("SIP/2.0 200 \r\nf: a\r\nt: b\r\ni: c\r\nCSeq: 1 INVITE\r\nx: 90;refresher=uas\r\nm: <sips:[::1]:5;lr?a=b>\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		_, _, _, _ = m.Warning(), m.ReasonCause(), m.AssertedIdentities(), sdpOf(m)
		m.TargetDialog()
		m.Replaces()
		new(sessionTimer).grant(m, &Message{}, true)
		newAuthorizer(&Credentials{}).learn(m, map[string]bool{})
		source := netip.MustParseAddrPort(peerAddress)
		for _, to := range (flow{Transport: plugin.UDP, Source: source, Pinned: true, NAT: behindNAT(m.first("Via"), source)}).destinationsFor(parseURI(m.Contact())) {
			require.Equal(t, "192.0.2.9", to.Host)
		}

		head, body, _ := bytes.Cut(m.encode(), []byte("\r\n\r\n"))
		require.Equal(t, string(m.Body), string(body))
		joined := max(len(m.Copy("Supported"))-1, 0) + max(len(m.Copy("Require"))-1, 0)
		require.Equal(t, len(m.headers)-len(m.Copy("Content-Length"))-joined+1, strings.Count(string(head), "\n"))
	})
}
