package host_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestMessageOverTheLimitGets413(t *testing.T) {
	r := prepare(t)
	r.options.MaxMessageSize = 2000
	stream := r.start().dial(trustedIP)
	for _, peer := range []*Peer{r.peer, stream} {
		m := NewRequest("MESSAGE", service)
		room := 2000 - len(m.With("Content-Length", "1000"))
		peer.Send(m.WithBody(strings.Repeat("x", room+1)))
		peer.Expect("413")
		r.deliver(peer, m.WithBody(strings.Repeat("x", room)))
	}
	stream.Send(NewRequest("MESSAGE", service, "Subject: "+strings.Repeat("x", 2000)))
	stream.Expect("413")
	requireClosed(t, stream)
}

// refused sends a request, and returns the host's 503 or "" if the plugin got it.
func (r *rig) refused(from *Peer, m Text) Text {
	r.t.Helper()
	from.Send(m)
	from.Send(NewRequest("OPTIONS", service))
	response := from.Next()
	if response.Header("CSeq") == "1 OPTIONS" {
		r.puppet.Respond(request(r.t, r.puppet, m), "200 OK")
		from.Expect("200")
		return ""
	}
	from.Expect("200")
	require.Equal(r.t, "SIP/2.0 503 Service Unavailable", response.First())
	require.NotEmpty(r.t, response.Header("Retry-After"))
	return response
}

// admitted counts how many of 30 requests get through.
func (r *rig) admitted(from *Peer, build func() Text) (n int) {
	for range 30 {
		if r.refused(from, build()) == "" {
			n++
		}
	}
	return n
}

func invite(headers ...string) func() Text {
	return func() Text { return NewRequest("INVITE", service, headers...) }
}

func bye() Text { return NewRequest("BYE", service).With("To", "<sip:b@h>;tag=1") }

func TestOverloadSparesDialogsAndEmergencies(t *testing.T) {
	r := prepare(t)
	r.options.RequestRate, r.options.EmergencyPriorities = 1, []string{"mcpttp.15"}
	stranger := r.start().newPeer(strangerIP)
	emergency := invite("Resource-Priority: ets.0, MCPTTP.15")

	require.Less(t, r.admitted(stranger, emergency), 30, "a stranger's word is not enough")
	require.Empty(t, r.refused(r.peer, invite()()), "strangers do not use up the trusted peers' share")
	require.Less(t, r.admitted(r.peer, invite("Resource-Priority: mcpttp.1")), 30)
	require.Equal(t, 30, r.admitted(r.peer, emergency))
	require.Equal(t, 30, r.admitted(r.peer, bye))
	require.Equal(t, 30, r.admitted(stranger, bye))
	require.Equal(t, 30, r.admitted(stranger, func() Text { return NewRequest("REFER", service, "Target-Dialog: 1") }))
	require.Contains(t, r.drops.String(), "sip_overload")

	var m, refusal Text
	for refusal == "" {
		m = invite()()
		refusal = r.refused(r.peer, m)
	}
	r.peer.Send(m.Replace("INVITE", "ACK").With("To", refusal.Header("To")))
	r.deliver(r.peer, bye()) // The ACK of a refusal is not for the plugin.
}

func TestOneSourceCannotCrowdOutOthers(t *testing.T) {
	r := prepare(t)
	r.options.SourceRate = 1
	r.options.Known = []netip.Prefix{netip.MustParsePrefix("127.0.0.9/32")}
	noisy := r.start().newPeer(strangerIP)
	require.Less(t, r.admitted(noisy, invite()), 30)
	require.Less(t, r.admitted(noisy, bye), 30)
	require.Equal(t, 30, r.admitted(r.peer, invite()))
	known := r.newPeer("127.0.0.9")
	require.Equal(t, 30, r.admitted(known, invite()))
	require.False(t, r.deliver(known, bye()).Trusted)
	// Of two sources, one at least shares no bucket with the noisy one.
	require.True(t, r.refused(r.newPeer("127.0.0.3"), invite()()) == "" || r.refused(r.newPeer("127.0.0.4"), invite()()) == "")
}

func TestConnectionLimits(t *testing.T) {
	r := prepare(t)
	r.options.MaxConnections = 4
	first := r.start().dial(strangerIP)
	first.Probe("200")
	requireClosed(t, r.dial(strangerIP))
	for _, ip := range []string{"127.0.0.3", "127.0.0.4", "127.0.0.5"} {
		r.dial(ip).Probe("200")
	}
	requireClosed(t, r.dial("127.0.0.6"))

	first.Close()
	r.await("the place is freed", func() bool { return r.Stats().Connections == 3 })
	r.dial(strangerIP).Probe("200")
	require.Equal(t, plugin.TCP, r.deliver(r.dial(trustedIP), invite()()).Listener.Transport)
}
