package console

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func sameWords[Term, Word ~string](t *testing.T, words map[Term]Word) {
	for term, word := range words {
		require.Equal(t, string(word), string(term))
	}
}

// The shared terms reach a console by conversion, so each must be spelt as the protocol's word.
func TestTermsAreTheProtocolsWords(t *testing.T) {
	sameWords(t, map[mcptt.Code]protocol.Code{
		mcptt.CodeBadRequest:   protocol.CodeBadRequest,
		mcptt.CodeUnauthorized: protocol.CodeUnauthorized,
		mcptt.CodeForbidden:    protocol.CodeForbidden,
		mcptt.CodeUnknownCall:  protocol.CodeUnknownCall,
		mcptt.CodeWrongState:   protocol.CodeWrongState,
		mcptt.CodeNoLine:       protocol.CodeNoLine,
		mcptt.CodeLimit:        protocol.CodeLimit,
		mcptt.CodeUnavailable:  protocol.CodeUnavailable,
		mcptt.CodeRejected:     protocol.CodeRejected,
	})
	sameWords(t, map[mcptt.EndReason]protocol.EndReason{
		mcptt.EndLeft:           protocol.EndLeft,
		mcptt.EndDeclined:       protocol.EndDeclined,
		mcptt.EndReleased:       protocol.EndReleased,
		mcptt.EndCancelled:      protocol.EndCancelled,
		mcptt.EndRejected:       protocol.EndRejected,
		mcptt.EndRefused:        protocol.EndRefused,
		mcptt.EndUnacknowledged: protocol.EndUnacknowledged,
		mcptt.EndNoAnswer:       protocol.EndNoAnswer,
		mcptt.EndPreempted:      protocol.EndPreempted,
		mcptt.EndForbidden:      protocol.EndForbidden,
		mcptt.EndFault:          protocol.EndFault,
	})
	sameWords(t, map[mcptt.Kind]protocol.Kind{
		mcptt.Prearranged: protocol.KindPrearranged,
		mcptt.Chat:        protocol.KindChat,
		mcptt.Private:     protocol.KindPrivate,
	})
	sameWords(t, map[mcptt.AnswerMode]protocol.AnswerMode{
		mcptt.AnswerAutomatic: protocol.AnswerAutomatic,
		mcptt.AnswerManual:    protocol.AnswerManual,
		mcptt.AnswerForced:    protocol.AnswerForced,
	})
	sameWords(t, map[mcptt.AffiliationStatus]protocol.AffiliationStatus{
		mcptt.Affiliating:        protocol.Affiliating,
		mcptt.Affiliated:         protocol.Affiliated,
		mcptt.AffiliationRefused: protocol.AffiliationRefused,
		mcptt.AffiliationUnknown: protocol.AffiliationUnknown,
	})
	for urgency, word := range map[mcptt.Urgency]protocol.Urgency{
		mcptt.Normal: "", mcptt.ImminentPeril: protocol.UrgencyImminentPeril, mcptt.Emergency: protocol.UrgencyEmergency,
	} {
		require.Equal(t, word, wordOf(urgency))
		require.Equal(t, urgency, urgencyOf(word))
	}
	require.Equal(t, mcptt.Normal, urgencyOf(protocol.UrgencyNormal))
}

func TestWordingOfACall(t *testing.T) {
	d := newRoom(t).connect(2)
	c := d.invite(invitation{group: fire, urgency: mcptt.ImminentPeril, edit: func(m *calltest.Message) {
		m.Info.FunctionalAlias, m.Info.Broadcast = "sip:engine-1@example.org", mcpttinfo.True
	}})
	want := protocol.Call{
		Call: 1, Line: 2, State: protocol.StateConnected, Kind: protocol.KindPrearranged, Group: fire,
		Peer: calltest.Alice, Alias: "sip:engine-1@example.org", Session: c.Contact,
		Urgency: protocol.UrgencyImminentPeril, Broadcast: true, Floor: &protocol.Floor{Priority: 5, Queueing: true},
	}
	require.Equal(t, want, c.shown(), "it comes before the Connect")

	c.tell(floor.Idle)
	c.Send("INVITE", calltest.Message{
		SDP: opusSDP(c.Media), Info: mcpttinfo.Info{CallingUserID: calltest.Carol, Emergency: mcpttinfo.True},
		Location: &mcptt.Location{Latitude: 48, Longitude: 11},
	})
	raised := c.shown()
	require.InDelta(t, 48, raised.Location.Latitude, 1e-4)
	require.InDelta(t, 11, raised.Location.Longitude, 1e-4)
	want.After, want.Urgency, want.Peer, want.Alias, want.Location = 2, protocol.UrgencyEmergency, calltest.Carol, "", raised.Location
	require.Equal(t, want, raised, "it shows who is in danger")

	c.Send("BYE", calltest.Message{})
	want.After, want.State, want.Floor, want.End = 3, protocol.StateEnded, nil, &protocol.End{Reason: protocol.EndReleased}
	require.Equal(t, want, c.shown(), "it comes after the Disconnect")

	require.Nil(t, d.invite(invitation{fullDuplex: true}).shown().Floor)
}

