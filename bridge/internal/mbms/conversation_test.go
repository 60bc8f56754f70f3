package mbms

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestACallNeedsMinListenersOnlyToGetOnTheBearer(t *testing.T) {
	c := newCell(t, "mbms: {min_listeners: 2}")
	first := c.listenerIn(fire)
	c.newRadio(calltest.Bob).invite(fire)
	require.Len(t, first.tell(idle(1)), 1)
	c.requireSent()

	second := c.listenerIn(fire)
	first.speak('a')
	c.requireSent("5000 map fire to 5002", "5002 speech")

	second.leg.Leave()
	first.speak('b')
	c.requireSent("5002 speech")

	first.leg.Leave()
	c.requireSent("5004 unmap fire")
	require.Empty(t, calltest.Get(c.Rig, func() map[string]*conversation { return c.service.bearers[0].conversations }))
}

func TestAReloadChangesMinListeners(t *testing.T) {
	c := newCell(t, "mbms: {min_listeners: 2}")
	r := c.listenerIn(fire)
	c.Reload("mbms: {min_listeners: 1}")
	require.Empty(t, r.tell(taken(1)))
	c.requireSent("5000 map fire to 5002", "5004 taken")
}

func TestACallWaitsOnUnicastForAFreeSubchannel(t *testing.T) {
	for gist, m := range map[string]floor.Message{"5004 taken": taken(2), "5004 idle": idle(2)} {
		c := newCell(t)
		first := c.listenerIn(fire)
		c.listenerIn(police)
		emergency := c.newRadio(calltest.Bob, north).invite(rescue, func(m *calltest.Message) { m.Info.Emergency = mcpttinfo.True })
		require.Len(t, emergency.tell(idle(1)), 1)
		c.requireSent("5000 map fire to 5002", "5000 map police to 5006")

		first.leg.Leave()
		require.Empty(t, emergency.tell(m))
		c.requireSent("5004 unmap fire", "5000 map rescue to 5002", gist)
	}
}

func TestASecondCallOfAGroupStaysOnUnicast(t *testing.T) {
	c := newCell(t)
	c.listenerIn(fire)
	second := c.newRadio(calltest.Bob, north).invite(fire, func(m *calltest.Message) { m.Contact = "sip:second@127.0.0.1:5070" })
	require.Len(t, second.tell(taken(1)), 1)
	c.requireSent("5000 map fire to 5002")
}

func TestABurstUnderWayKeepsItsSSRCOnTheBearer(t *testing.T) {
	for _, kind := range []floor.Type{floor.Granted, floor.Taken} {
		c := newCell(t, "mbms: {min_listeners: 2}")
		c.listenerIn(fire).tell(floor.Message{Type: kind, GrantedParty: calltest.Alice, AudioSSRC: new(uint32(0xCAFE))})
		c.listenerIn(fire).speak('a')
		require.EqualValues(t, 0xCAFE, ssrcOf(c.requireSent("5000 map fire to 5002", "5002 speech")[1]), kind)
	}
}

func TestMapIsRepeatedEveryT16(t *testing.T) {
	const repeats, t16, byDefault = 20, 10 * time.Millisecond, 500 * time.Millisecond
	c, start := newCell(t, fmt.Sprintf("mbms: {t16: %s}", t16)), time.Now()
	c.listenerIn(fire)
	c.await(slices.Repeat([]string{"5000 map fire to 5002"}, 1+repeats)...)
	require.WithinRange(t, time.Now(), start.Add(repeats*t16), start.Add(repeats*byDefault))
}

func TestASilentGroupLeavesTheBearerUntilTheNextBurst(t *testing.T) {
	for name, burst := range map[string]func(*radio){
		"a floor message": func(r *radio) { require.Empty(t, r.tell(taken(1))) },
		"speech alone": func(r *radio) {
			r.speak('a')
			require.Equal(t, frame('a'), r.leg.NextWord(), "the first frame is not lost")
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCell(t, "mbms: {t15: 10ms, t17: 10ms, c17: 2}")
			r := c.listenerIn(fire)
			c.await("5000 map fire to 5002", "5004 unmap fire", "5004 unmap fire")
			c.Await("a free subchannel", func() bool { return !c.service.bearers[0].subchannels[0].taken })
			c.requireSent()

			c.Reload("mbms: {t15: 1h}")
			burst(r)
			c.await("5000 map fire to 5002")
			require.True(t, r.onBearer())
		})
	}
}

func TestABurstDuringTheUnmappingKeepsTheSubchannel(t *testing.T) {
	c := newCell(t, "mbms: {t15: 10ms}")
	r := c.listenerIn(fire)
	c.await("5000 map fire to 5002", "5004 unmap fire")
	c.Reload("mbms: {t15: 1h}")
	r.tell(taken(1))
	c.requireSent("5000 map fire to 5002", "5004 taken")
}

func TestT15CountsFromTheLastSpeech(t *testing.T) {
	const t15 = 40 * time.Millisecond
	c := newCell(t, fmt.Sprintf("mbms: {t15: %s}", t15))
	r := c.newRadio(calltest.Bob).invite(fire)
	var spoken time.Time
	c.Do(func() { // In one task, so that T15 cannot run out before the speech however slow the machine is.
		c.service.TakeReport(generalPurpose(true, north), &r.reception, r.listener, false)
		time.Sleep(t15 / 2)
		spoken = time.Now()
		r.speak('a')
	})
	c.await("5000 map fire to 5002", "5002 speech", "5004 unmap fire")
	require.GreaterOrEqual(t, time.Since(spoken), t15)
}

func TestAGroupThatIsMappedAgainHasNoFloorStateToMiss(t *testing.T) {
	c := newCell(t, "mbms: {t15: 10ms}")
	first := c.listenerIn(fire)
	first.tell(idle(1))
	c.Await("silence", func() bool { return first.listener.Sink() == nil })
	c.Reload("mbms: {t15: 1h}")
	first.speak('a')
	c.Await("the new mapping", func() bool { return first.listener.Sink() != nil })
	require.Empty(t, c.listenerIn(fire).tell(taken(2)))
}
