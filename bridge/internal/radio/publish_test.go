package radio

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

const forever = "4294967295"

func publishing(event, expires string, parts ...multipart.Part) message {
	return message{Headers: []string{"Event: " + event, "Expires: " + expires}, Parts: parts}
}

func settings(client, expires string, mode mcptt.AnswerMode) message {
	body := xmlbody.Settings{ClientID: client, AnswerMode: mode}.Marshal()
	return publishing(signalling.SettingsEvent, expires, multipart.Part{Type: xmlbody.SettingsType, Content: body})
}

func affiliations(user, client, expires string, groups ...string) message {
	tuple := xmlbody.Tuple{ID: client}
	for _, group := range groups {
		tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group})
	}
	body := xmlbody.Presence{Entity: user, Tuples: []xmlbody.Tuple{tuple}}.Marshal()
	return publishing(signalling.AffiliationEvent, expires, multipart.Part{Type: xmlbody.PresenceType, Content: body})
}

func (s site) presence() call.Presence {
	u := s.User(bob)
	return calltest.Get(s.Rig, func() call.Presence { return userOf(u).Presence() })
}

func TestPublishedAffiliations(t *testing.T) {
	type groups = map[string][]string
	unchanged := groups{"a": {fire}}
	stale := publishing(signalling.AffiliationEvent, forever)
	stale.Headers = append(stale.Headers, "SIP-If-Match: gone")
	for name, c := range map[string]struct {
		request message
		status  int
		want    groups
	}{
		"a client's set is replaced":    {affiliations(bob, "a", forever, calltest.Rescue), 200, groups{"a": {calltest.Rescue}}},
		"each client has its own":       {affiliations(bob, "b", forever, fire), 200, groups{"a": {fire}, "b": {fire}}},
		"a foreign group is left out":   {affiliations(bob, "a", forever, calltest.Police, fire), 200, unchanged},
		"it is withdrawn":               {affiliations(bob, "a", "0"), 200, groups{}},
		"logging off withdraws it":      {settings("a", "0", ""), 200, groups{}},
		"another client's does not":     {settings("b", "0", ""), 200, unchanged},
		"it cannot be for a while":      {affiliations(bob, "a", "60"), 423, unchanged},
		"it cannot be for another user": {affiliations(carol, "a", forever), 403, unchanged},
		"an unknown tag":                {stale, 412, unchanged},
		"no document":                   {publishing(signalling.AffiliationEvent, forever), 400, unchanged},
		"another event":                 {publishing("dialog", "60"), 489, unchanged},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			require.Equal(t, 200, s.radio.Send("PUBLISH", affiliations(bob, "a", forever, fire)).Status())
			require.Equal(t, c.status, s.radio.Send("PUBLISH", c.request).Status())
			require.Equal(t, c.want, s.presence().Groups)
		})
	}
}

func TestTheOldestPublicationGivesWay(t *testing.T) {
	s := start(t)
	for i := range publicationsPerUser + 1 {
		s.radio.Send("PUBLISH", affiliations(bob, fmt.Sprint(i), forever, fire))
	}
	require.Len(t, s.presence().Groups, publicationsPerUser)
	require.NotContains(t, s.presence().Groups, "0")
}

func TestTheLatestAnswerModeCounts(t *testing.T) {
	s := start(t)
	s.register(here)
	s.radio.Send("PUBLISH", settings("a", "60", mcptt.AnswerAutomatic))
	tag := s.radio.Send("PUBLISH", settings("b", "60", mcptt.AnswerManual)).Final().Header("SIP-ETag")
	s.Server.Invite(calltest.PrivateCall(bob))
	require.Equal(t, "Manual", s.sent("INVITE").Header("Answer-Mode"))

	withdrawal := publishing(signalling.SettingsEvent, "0")
	withdrawal.Headers = append(withdrawal.Headers, "SIP-If-Match: "+tag)
	require.Equal(t, 200, s.radio.Send("PUBLISH", withdrawal).Status())
	require.Equal(t, mcptt.AnswerAutomatic, s.presence().AnswerMode)
}

func TestPublicationsEndWithTheRegistrationUnlessThereIsASession(t *testing.T) {
	for sessions := range 2 {
		s := start(t)
		s.register(here)
		for range sessions {
			s.establish(message{})
		}
		s.radio.Send("PUBLISH", affiliations(bob, "a", forever, fire))
		s.register(here, "Expires: 0")
		require.Len(t, s.presence().Groups, sessions)
	}
}
