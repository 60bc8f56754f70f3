package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func alert() message {
	return message{Info: mcpttinfo.Info{RequestURI: bob, CallingUserID: calltest.Alice, CallingGroupID: fire, Alert: mcpttinfo.True}}
}

func TestAnAlertIsAnsweredOnceAClientHasIt(t *testing.T) {
	for name, c := range map[string]struct {
		console bool
		radios  []int // How each answers.
		want    []int // The status at first, and after each answer.
	}{
		"nobody":                  {false, nil, []int{480}},
		"a console":               {true, nil, []int{200}},
		"a console and a radio":   {true, []int{486}, []int{200, 200}},
		"a radio":                 {false, []int{200}, []int{0, 200}},
		"a radio that refuses":    {false, []int{486}, []int{0, 486}},
		"the first of two radios": {false, []int{200, 486}, []int{0, 200, 200}},
		"the second":              {false, []int{486, 200}, []int{0, 0, 200}},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			if c.console {
				s.Attach(bob)
			}
			for range c.radios {
				s.establish(message{})
			}
			request := s.Server.Send("MESSAGE", alert())
			got := []int{request.Status()}
			for _, status := range c.radios {
				s.sent("MESSAGE").Respond(status, message{})
				got = append(got, request.Status())
			}
			require.Equal(t, c.want, got)
		})
	}
}

func TestWhatARadioMaySendInAMessage(t *testing.T) {
	report := func(content string) multipart.Part {
		return multipart.Part{Type: xmlbody.MBMSUsageType, Content: []byte("<mcptt-mbms-usage-info>" + content + "<version>1</version></mcptt-mbms-usage-info>")}
	}
	listening := report("<mbms-listening-status><mbms-listening-status>listening</mbms-listening-status>" +
		"<general-purpose>true</general-purpose><TMGI>000001</TMGI></mbms-listening-status>")
	text := multipart.Part{Type: "text/plain", Content: []byte("hello")}
	for name, c := range map[string]struct {
		parts  multipart.Parts
		status int
	}{
		"a report on an unknown bearer": {multipart.Parts{listening}, 200},
		"a report with no status":       {multipart.Parts{report("")}, 400},
		"a report that is not XML":      {multipart.Parts{report("<")}, 400},
		"a report and more":             {multipart.Parts{listening, text}, 415},
		"text":                          {multipart.Parts{text}, 415},
	} {
		t.Run(name, func(t *testing.T) {
			require.Equal(t, c.status, start(t).radio.Send("MESSAGE", message{Parts: c.parts}).Status())
		})
	}
}

func TestWhichRadioAListeningReportIsFrom(t *testing.T) {
	const shared, own, unknown = "127.0.0.1:5080", "127.0.0.1:5083", "127.0.0.1:5084"
	const apart = "sip:bob@" + own
	for name, c := range map[string]struct {
		source, contact string
		listening       bool
		want            []string
	}{
		"by its source":                   {own, "", true, []string{apart}},
		"by its Contact":                  {shared, there, true, []string{there}},
		"by its Contact, spelt otherwise": {unknown, here, true, []string{here, here + ";ob"}},
		"none listens if it is not known": {shared, "", true, nil},
		"all stop if it is not known":     {unknown, "", false, []string{here, here + ";ob", there, apart}},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			for _, contact := range []string{here, here + ";ob", there} {
				s.establish(message{Contact: contact})
			}
			site{s.Rig, s.NewPeer(bob, own), s.service}.establish(message{Contact: apart})
			var got []string
			u := s.User(bob)
			s.Handle = func(in *sipua.Incoming) *mcptt.Refusal {
				for _, p := range userOf(u).peersBehind(in, c.listening) {
					got = append(got, p.dialog.RemoteContact())
				}
				return mcptt.NotAuthorised
			}
			s.NewPeer(bob, c.source).Send("MESSAGE", message{Contact: c.contact})
			require.ElementsMatch(t, c.want, got)
		})
	}
}
