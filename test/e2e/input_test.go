package e2e

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// rewrite changes text by pairs of a pattern and its replacement, each of which must apply.
func rewrite(t *testing.T, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		pattern := regexp.MustCompile(pairs[i])
		require.Regexp(t, pattern, text)
		text = pattern.ReplaceAllString(text, pairs[i+1])
	}
	return text
}

var sdpForms = map[string][]string{
	"upper_case_udp":        {"udp MCPTT", "UDP MCPTT"},
	"repeated_format":       {"fmtp:MCPTT", "fmtp:MCPTT MCPTT"},
	"no_fmtp":               {"a=fmtp:MCPTT.*\n", ""},
	"misspelt_parameter":    {"mc_queueing", "mc_queing"},
	"colons":                {";mc_priority", ":mc_priority"},
	"no_rtpmap":             {"a=rtpmap.*\n", ""},
	"bare_line_feeds":       {"\r\n", "\n"},
	"lines_out_of_order":    {"(i=speech\r\n(?:b=.*\n)*)(a=rtpmap.*\n)", "${2}${1}b=AS:38\r\nb=RS:0\r\nb=RR:0\r\n"},
	"both_packings":         {"AVP 96\r\n", "AVP 96 97\r\na=rtpmap:97 AMR-WB/16000\r\na=fmtp:97 octet-align=1\r\n"},
	"telephone_event_first": {"AVP 96\r\n", "AVP 101 96\r\na=rtpmap:101 telephone-event/16000\r\n"},
	"unknown_streams":       {"m=application", "m=video 9 RTP/AVP 31\r\nm=message 9 TCP/MSRP *\r\nm=application"},
}

// Each form is used in a radio's offer and in the controlling function's.
func TestSDPAsOthersWriteIt(t *testing.T) {
	s := start(t)
	for name, pairs := range sdpForms {
		s.run(name, func(s *stage) {
			form := func(m *rig.Media) rig.Body {
				return rig.Body{Type: m.SDP().Type, Text: rewrite(s.t, m.SDP().Text, pairs...)}
			}
			r, call := s.newRadio("bob"), s.Controller.NewCall()
			toRadio := r.Session.Send("INVITE", form(r.Media)).Expect(200)
			r.Learn(toRadio)
			toServer := call.StartWith(call.Draft("INVITE", rig.Multipart(form(call.Media), rig.GroupCall("bob").Body()))).Invite.Expect(200)
			connect := fields(r.ExpectConnect())
			r.Acknowledge()
			if name == "unknown_streams" {
				for _, answer := range []*rig.Message{toRadio, toServer} {
					require.Regexp(s.t, `(?s)m=audio [1-9].*m=video 0 RTP/AVP 31.*m=message 0 TCP/MSRP \*.*m=application [1-9]`, answer.Body)
				}
				require.Equal(s.t, &mcpc.MediaStreams{Audio: 1, Control: 4}, connect.Streams)
				connect.Streams = nil
			}
			require.Equal(s.t, groupConnect(call), connect)
			takeFloor(r, call)
			frames := rig.Frames(2)
			r.Say(frames...)
			require.Equal(s.t, frames, call.Hear(2))
		})
	}
	s.both("octet_aligned", func(s *stage) {
		c, call := s.client("bob"), s.Controller.NewCall()
		call.Attributes = []string{"a=fmtp:96 octet-align=1; mode-set=0,1,2"}
		require.Regexp(s.t, `a=fmtp:96 .*octet-align=1`, call.Start(rig.GroupCall("bob")).Invite.Expect(200).Body)
		c.ExpectConnect()
		aligned := network{call.Media, codec.Format{Name: codec.AMRWB, OctetAlign: true, ModeSet: 0b111}}
		s.expectHeard(500, aligned, c)
		takeFloor(c, call)
		s.expectHeard(900, c, aligned)
	})
	s.both("floor_port_next_to_speech", func(s *stage) {
		c, call := s.client("bob"), s.Controller.NewCall()
		call.Speech, call.Control = rig.NewSocketPair(s.t)
		s.accept(c, call.Start(rig.GroupCall("bob")))
		s.expectTalk(c, call)
	})
	s.both("answer_without_floor_control", func(s *stage) {
		c := s.client("bob")
		c.dial(callUser(carol))
		call := s.Controller.ExpectCall()
		call.Floor = ""
		call.Accept()
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 1}, c.ExpectConnect().Streams)
		c.openMicrophone()
		s.expectHeard(900, c, speechOf(call))
	})
}

