package host_test

import (
	"bytes"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const topPriority = "Resource-Priority: mcpttp.15"

// holdable starts a host whose loop can be held, in the trace of a response that it sends.
func holdable(t *testing.T) (r *rig, hold func() (release func())) {
	r = prepare(t)
	held, gate := make(chan struct{}), make(chan struct{})
	r.options.EmergencyPriorities, r.options.RequestRate = []string{"mcpttp.15"}, 1e6
	r.options.Trace = func(p host.Packet) {
		if bytes.HasPrefix(p.Payload, []byte("SIP/2.0 200")) && bytes.Contains(p.Payload, []byte("Call-ID: hold")) {
			close(held)
			<-gate
		}
	}
	return r.start(), func() func() {
		release := sync.OnceFunc(func() { close(gate) })
		t.Cleanup(release)
		r.newPeer(trustedIP).Send(NewRequest("OPTIONS", service).With("Call-ID", "hold"))
		<-held
		return release
	}
}

// feed returns once the host has read the message.
func (r *rig) feed(from *Peer, m Text) Text {
	before := r.Stats().Received
	from.Send(m)
	for deadline := time.Now().Add(Wait); r.Stats().Received == before; time.Sleep(100 * time.Microsecond) {
		require.True(r.t, time.Now().Before(deadline), "the host does not read on")
	}
	return m
}

func TestEmergencyOvertakesAStormWithItsDialog(t *testing.T) {
	r, hold := holdable(t)
	stranger := r.newPeer(strangerIP)
	release := hold()
	first := r.peer.Send(NewRequest("PUBLISH", service))
	storm := r.dial(trustedIP)
	r.await("the first is read", func() bool { return r.Stats().Received == 2 })
	r.feed(stranger, NewRequest("MESSAGE", service, topPriority))
	for range 1000 {
		storm.Send(NewRequest("PUBLISH", service))
	}
	r.await("the storm is read", func() bool { return r.Stats().Received == 1003 })
	earlier := r.feed(r.peer, bye().Replace("BYE", "INFO"))
	refer := r.feed(r.peer, NewRequest("REFER", service, topPriority, "Target-Dialog: "+earlier.Header("Call-ID")+";local-tag=1"))
	call := r.feed(r.peer, NewRequest("INVITE", service, topPriority))
	r.feed(r.peer, call.Without("Resource-Priority").Replace("INVITE", "CANCEL"))
	r.feed(r.peer, NewRequest("PUBLISH", service))
	release()

	request(t, r.puppet, earlier)
	require.True(t, request(t, r.puppet, refer).Urgent)
	require.Equal(t, request(t, r.puppet, call).Tx, Expect[plugin.Cancelled](r.puppet).Tx)
	require.False(t, request(t, r.puppet, first).Urgent)
	require.False(t, Expect[plugin.Request](r.puppet).Urgent, "a stranger's word is not enough")
}

func TestFullBacklogDropsNoEmergency(t *testing.T) {
	r, hold := holdable(t)
	release := hold()
	large := strings.Repeat("x", 60000)
	for _, peer := range []*Peer{r.newPeer(strangerIP), r.peer} {
		for dropped := r.drops.String(); dropped == r.drops.String(); {
			r.feed(peer, NewRequest("PUBLISH", "sip:nobody@example.org").WithBody(large))
		}
	}
	require.Contains(t, r.drops.String(), "sip_backlog")
	alert := r.feed(r.peer, NewRequest("MESSAGE", service, topPriority).WithBody(large))
	release()
	request(t, r.puppet, alert)
}

func TestAllOfAPluginsEmergencyIsUrgent(t *testing.T) {
	r, _ := holdable(t)
	tx := r.puppet.Send(NewRequest("INVITE", far, topPriority), r.peer.Destination())
	invite := r.peer.Expect("INVITE")
	r.peer.Send(invite.Reply("200 OK", "t"))
	require.True(t, r.response(tx, "200 OK").Urgent)
	require.True(t, r.deliver(r.peer, bye().With("Call-ID", invite.Header("Call-ID"))).Urgent)
	require.False(t, r.deliver(r.newPeer(strangerIP), bye().With("Call-ID", invite.Header("Call-ID"))).Urgent)
	require.False(t, r.deliver(r.peer, bye()).Urgent)
}
