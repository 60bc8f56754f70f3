package host_test

import (
	"fmt"
	"testing"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
)

func TestAnotherNodesContactGoesToTheServer(t *testing.T) {
	r := prepareShared(t)
	r.options.Listen[udp].Advertise = "Public.Example.org:15060"
	l, port := r.start().join(udp, trustedIP), r.Listeners()[udp].Address.Port()
	toContact := func(address string) Text { return NewRequest("INFO", "sip:"+r.puppet.Token+"-1@"+address) }
	for _, other := range []string{fmt.Sprint("127.0.0.77:", port), "127.0.0.1:1", "public.example.org:1", "other.example.org"} {
		l.passes(toContact(other))
	}
	for _, own := range []string{fmt.Sprint("127.0.0.1:", port), "public.example.org:15060", "public.example.org"} {
		r.deliver(l.Peer, toContact(own))
	}
}
