package protocol

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var requestTexts = map[string]Request{
	`{"type":"call","id":1,"kind":"prearranged","target":"sip:fire@example.org","implicit_floor":true,"urgency":"emergency","broadcast":true}`: {
		1, StartCall{Kind: KindPrearranged, Target: "sip:fire@example.org", ImplicitFloor: true, Urgency: UrgencyEmergency, Broadcast: true},
	},
	`{"type":"call","id":2,"kind":"private","target":"tel:+49123","full_duplex":true,"answer":"forced"}`: {
		2, StartCall{Kind: KindPrivate, Target: "tel:+49123", FullDuplex: true, Answer: AnswerForced},
	},
	`{"type":"alert","group":"sip:g@x","active":true,"location":{"latitude":-48.5,"longitude":0},"user":"sip:u@x"}`: {
		0, SetAlert{Group: "sip:g@x", Active: true, Location: &Location{Latitude: -48.5}, User: "sip:u@x"},
	},
	`{"type":"call","session":"sip:c@x;gr=1"}`:       {0, StartCall{Session: "sip:c@x;gr=1"}},
	`{"type":"answer","call":7}`:                     {0, AnswerCall{7}},
	`{"type":"decline","call":7}`:                    {0, DeclineCall{Call: 7}},
	`{"type":"leave","id":3,"call":7}`:               {3, LeaveCall{7}},
	`{"type":"upgrade","call":7,"urgency":"normal"}`: {0, UpgradeCall{7, UrgencyNormal}},
	`{"type":"transmit","calls":[1,2]}`:              {0, Transmit{[]uint64{1, 2}}},
	`{"type":"transmit"}`:                            {0, Transmit{}},
	`{"type":"pong"}`:                                {0, Pong{}},
}

func TestRequests(t *testing.T) {
	for text, request := range requestTexts {
		require.JSONEq(t, text, string(EncodeRequest(request)))
		decoded, err := DecodeRequest([]byte(text))
		require.NoError(t, err)
		require.Equal(t, request, decoded)
	}
}

func TestEvents(t *testing.T) {
	for text, event := range map[string]Event{
		`{"type":"reply","id":4,"call":7}`: Reply{ID: 4, Call: 7},
		`{"type":"reply","id":4,"error":{"code":"rejected","message":"no","status":403,"warning":"120"}}`: Reply{
			ID: 4, Error: &Error{CodeRejected, "no", 403, "120"},
		},
		`{"type":"call","call":7,"line":2,"after":14,"state":"connected","kind":"chat","group":"g","peer":"p",
		  "floor":{"priority":5,"queueing":true},"participants":["p"]}`: Call{
			Call: 7, Line: 2, After: 14, State: StateConnected, Kind: KindChat, Group: "g", Peer: "p",
			Floor: &Floor{Priority: 5, Queueing: true}, Participants: []string{"p"},
		},
		`{"type":"call","call":7,"line":2,"after":0,"state":"ended","end":{"reason":"no_answer"}}`: Call{
			Call: 7, Line: 2, State: StateEnded, End: &End{Reason: EndNoAnswer},
		},
		`{"type":"profile","profile":{"user":{"id":"u"},"max_lines":4,"rights":{"private_calls":false,
		  "emergency":true,"forced_answer":false,"receive_only":false,"priority":5}}}`: ProfileChanged{
			Profile{User: User{ID: "u"}, MaxLines: 4, Rights: Rights{Emergency: true, Priority: 5}},
		},
		`{"type":"ready","lines":3}`:                                Ready{3},
		`{"type":"alert","user":"u","group":"g","active":true}`:     Alert{User: "u", Group: "g", Active: true},
		`{"type":"urgency","group":"g","urgency":"imminent_peril"}`: GroupUrgency{Group: "g", Urgency: UrgencyImminentPeril},
		`{"type":"affiliation","group":"g","status":"refused"}`:     Affiliation{"g", AffiliationRefused},
		`{"type":"draining"}`:                                       Draining{},
		`{"type":"ping","reply":true}`:                              Ping{Reply: true},
	} {
		require.JSONEq(t, text, string(EncodeEvent(event)))
		decoded, err := DecodeEvent([]byte(text))
		require.NoError(t, err)
		require.Equal(t, event, decoded)
	}
}

func TestSignals(t *testing.T) {
	for text, signal := range map[string]Signal{
		`{"type":"hello","protocol":1,"token":"t","offer":"o","copies":true}`: Hello{1, "t", "o", true},
		`{"type":"answer","sdp":"a"}`:                                         Answer{"a"},
		`{"type":"bye","error":{"code":"too_slow","message":"m"}}`:            Bye{Errorf(CodeTooSlow, "m")},
	} {
		require.JSONEq(t, text, string(EncodeSignal(signal)))
		decoded, err := DecodeSignal([]byte(text))
		require.NoError(t, err)
		require.Equal(t, signal, decoded)
	}
}