var (
	headerForms = map[string][]string{
		"no_angle_brackets": {`(?m)^(From|To|Contact|P-Asserted-Identity): <(.*?)>`, "$1: $2"},
		"compact_headers":   {"Via:", "v:", "From:", "f:", "To:", "t:", "Call-ID:", "i:", "Contact:", "m:", "Content-Type:", "k: timer\r\nx: 1800\r\nc:"},
		"repeated_headers":  {"(P-Asserted-Identity: .*\n)", "${1}P-Asserted-Identity: <tel:+15550100>\r\nSupported: timer\r\nSupported: tdialog\r\n"},
		"case_and_space":    {"Call-ID:", "call-id :", ";tag=", " ; TAG = ", ";isfocus", "\r\n ;IsFocus"},
		"quoted_boundary":   {"multipart/mixed;boundary=rig", `Multipart/MIXED; charset=utf-8; Boundary="rig"`},
	}
	bodyForms = map[string][]string{
		"preamble":              {"^", "This is a multipart message.\r\n\r\n"},
		"part_headers":          {"Content-Type: application/sdp\r\n", "content-type:Application/SDP;x=y\r\nContent-Length:     0\r\n", `\+xml`, "+XML; charset=UTF-8"},
		"four_kilobytes":        {"<mcptt-Params>", "<mcptt-Params><!--" + strings.Repeat("padding ", 500) + "-->"},
		"xml_prefixes":          {`<(/?)(mcptt|session)`, "<${1}m:$2", "xmlns=", "xmlns:m="},
		"xml_no_namespace":      {` xmlns="[^"]*"`, ""},
		"xml_no_wrappers":       {`</?mcpttURI>| type="Normal"`, ""},
		"xml_other_order":       {`(<session-type>.*</session-type>)(.*)(</mcptt-Params>)`, "$2$1$3"},
		"xml_white_space":       {`>(sip:[^<]*|prearranged|true)<`, ">\r\n\t $1 \r\n<"},
		"xml_cdata":             {`>(sip:[^<]*)<`, "><![CDATA[$1]]><"},
		"xml_boolean_as_digit":  {">true<", ">1<"},
		"xml_boolean_with_case": {">true<", ">True<"},
		"xml_bom":               {"<mcpttinfo", "\ufeff<mcpttinfo"},
		"xml_latin_1":           {"<mcpttinfo", "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?><!-- \xe9 --><mcpttinfo"},
	}
)

