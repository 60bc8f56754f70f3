package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/client"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/transcript"
)

type writtenEvent struct {
	Type, Session string
	Code          mcpc.ReasonCode
	Cause         *mcpc.ReasonCause
	Indication    bool `json:"from_controlling_function"`
}

func (w writtenEvent) event() client.Event {
	session := mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: w.Session}
	connect := mcpc.Connect{Session: session, FromControllingFunction: w.Indication}
	return map[string]client.Event{
		"connect_received":    client.ConnectReceived{Connect: connect, Code: w.Code, Cause: w.Cause},
		"disconnect_received": client.DisconnectReceived{Disconnect: mcpc.Disconnect{Session: session, Cause: w.Cause}},
		"originated":          client.Originated{},
		"answered":            client.Answered{FromControllingFunction: w.Indication},
		"left":                client.Left{},
		"session_released":    client.SessionReleased{},
	}[w.Type]
}

func describe(effect statemachine.Effect) transcript.Object {
	var members transcript.Object
	switch e := effect.(type) {
	case client.Send:
		fields := transcript.Object{"code": &e.Message.Code, "cause": e.Message.Cause}
		members = transcript.Object{"message": transcript.Typed("acknowledge", fields)}
	case client.Connected:
		members = transcript.Object{"session": e.Connect.Session.URI, "send_user_id": e.SendUserID}
	case client.Ended:
		members = transcript.Object{"reason": e.Reason, "cause": e.Cause}
	}
	return transcript.Describe(effect, members)
}

func TestTranscripts(t *testing.T) {
	transcript.Run(t, "client", func(struct{}) transcript.Step[writtenEvent] {
		m := client.New(1)
		return func(w writtenEvent) (effects []transcript.Object, state string) {
			for _, effect := range m.Step(w.event()) {
				effects = append(effects, describe(effect))
			}
			return effects, string(m.State())
		}
	})
}

// TestEveryStateAndEvent is the table of §9.2.2. A pair with no row must be ignored.
func TestEveryStateAndEvent(t *testing.T) {
	type effects = []statemachine.Effect
	type row struct {
		effects effects
		next    client.State
	}
	connect := mcpc.Connect{Session: mcpc.SessionIdentity{URI: "sip:call@cf"}}
	gsm := new(mcpc.CauseBusyOnGSMCall)
	events := map[string]client.Event{
		"connect":    client.ConnectReceived{Connect: connect},
		"refuse":     client.ConnectReceived{Connect: connect, Code: mcpc.Busy, Cause: gsm},
		"disconnect": client.DisconnectReceived{Disconnect: mcpc.Disconnect{Session: connect.Session}},
		"originated": client.Originated{},
		"answered":   client.Answered{},
		"left":       client.Left{},
		"released":   client.SessionReleased{},
	}
	accept, connected := client.Send{Message: mcpc.Acknowledge{SSRC: 7}}, client.Connected{Connect: connect}
	inUse := func(onConnect ...statemachine.Effect) map[string]row {
		return map[string]row{
			"connect":    {onConnect, client.InUse},
			"refuse":     {onConnect, client.InUse},
			"disconnect": {effects{accept, client.Ended{Reason: client.ReasonDisconnected}}, client.NotInUse},
			"left":       {effects{client.Ended{Reason: client.ReasonLeft}}, client.NotInUse},
			"released":   {effects{client.Ended{Reason: client.ReasonSessionReleased}}, client.StartStop},
		}
	}
	for name, state := range map[string]struct {
		reachedBy client.Event
		rows      map[string]row
	}{
		"not in use": {nil, map[string]row{
			"connect":    {effects{accept, connected}, client.InUse},
			"refuse":     {effects{client.Send{Message: mcpc.Acknowledge{SSRC: 7, Code: mcpc.Busy, Cause: gsm}}}, client.NotInUse},
			"disconnect": {effects{accept}, client.NotInUse},
			"originated": {nil, client.InUse},
			"answered":   {nil, client.InUse},
			"released":   {nil, client.StartStop},
		}},
		"in use by Connect":   {events["connect"], inUse(accept)},
		"in use by REFER":     {events["originated"], inUse(accept, connected)},
		"in use by re-INVITE": {events["answered"], inUse(accept, connected)},
		"start-stop":          {events["released"], nil},
	} {
		for eventName, event := range events {
			t.Run(name+"/"+eventName, func(t *testing.T) {
				m := client.New(7)
				m.Step(state.reachedBy)
				want, ok := state.rows[eventName]
				if !ok {
					want = row{effects{statemachine.Ignored{}}, m.State()}
				}
				require.Equal(t, want, row{m.Step(event), m.State()})
			})
		}
	}
}