func TestWordingOfEvents(t *testing.T) {
	d := newRoom(t).connect(1)
	d.invite(invitation{group: fire})
	d.news()
	for _, c := range []struct {
		event call.Event
		want  []protocol.Event
	}{
		{
			call.AlertChanged{Alert: mcptt.Alert{
				User: bob, Group: fire, Active: true, Alias: "alias", Organisation: "brigade", Location: &mcptt.Location{Latitude: 48, Longitude: 11},
			}},
			[]protocol.Event{protocol.Alert{
				User: bob, Group: fire, Active: true, Alias: "alias", Organisation: "brigade", Location: &protocol.Location{Latitude: 48, Longitude: 11},
			}},
		},
		{call.AlertChanged{Alert: mcptt.Alert{User: bob}}, []protocol.Event{protocol.Alert{User: bob}}},
		{
			call.GroupUrgency{Group: police, Urgency: mcptt.Emergency, User: overlong, FromCall: true},
			[]protocol.Event{protocol.GroupUrgency{Group: police, Urgency: protocol.UrgencyEmergency, User: shortened}},
		},
		{call.GroupUrgency{Group: fire, Urgency: mcptt.Emergency, FromCall: true}, nil},
		{call.GroupUrgency{Group: fire}, []protocol.Event{protocol.GroupUrgency{Group: fire}}},
		{
			call.AffiliationChanged{Group: fire, Status: mcptt.AffiliationRefused},
			[]protocol.Event{protocol.Affiliation{Group: fire, Status: protocol.AffiliationRefused}},
		},
		{call.Draining{}, []protocol.Event{protocol.Draining{}}},
	} {
		d.Do(func() { d.Calls.NotifyAll(c.event) })
		require.Equal(t, c.want, d.news(), "%#v", c.event)
	}
}

var (
	overlong  = "sip:" + strings.Repeat("a", 400) + "@example.org"
	shortened = overlong[:300] + "…"
)

func TestWordingOfRefusals(t *testing.T) {
	require.Nil(t, errorOf(nil))
	require.Equal(t, &protocol.Error{Code: protocol.CodeForbidden, Message: shortened}, errorOf(mcptt.Forbidden(overlong)))

	rejected := &mcptt.Refusal{Status: 404, Warning: overlong, Code: mcptt.CodeRejected}
	require.Equal(t,
		&protocol.Error{Code: protocol.CodeRejected, Message: "the network refused with status 404", Status: 404, Warning: shortened},
		errorOf(rejected))
	require.Equal(t, &protocol.End{Reason: protocol.EndRejected, Status: 404, Warning: shortened}, endOf(mcptt.Rejected(rejected)))
}

func TestLongNamesInACallAreCut(t *testing.T) {
	d := newRoom(t).connect(1)
	c := d.invite(invitation{group: fire})
	c.Send("INVITE", calltest.Message{
		SDP: opusSDP(c.Media), Info: mcpttinfo.Info{CallingUserID: overlong, FunctionalAlias: overlong, Emergency: mcpttinfo.True},
	})
	require.Equal(t, shortened, c.shown().Peer)
	require.Equal(t, shortened, c.shown().Alias)
}

func TestParticipantsComeWholeOrNotAtAll(t *testing.T) {
	require.Equal(t, []string{bob, shortened}, participantsOf(conference.Roster{{User: bob}, {User: overlong}}))

	// With its quotes and comma each of these takes 64 octets, since JSON escapes the ampersand.
	const fit = 61 << 10 / 64
	roster := slices.Repeat(conference.Roster{{User: "&" + strings.Repeat("a", 55)}}, fit+1)
	require.Nil(t, participantsOf(roster))
	longest := participantsOf(roster[:fit])
	require.Len(t, longest, fit)

	fullest := protocol.Call{
		Group: shortened, Patch: shortened, Peer: shortened, Alias: shortened, Session: shortened, Participants: longest,
		Location: &protocol.Location{}, Floor: &protocol.Floor{}, End: &protocol.End{Warning: shortened},
	}
	require.Less(t, len(protocol.EncodeEvent(fullest)), 64<<10)
}

func TestAGroupCallShowsItsParticipants(t *testing.T) {
	d := newRoom(t).connect(3)
	d.invite(invitation{group: police, edit: func(m *calltest.Message) { m.Info.Broadcast = mcpttinfo.True }})
	d.invite(invitation{})
	c := d.invite(invitation{group: fire, urgency: mcptt.Emergency})

	subscribe := d.Server.Expect("SUBSCRIBE")
	require.Equal(t, c.Contact, subscribe.RequestURI, "a broadcast and a private call have no list")
	feed := conference.Feed{Entity: fire}
	contentType, body, _ := feed.Next(conference.Roster{{User: calltest.Alice}, {User: bob}}, sipua.Page{Room: 8000, Limit: 8000, Anew: true})
	subscribe.Accept(calltest.Message{Headers: []string{"Expires: 60"}}).Send("NOTIFY", calltest.Message{
		Headers: []string{"Event: conference", "Subscription-State: active;expires=60"},
		Parts:   multipart.Parts{{Type: contentType, Content: body}},
	})
	require.Equal(t, []string{calltest.Alice, bob}, c.shown().Participants)
}