func toUTF16(text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func TestSIPAsOthersWriteIt(t *testing.T) {
	s, info := start(t), rig.GroupCall("bob")
	info.More = indication
	c := s.console("bob")
	// sameResult sends a form of one INVITE, and expects what the clean form gives.
	sameResult := func(name string, form func(*rig.Call, *rig.Message) string) {
		t.Logf("form %s", name)
		call := s.Controller.NewCall()
		invite := call.Draft("INVITE", rig.Multipart(call.SDP(), info.Body()))
		s.Controller.SendRaw(form(call, invite))
		call.Invite = call.Follow(invite)
		want := groupConnect(call)
		want.FromControllingFunction = true
		require.Equal(t, want, fields(s.accept(c, call)))
		s.release(c, call)
	}
	for name, pairs := range headerForms {
		sameResult(name, func(_ *rig.Call, m *rig.Message) string {
			return rewrite(t, strings.TrimSuffix(m.String(), m.Body), pairs...) + m.Body
		})
	}
	for name, pairs := range bodyForms {
		sameResult(name, func(_ *rig.Call, m *rig.Message) string {
			m.Body = rewrite(t, m.Body, pairs...)
			return m.String()
		})
	}
	sameResult("xml_utf_16", func(_ *rig.Call, m *rig.Message) string {
		m.Body = strings.Replace(m.Body, info.Body().Text, toUTF16(info.Body().Text), 1)
		return m.String()
	})
	for _, format := range []string{"<%s>;isfocus", "%s;isfocus"} {
		sameResult("identity_in_a_parameter", func(call *rig.Call, m *rig.Message) string {
			call.Identity += ";gr=urn:uuid:0A-b1"
			m.Set("Contact", fmt.Sprintf(format, call.Identity))
			return m.String()
		})
	}
	sameResult("group_in_mcptt_request_uri", func(_ *rig.Call, m *rig.Message) string {
		m.Start, m.Body = "INVITE "+rig.PublicID("bob")+" SIP/2.0", strings.Replace(m.Body, bob, rig.Fire, 1)
		return m.String()
	})
}

func TestMoreSIPAsOthersWriteIt(t *testing.T) {
	const telephone = "tel:+15550100;phone-context=example.org"
	s := start(t, rig.Set("dave.id", telephone))
	s.both("empty_reason_phrase", func(s *stage) {
		c := s.client("bob")
		for _, start := range []string{"SIP/2.0 200 ", "SIP/2.0 200"} {
			c.dial(callFire)
			call := s.Controller.ExpectCall()
			ok := call.Request.Draft(200, call.Answer(call.Request.Message))
			ok.Start = start
			call.Request.Answer(ok)
			require.Equal(s.t, session(mcpc.SessionNone, call), c.ExpectConnect().Session)
			c.Acknowledge()
			s.release(c, call)
		}
	})
	s.run("retransmission_from_a_new_port", func(s *stage) {
		r, second := s.radio("bob"), s.radio("bob")
		call, _ := s.connect(second, rig.GroupCall("bob"))
		rig.NewPeer(s.t, s.SIP, rig.ControllingURI).SendRaw(call.Invite.Request.String())
		r.ExpectNoControl()
		s.release(second, call)
	})
	s.both("tel_uris", func(s *stage) {
		c := s.client("dave")
		call, connect := s.connect(c, rig.Info{SessionType: "private", RequestURI: telephone, CallingUser: "tel:+15550199;ext=7"})
		require.Equal(s.t, "tel:+15550199;ext=7", connect.InvitingUser)
		s.release(c, call)
		c.dial(callFire)
		require.Equal(s.t, telephone, s.Controller.ExpectCall().Accept().Request.Element("mcptt-calling-user-id"))
	})
	s.run("four_kilobytes_outwards", func(s *stage) {
		r := s.radio("bob")
		more := "<anyExt><note>" + strings.Repeat("long ", 800) + "</note></anyExt>"
		r.ReferList(rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged", More: more}.Body())).Expect(200)
		invite := s.Controller.ExpectCall().Accept().Request
		require.Greater(s.t, len(invite.Body), 4000)
		require.Equal(s.t, "udp", invite.Transport)
		r.ExpectConnect()
	})
	s.run("faults_are_named_and_end_no_other_call", func(s *stage) {
		r := s.radio("bob")
		running, _ := s.connect(r, rig.GroupCall("bob"))
		for cause, pairs := range map[string][]string{
			"DOCTYPE": {"<mcpttinfo", "<!DOCTYPE a><mcpttinfo"},
			"XML":     {"</mcptt-Params>", "</other>"},
			"port":    {`m=audio \d+`, "m=audio many"},
			"rig":     {"--rig", "--other"},
		} {
			call := s.Controller.NewCall()
			invite := call.Draft("INVITE", rig.Multipart(call.SDP(), rig.PrivateCall("bob").Body()))
			invite.Body = rewrite(s.t, invite.Body, pairs...)
			s.expectRefusal(call.Post(invite), 400, cause)
		}
		s.Controller.SendRaw("INVITE \x00\xff\r\n\r\n")
		running.SendControl(floor.Message{Type: floor.Idle})
		r.ExpectFloor(floor.Idle)
	})
}

func TestConfigSavedOnWindows(t *testing.T) {
	for name, encode := range map[string]func(string) string{
		"utf_8": func(text string) string { return "\ufeff" + text }, "utf_16": toUTF16,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := rig.Prepare(t)
			text, err := os.ReadFile(g.File)
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(g.File, []byte(encode(strings.ReplaceAll(string(text), "\n", "\r\n"))), 0o600))
			g.Launch()
			s := &stage{Gateway: g, t: t}
			s.expectUsable(s.radio("bob"))
		})
	}
}

// The capture is no part of the project, and is looked for beside it.
func TestInviteOfAnotherServer(t *testing.T) {
	captured, err := os.ReadFile(filepath.Join(rig.Root(t), "..", "shared", "outside", "vectorcore", "member-invite.sip"))
	if os.IsNotExist(err) {
		t.Skip("the capture is not there")
	}
	require.NoError(t, err)
	const group = "sip:group1@example.test"
	s := start(t, rig.Set("participating.groups", []rig.Map{{"id": group}, {"id": rig.Fire}, {"id": rig.Ops}}),
		rig.Set("bob.id", "sip:bob@example.test"), rig.Set("bob.groups", []string{group}))
	c, call := s.console("bob"), s.Controller.NewCall()
	invite := rig.ParseMessage(rewrite(t, string(captured),
		"127.0.0.1:25060", s.Controller.Address(), "24000", fmt.Sprint(call.Speech.Port()), "24002", fmt.Sprint(call.Control.Port())))
	call.CallID, call.Local, call.CSeq, call.PayloadType = invite.Header("Call-ID"), invite.Header("From"), 1, 97
	call.Identity = invite.Contact()

	connect := fields(s.accept(c, call.StartWith(invite)))
	require.Equal(t, mcpc.Connect{AckRequired: true, Session: session(mcpc.SessionPrearranged, call), Group: group, InvitingUser: "sip:alice@example.test"}, connect)
	s.expectTalk(c, call)
	c.leave(call.Identity)
	call.ExpectBye() // Its Contact has no port.
}