func TestWhatIsUnknownIsIgnored(t *testing.T) {
	request, err := DecodeRequest([]byte(`{"type":"dance","id":5,"call":"any"}`))
	require.NoError(t, err)
	require.Equal(t, Request{ID: 5}, request)

	request, err = DecodeRequest([]byte(`{"type":"leave","call":1,"politely":true}`))
	require.NoError(t, err)
	require.Equal(t, LeaveCall{1}, request.Command)

	event, err := DecodeEvent([]byte(`{"type":"weather"}`))
	require.NoError(t, err)
	require.Nil(t, event)
}

func TestBadRequestsNameTheCause(t *testing.T) {
	for members, cause := range map[string]string{
		`"call":1`:                  `"type" is missing`,
		`"type":7`:                  `"type" must be a string`,
		`"type":"leave"`:            `"call" is missing`,
		`"type":"answer","call":-1`: `"call" must be a positive whole number`,
		`"type":"upgrade","call":1`: `"urgency" is missing`,
		`"type":"upgrade","call":1,"urgency":"high"`:                     `"urgency" is "high"; use one of`,
		`"type":"call","target":"g"`:                                     `"kind" is missing`,
		`"type":"call","kind":"chat"`:                                    `"target" is missing`,
		`"type":"call","kind":"video","target":"g"`:                      `"kind" is "video"`,
		`"type":"call","kind":"chat","target":"g\r\nTo: x"`:              `"target" is not a URI`,
		`"type":"call","session":"s>;x"`:                                 `"session" is not a URI`,
		`"type":"call","kind":"chat","target":"g","full_duplex":true`:    `only for a private call`,
		`"type":"call","kind":"private","target":"u","broadcast":true`:   `only for a group call`,
		`"type":"call","session":"` + strings.Repeat("s", 1025) + `"`:    `the limit is 1024`,
		`"type":"alert","group":"g","location":{"latitude":91}`:          `from -90 to 90`,
		`"type":"alert","group":"g","active":"yes"`:                      `"active" must be true or false`,
		`"type":"transmit","calls":7`:                                    `"calls" must be an array`,
		`"type":"transmit","calls":[` + strings.Repeat("1,", 254) + `1]`: `names 255 calls`,
	} {
		request, err := DecodeRequest([]byte(`{"id":9,` + members + `}`))
		require.ErrorContains(t, err, cause)
		require.Equal(t, CodeBadRequest, AsError(err).Code)
		require.Equal(t, Request{ID: 9}, request, "the reply needs the ID")
	}
	_, err := DecodeRequest([]byte(`[]`))
	require.ErrorContains(t, err, "must be a JSON object")
	_, err = DecodeRequest([]byte(`{"type":`))
	require.ErrorContains(t, err, "not JSON")
}

func TestHelloOfAnotherVersionIsToldSo(t *testing.T) {
	_, err := DecodeHello([]byte(`{"type":"hello","protocol":2,"offer":{"shape":"new"}}`))
	require.Equal(t, CodeUnsupportedProtocol, AsError(err).Code)
	_, err = DecodeHello([]byte(`{"type":"hello","protocol":1,"token":"t"}`))
	require.ErrorContains(t, err, `"offer" is missing`)
	_, err = DecodeHello([]byte(`{"type":"call"}`))
	require.ErrorContains(t, err, `it must be "hello"`)
}

func TestErrorsDoNotRepeatAPassword(t *testing.T) {
	_, err := DecodeSignIn([]byte(`{"user":"bob","password":31415926}`))
	require.EqualError(t, err, `bad_request: "password" must be a string`)
}

func TestAsError(t *testing.T) {
	inner := Errorf(CodeNoLine, "full")
	require.Same(t, inner, AsError(fmt.Errorf("calling: %w", inner)))
	require.Equal(t, Errorf(CodeUnavailable, "other"), AsError(errors.New("other")))
	require.Nil(t, AsError(nil))
}

func FuzzClientMessages(f *testing.F) {
	for text := range requestTexts {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"type":"hello","protocol":1,"token":"t","offer":"o","user":"u","password":"p"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		request, requestErr := DecodeRequest(data)
		_, helloErr := DecodeHello(data)
		_, signInErr := DecodeSignIn(data)
		_, invitationErr := DecodeInvitationRequest(data)
		_, changeErr := DecodePasswordChange(data)
		for _, err := range []error{requestErr, helloErr, signInErr, invitationErr, changeErr} {
			if err != nil {
				require.ErrorAs(t, err, new(*Error))
			}
		}
		if request.Command != nil {
			again, err := DecodeRequest(EncodeRequest(request))
			require.NoError(t, err)
			require.Equal(t, EncodeRequest(request), EncodeRequest(again))
		}
	})
}
