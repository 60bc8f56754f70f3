package host_test

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func prepareEmergencies(t *testing.T) *rig {
	r := prepare(t)
	r.options.EmergencyPriorities, r.options.EmergencyMarkers = []string{"mcpttp.15"}, []string{"emergency-ind"}
	return r
}

// startGated starts a host whose plugin can be killed and kept down.
func (r *rig) startGated() (kill, revive func()) {
	path, text := r.wrap()
	r.install(path, "#!/bin/sh\nwhile [ -e \"$0.down\" ]; do sleep 0.02; done\n"+text)
	r.start()
	kill = func() {
		require.NoError(r.t, os.WriteFile(path+".down", nil, 0o600))
		require.NoError(r.t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))
		r.await("the plugin is down", func() bool { return r.Ready() != nil })
	}
	return kill, func() {
		require.NoError(r.t, os.Remove(path+".down"))
		r.successor()
	}
}

func TestEmergenciesWaitForTheNextProcessInOrder(t *testing.T) {
	r := prepareEmergencies(t)
	kill, revive := r.startGated()
	caller, given := r.dial(trustedIP), NewRequest("INVITE", service, topPriority)
	first := r.deliver(caller, given)
	r.puppet.Respond(r.deliver(r.peer, NewRequest("MESSAGE", service, topPriority)), "200 OK")
	r.peer.Expect("200")
	kill()

	var alerts []Text
	for range 20 {
		alerts = append(alerts, r.peer.Send(NewRequest("MESSAGE", service, topPriority)))
	}
	r.peer.Send(alerts[0])
	other := r.dial(trustedIP)
	other.Send(sameTransaction(other.Send(NewRequest("INVITE", service, topPriority)), "CANCEL"))
	other.Expect("200")
	other.Expect("487")
	r.peer.Probe("503")
	revive()

	again := request(t, r.puppet, given)
	require.True(t, again.Urgent)
	require.NotEqual(t, first.ToTag, again.ToTag)
	r.puppet.Respond(again, "200 OK")
	caller.Expect("200")
	for _, alert := range alerts {
		request(t, r.puppet, alert)
	}
	r.settle()
	require.Empty(t, r.drops.String())
}

func TestOnlyAKnownPeersNewEmergencyIsHeld(t *testing.T) {
	r := prepareEmergencies(t)
	kill, _ := r.startGated()
	kill()
	for peer, m := range map[*Peer]Text{
		r.newPeer(strangerIP): NewRequest("MESSAGE", service, topPriority),
		r.newPeer(trustedIP):  NewRequest("MESSAGE", service),
		r.newPeer(trustedIP):  NewRequest("INVITE", service).WithBody("<emergency-ind>false</emergency-ind>"),
		r.newPeer(trustedIP):  NewRequest("INVITE", service, topPriority).With("To", "<"+service+">;tag=1"),
	} {
		peer.Send(m)
		peer.Expect("503")
	}
	require.NotContains(t, r.drops.String(), "sip_emergency_refused")
}

func TestEmergencyIsRetriedOnce(t *testing.T) {
	r := prepareEmergencies(t).start()
	alert := r.peer.Send(NewRequest("MESSAGE", service, topPriority))
	for range 2 {
		request(t, r.puppet, alert)
		r.puppet.Panic("the alert was too much")
		r.successor()
	}
	r.peer.Expect("503")
	r.log.Await(t, `cause="the plugin failed twice before it answered"`)
	r.settle()
}

func TestHeldEmergencyIsRefusedInTheEnd(t *testing.T) {
	r := prepareEmergencies(t)
	stage := r.addPlugin("second", Script{})
	kill, _ := r.startGated()
	neighbour, own := stage.Accept(), r.Listeners()[udp].Address
	kill()
	began := time.Now()
	r.peer.Send(NewRequest("MESSAGE", service, topPriority, "P-Asserted-Identity: <sip:ann@example.org>"))
	neighbour.Send(NewRequest("MESSAGE", service, topPriority), plugin.Destination{Transport: plugin.UDP, Host: trustedIP, Port: own.Port()})
	require.Contains(t, Text(Expect[plugin.Response](neighbour).Message).First(), "503")
	require.GreaterOrEqual(t, time.Since(began), time.Second)
	require.NotContains(t, r.log.String(), "sip:ann@", "a plugin is told sooner than a peer")

	require.NotEmpty(t, r.peer.Expect("503").Header("Retry-After"))
	r.log.Await(t, `level=WARN msg="an emergency request was refused" plugin=first cause="the plugin was not back in time" method=MESSAGE from=<sip:ann@example.org> peer=127.0.0.1`)
	require.Equal(t, "sip_emergency_refused\nsip_emergency_refused\n", r.drops.String())
}

func TestHeldEmergenciesAreBoundedAndRefusedAtClose(t *testing.T) {
	r := prepareEmergencies(t)
	kill, _ := r.startGated()
	kill()
	r.HoldFor(time.Hour) // On a busy machine the first would run out before the last is sent.
	storm := r.dial(trustedIP)
	r.feed(r.peer, NewRequest("MESSAGE", service, topPriority))
	for range 4096 {
		storm.Send(NewRequest("MESSAGE", service, topPriority))
	}
	storm.Expect("503")
	r.log.Await(t, "too many requests are waiting for the plugin")
	r.Close()
	r.peer.Expect("503")
	r.log.Await(t, `cause="the plugin has stopped"`)
}
