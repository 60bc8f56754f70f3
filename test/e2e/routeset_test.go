package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestServiceRoute(t *testing.T) {
	first, second := []string{"<sip:orig@one.example.org;lr>", "<sip:as.example.org;lr>"}, []string{"<sip:orig@two.example.org;lr>"}
	s := signOn(t, "1h", "Service-Route: "+first[0], "Service-Route: "+first[1], "Expires: 4")
	require.Equal(t, first, s.settings.Headers("Route"))
	s.confirm(bob)

	// The renewal names another node.
	settings, groups := s.expectSignOn("Service-Route: " + second[0])
	require.Equal(t, [][]string{second, second}, [][]string{settings.Headers("Route"), groups.Headers("Route")})
	refresh := s.watcher.Expect("SUBSCRIBE")
	require.Empty(t, refresh.Headers("Route"), "a dialog has its own route set")
	refresh.Reply(481)
	require.Equal(t, second, s.expectEvent("SUBSCRIBE", "presence").Headers("Route"))

	s.bob.Must(callFire)
	call := s.Controller.ExpectCall().Accept()
	require.Equal(t, second, call.Request.Headers("Route"))
	require.Equal(t, second, s.expectEvent("SUBSCRIBE", "conference").Headers("Route"))
}

func TestPath(t *testing.T) {
	s := start(t)
	r, edge := s.NewRadio("dave"), s.NewRadio("dave")
	path := []string{"<" + edge.ContactURI("flow-7") + ";lr>", "<sip:inner.example.org;lr>"}
	require.Equal(t, path, register(r, "Supported: path", "Path: "+path[0], "Path: "+path[1]).Expect(200).Headers("Path"))
	call := s.Controller.Call(rig.PrivateCall("dave"))
	invite := edge.Expect("INVITE")
	require.Equal(t, r.ContactURI("peer"), invite.URI())
	require.Equal(t, path, invite.Headers("Route"))
	invite.Reply(486)
	require.Equal(t, path, invite.ExpectAck().Headers("Route"))
	call.Invite.Expect(486)

	// A registration without one replaces it. Its first Contact is one that it gives up.
	register(r, "Contact: <"+edge.ContactURI("old")+">;expires=0", "Contact: <"+r.ContactURI("peer")+">").Expect(200)
	s.Controller.Call(rig.PrivateCall("dave"))
	require.Empty(t, r.Expect("INVITE").Headers("Route"))
}
