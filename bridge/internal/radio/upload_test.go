package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func (s *keyedSite) offerKey(method string, key mikey.Key, headers ...string) *calltest.Transaction {
	request := uploadOf(key, handheld)
	request.Headers = headers
	return s.radio.Send(method, request)
}

func TestARefusedRequestLeavesTheRadiosKey(t *testing.T) {
	s := startKeyed(t)
	key := s.upload(handheld)
	for _, method := range []string{"SUBSCRIBE", "PUBLISH"} {
		require.Equal(t, 489, s.offerKey(method, mikey.NewKey(mikey.CSK), "Event: xcap-diff").Status(), "it is not even opened")
	}
	for _, c := range [][2]string{{"REGISTER", "Expires: soon"}, {"PUBLISH", "Event: presence"}, {"SUBSCRIBE", "Event: conference"}} {
		request := s.offerKey(c[0], mikey.NewKey(mikey.CSK), c[1])
		s.finish(nil)
		require.GreaterOrEqual(t, request.Status(), 400)
	}
	s.Server.Invite(calltest.GroupCall(bob, fire))
	require.Equal(t, key.ID, s.keyOfNext("INVITE"))
}

func TestASubscriptionsKeyServesOnlyItUntilTheRadioChangesToIt(t *testing.T) {
	s := startKeyed(t)
	key := s.upload(handheld)
	var second mikey.Key
	for range csk.PerUser {
		second = mikey.NewKey(mikey.CSK)
		s.offerKey("SUBSCRIBE", second, "Event: presence")
		s.finish(nil)
		require.Equal(t, second.ID, s.keyOfNext("NOTIFY"))
	}
	s.restart()
	s.register(handheld)
	s.Server.Invite(calltest.GroupCall(bob, fire))
	require.Equal(t, key.ID, s.keyOfNext("INVITE"))

	alert := s.sealed(second, mcpttinfo.Info{RequestURI: fire, Alert: mcpttinfo.True})
	alert.Contact = handheld
	s.radio.Send("MESSAGE", alert)
	s.sent("MESSAGE")
	s.Server.Invite(calltest.GroupCall(bob, calltest.Rescue))
	require.Equal(t, second.ID, s.keyOfNext("INVITE"))
	require.Equal(t, 1, s.held())
}

func TestASiteWithoutKeysIgnoresAnUploadBesideClearXML(t *testing.T) {
	s := start(t)
	request := uploadOf(mikey.NewKey(mikey.CSK), handheld)
	request.Info = mcpttinfo.Info{ClientID: "handheld"}
	require.Equal(t, 200, s.radio.Send("REGISTER", request).Status())
	s.Server.Invite(calltest.GroupCall(bob, fire))
	require.Equal(t, calltest.Alice, s.sent("INVITE").Content().Info.CallingUserID)
}

func TestNoCallStartsWithoutTheRadiosKey(t *testing.T) {
	s := startKeyed(t)
	key := s.upload(handheld)
	session := s.establish(message{Contact: handheld})
	for _, target := range []string{fire, fire + "?Priority=normal"} {
		bare := message{Headers: []string{"Refer-To: <" + target + ">"}}
		require.Equal(t, mcptt.IntegrityFailed.Warning, session.Send("REFER", bare).Final().Warning())
	}
	leave := message{Headers: []string{"Refer-To: <" + fire + ";method=BYE>"}}
	require.Equal(t, mcptt.NoSuchCall.Warning, session.Send("REFER", leave).Final().Warning())

	signed := s.sealed(key, callTo(""))
	signed.Headers = []string{"Refer-To: <" + fire + ">"}
	require.Equal(t, 200, session.Send("REFER", signed).Status())
	const focus = "sip:call@cf.example.org"
	s.sent("INVITE").Accept(message{Contact: focus})
	require.Equal(t, mcptt.IntegrityFailed.Warning, s.radio.Invite(message{URI: focus, Contact: handheld}).Final().Warning())
}
