package mbms

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestListeningReports(t *testing.T) {
	type reports = []xmlbody.ListeningStatus
	otherCall := xmlbody.ListeningStatus{SessionID: "other", TMGIs: []mcmc.TMGI{north}}
	for name, c := range map[string]struct {
		before, during reports
		// Whether this call, and then the radio's next, is on a bearer.
		now, next bool
	}{
		"no report":                        {},
		"general purpose, before the call": {before: reports{generalPurpose(true, north)}, now: true, next: true},
		"general purpose, in the call":     {during: reports{generalPurpose(true, "00000C", north)}, now: true, next: true},
		"general purpose, withdrawn":       {before: reports{generalPurpose(true, north)}, during: reports{generalPurpose(false, north)}},
		"for this call only":               {during: reports{forCall(true, north)}, now: true},
		"for this call, withdrawn":         {during: reports{forCall(true, north), forCall(false, north)}},
		"the call's report overrides":      {before: reports{generalPurpose(true, north)}, during: reports{forCall(false, north)}, next: true},
		"the bearer is lost altogether":    {during: reports{forCall(true, north), generalPurpose(false, north)}},
		"an unknown bearer":                {during: reports{generalPurpose(true, "00000C")}},
		"a bearer of other groups":         {during: reports{generalPurpose(true, south)}},
		"the loss of another bearer":       {during: reports{generalPurpose(true, north), generalPurpose(false, south)}, now: true, next: true},
		"a report about another call":      {during: reports{generalPurpose(true, north), otherCall}, now: true, next: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newCell(t).newRadio(calltest.Bob)
			for _, report := range c.before {
				r.report(report)
			}
			r.invite(fire)
			for _, report := range c.during {
				r.report(report)
			}
			require.Equal(t, c.now, r.onBearer())
			r.leg.Leave()
			require.Equal(t, c.next, r.invite(fire).onBearer())
		})
	}
}

func TestACloneOfAReceptionGoesItsOwnWay(t *testing.T) {
	c := newCell(t)
	first, second := c.newRadio(calltest.Bob, north), c.newRadio(calltest.Bob)
	second.reception = first.reception.Clone()
	first.report(generalPurpose(false, north))
	require.True(t, second.invite(fire).onBearer())
}

func TestCallsThatStayOnUnicast(t *testing.T) {
	for name, invite := range map[string]func(*radio){
		"a private call": func(r *radio) { r.invite("") },
		"protected speech": func(r *radio) {
			r.invite(fire, func(m *calltest.Message) { m.SDP = strings.Replace(m.SDP, "RTP/AVP", "RTP/SAVP", 1) })
		},
		"a radio whose hop has keys": func(r *radio) {
			r.reception.Protected = func() bool { return true }
			r.invite(fire)
		},
		"a call that rings": func(r *radio) {
			r.Do(func() { r.client.Manual = true })
			r.invite(fire).report(generalPurpose(true, north))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newCell(t).newRadio(calltest.Bob, north)
			invite(r)
			require.False(t, r.onBearer())
			r.requireSent()
		})
	}
}

func TestSpeechGoesOnceOnTheBearerAndByUnicastToTheRest(t *testing.T) {
	c := newCell(t)
	first, second, deaf := c.listenerIn(fire), c.listenerIn(fire), c.newRadio(calltest.Bob).invite(fire)
	talker := taken(1)
	talker.AudioSSRC = new(uint32(0xCAFE))
	for _, r := range []*radio{first, second, deaf} {
		r.tell(talker)
	}
	for _, r := range []*radio{first, second, deaf} {
		r.speak('a')
	}
	speech := c.requireSent("5000 map fire to 5002", "5004 taken", "5002 speech")[2]
	require.EqualValues(t, 0xCAFE, ssrcOf(speech))
	const rtpHeader, bandwidthEfficient = 12, 18
	require.Len(t, speech.payload, rtpHeader+bandwidthEfficient)
	require.Equal(t, frame('a'), deaf.leg.NextWord())

	second.report(generalPurpose(false, north))
	second.speak('b')
	require.Equal(t, frame('b'), second.leg.NextWord(), "it had no copy of the first frame, and loses none now")
	c.requireSent()
}

func TestFloorStateGoesOnceOnTheBearer(t *testing.T) {
	c := newCell(t)
	listeners := []*radio{c.listenerIn(fire), c.listenerIn(fire)}
	c.sent()
	for _, m := range []floor.Message{taken(1), idle(2)} {
		m.AckRequired = true
		for _, r := range listeners {
			require.Empty(t, r.tell(m))
			ack := r.server.Media.NextFloor()
			require.Equal(t, floor.Ack, ack.Type)
			require.Equal(t, &m.Type, ack.AckedType)
		}
	}
	for _, p := range c.requireSent("5004 taken", "5004 idle") {
		m, err := floor.Unmarshal(p.payload)
		require.NoError(t, err)
		require.False(t, m.AckRequired)
	}

	for _, kind := range []floor.Type{floor.Granted, floor.Revoke, floor.Deny} {
		require.Len(t, listeners[0].tell(floor.Message{Type: kind}), 1, kind)
	}
	c.requireSent()
}

func TestALateListenerGetsTheFloorStateByUnicast(t *testing.T) {
	c := newCell(t)
	c.listenerIn(fire).tell(taken(1))
	late, state := c.listenerIn(fire), taken(1)
	state.AckRequired = true
	require.Equal(t, []floor.Message{taken(1)}, late.tell(state), "it has been acknowledged already")
	require.Empty(t, late.tell(idle(2)))
	c.requireSent("5000 map fire to 5002", "5004 taken", "5004 idle")
}

func TestPermissionToRequestIsOnABearerOnlyInABroadcast(t *testing.T) {
	for name, c := range map[string]struct {
		broadcast bool
		indicator floor.Indicator
		want      *bool
	}{
		"an ordinary call":           {},
		"the INVITE says broadcast":  {broadcast: true, want: new(false)},
		"the message says broadcast": {indicator: floor.BroadcastCall, want: new(false)},
	} {
		r := newCell(t).newRadio(calltest.Bob, north)
		r.invite(fire, func(m *calltest.Message) { m.Info.Broadcast = mcpttinfo.Bool(c.broadcast) })
		r.tell(floor.Message{Type: floor.Taken, MayRequest: new(false), Indicator: c.indicator})
		m, err := floor.Unmarshal(r.requireSent("5000 map fire to 5002", "5004 taken")[1].payload)
		require.NoError(t, err, name)
		require.Equal(t, c.want, m.MayRequest, name)
	}
}

func TestOneEarlyRadioSetsTheDialectOfTheBearer(t *testing.T) {
	for other, want := range map[string]string{calltest.Bob: "sip:engine-1@example.org", calltest.Carol: ""} {
		c := newCell(t)
		r := c.listenerIn(fire)
		c.newRadio(other, north).invite(fire)
		r.tell(floor.Message{Type: floor.Taken, FunctionalAlias: "sip:engine-1@example.org"})
		m, err := floor.Unmarshal(c.requireSent("5000 map fire to 5002", "5004 taken")[1].payload)
		require.NoError(t, err)
		require.Equal(t, want, m.FunctionalAlias, other)
	}
}

func TestARadioMovesFromOneBearerToAnother(t *testing.T) {
	r := newCell(t).newRadio(calltest.Bob, north, south).invite(police)
	r.report(generalPurpose(true, north))
	r.requireSent("5000 map police to 5002")
	r.report(generalPurpose(false, north))
	r.speak('a')
	r.requireSent("5004 unmap police", "5000 map police to 5012", "5012 speech")
}
