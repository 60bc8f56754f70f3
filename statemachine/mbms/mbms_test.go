package mbms_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	sm "github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/mbms"
)

type effects = []sm.Effect

var (
	mapping   = mcmc.Map{SSRC: 9, Group: "sip:fire@example.org", TMGI: "000001"}
	sendMap   = mbms.SendMap{Map: mapping}
	sendUnmap = mbms.SendUnmap{Unmap: mcmc.Unmap{SSRC: 9, Group: mapping.Group}}
	startT15  = sm.StartTimer{Timer: mbms.T15, After: 30 * time.Second}
	startT16  = sm.StartTimer{Timer: mbms.T16, After: 500 * time.Millisecond}
	startT17  = sm.StartTimer{Timer: mbms.T17, After: 200 * time.Millisecond}
	stopT16   = sm.StopTimer{Timer: mbms.T16}
	ignored   = effects{sm.Ignored{}}
)

func active(t *testing.T) *mbms.Machine {
	m := mbms.New(mbms.Config{})
	require.Equal(t, effects{sendMap, startT15, startT16}, m.Step(mbms.Started{Map: mapping}))
	return m
}

func TestMapRepeatsAndSilenceUnmaps(t *testing.T) {
	m := active(t)
	require.Equal(t, ignored, m.Step(mbms.Started{Map: mapping}))
	require.Equal(t, effects{sendMap, startT16}, m.Step(mbms.Expired{Timer: mbms.T16}))
	require.Equal(t, effects{startT15}, m.Step(mbms.MediaReceived{}))

	require.Equal(t, effects{stopT16, sendUnmap, startT17}, m.Step(mbms.Expired{Timer: mbms.T15}))
	require.Equal(t, ignored, m.Step(mbms.MediaReceived{}))
	for range 2 {
		require.Equal(t, effects{sendUnmap, startT17}, m.Step(mbms.Expired{Timer: mbms.T17}))
	}
	require.Equal(t, effects{mbms.Stopped{}}, m.Step(mbms.Expired{Timer: mbms.T17}))
	require.Equal(t, mbms.StartStop, m.State())
}

func TestSilenceWithoutListenersSendsNothing(t *testing.T) {
	require.Equal(t, effects{stopT16, mbms.Stopped{}}, active(t).Step(mbms.Expired{Timer: mbms.T15, NoListeners: true}))
}

func TestSpeechWhileUnmappingMapsAgain(t *testing.T) {
	m := active(t)
	m.Step(mbms.Expired{Timer: mbms.T15})
	require.Equal(t, effects{sm.StopTimer{Timer: mbms.T17}, sendMap, startT15, startT16}, m.Step(mbms.Started{Map: mapping}))
}

func TestReleaseUnmapsOnce(t *testing.T) {
	m := active(t)
	require.Equal(t, effects{sendUnmap, sm.StopTimer{Timer: mbms.T15}, stopT16, mbms.Stopped{}}, m.Step(mbms.Released{}))
	for _, event := range []mbms.Event{
		mbms.Released{}, mbms.Expired{Timer: mbms.T16}, mbms.FloorReceived{Message: floor.Message{Type: floor.Idle}},
	} {
		require.Equal(t, ignored, m.Step(event))
	}
}

func TestEveryCopyIsAcknowledgedAndOneIsSent(t *testing.T) {
	m := active(t)
	taken := floor.Message{Type: floor.Taken, Sequence: new(uint16(4))}
	event := mbms.FloorReceived{Message: taken}
	event.Message.AckRequired = true
	ack := mbms.Acknowledge{Message: floor.Message{
		Type: floor.Ack, SSRC: 9, Source: new(floor.SourceParticipating), AckedType: new(floor.Taken),
	}}
	require.Equal(t, effects{ack, mbms.SendFloor{Message: taken}, startT15}, m.Step(event))
	require.Equal(t, effects{ack, startT15}, m.Step(event))
	require.Equal(t, ignored, m.Step(mbms.FloorReceived{Message: floor.Message{Type: floor.Granted}}))
}

func TestOnlyNewFloorStateGoesOnTheBearer(t *testing.T) {
	m := active(t)
	for i, c := range []struct {
		message floor.Message
		sent    bool
	}{
		{floor.Message{Type: floor.Taken, Sequence: new(uint16(65535))}, true},
		{floor.Message{Type: floor.Idle, Sequence: new(uint16(0))}, true},
		{floor.Message{Type: floor.Taken, Sequence: new(uint16(65535))}, false},
		{floor.Message{Type: floor.Idle, Sequence: new(uint16(0))}, false},
		{floor.Message{Type: floor.Idle}, false},
		{floor.Message{Type: floor.Taken, GrantedParty: "sip:a@b"}, true},
		{floor.Message{Type: floor.Taken, GrantedParty: "sip:a@b"}, false},
		{floor.Message{Type: floor.Taken, GrantedParty: "sip:c@b"}, true},
	} {
		sent := slices.ContainsFunc(m.Step(mbms.FloorReceived{Message: c.message}), func(e sm.Effect) bool {
			_, ok := e.(mbms.SendFloor)
			return ok
		})
		require.Equal(t, c.sent, sent, "message %d", i)
	}
}
