//go:build linux

package network

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// watchedSite has a scripted peer in the gateway's place, to see what Kamailio lets through.
type watchedSite struct {
	*site
	gateway *rig.Peer
}

func startWatchedSite(t *testing.T, without string) watchedSite {
	s := watchedSite{site: newSite(t)}
	s.tenants = true
	s.gateway = rig.NewPeer(t, s.sip(siteAccess), rig.ParticipatingURI, rig.At(s.host(siteGateway)))
	s.startKamailio(s.gateway.Address(), without)
	return s
}

// arrival returns a request as a peer got it, or nil if Kamailio refused it.
func (s watchedSite) arrival(sent *rig.Transaction, at *rig.Peer) (got *rig.Request) {
	s.t.Helper()
	rig.Until(s.t, "the request is passed or refused", func() bool {
		got = at.Next(0, func(m *rig.Message) bool { return m.Header("Call-ID") == sent.Request.Header("Call-ID") })
		return got != nil || sent.Peek(0) != nil
	})
	if got != nil {
		got.Reply(200)
	}
	return got
}

// fromBob returns an authenticated MESSAGE as the gateway got it.
func (s watchedSite) fromBob(lines ...string) string {
	s.t.Helper()
	got := s.arrival(account("bob").send(s.t, s.device("bob").To(rig.ParticipatingURI), "MESSAGE", rig.None, lines...), s.gateway)
	require.NotNil(s.t, got)
	require.True(s.t, s.sentFrom(got, siteAccess), got)
	require.Contains(s.t, got.Headers("P-Asserted-Identity"), "<"+rig.PublicID("bob")+">")
	return got.String()
}

// routed sends a stranger's request in a made-up dialog, which the stock routes relay unchallenged.
func (s watchedSite) routed(target string, routes ...string) *rig.Transaction {
	d := s.device("nobody").To(target)
	d.Remote += ";tag=made-up"
	return d.Send("MESSAGE", rig.None, "Route: <sip:"+strings.Join(routes, ";lr>, <sip:")+";lr>")
}

func madeUpCredentials(name, realm string) string {
	return fmt.Sprintf(`Proxy-Authorization: Digest username=%q, realm=%q, nonce="n", uri=%q, response="%032d"`, name, realm, rig.ParticipatingURI, 0)
}

// Each separation is a piece of mcptt.cfg, and a try that succeeds only without that piece.
var separations = []struct {
	name, piece string
	breached    func(s watchedSite) bool
}{
	{"a stranger as the server", "if (src_ip != MCPTT_SERVER_IP) route(MCPTT_FORBID);", func(s watchedSite) bool {
		sender := rig.NewPeer(s.t, s.sip(siteCore), rig.ControllingURI, rig.At(s.host(stranger)))
		return s.arrival(sender.To(rig.ParticipatingURI).Send("MESSAGE", rig.None), s.gateway) != nil
	}},
	{"a neighbour as the gateway", "&& src_port == MCPTT_GATEWAY_PORT", func(s watchedSite) bool {
		sender := rig.NewPeer(s.t, s.sip(siteCore), rig.ParticipatingURI, rig.At(s.host(siteGateway)))
		return s.arrival(sender.To(rig.ControllingURI).Send("MESSAGE", rig.None), s.server.Peer) != nil
	}},
	{"a stranger as a user", `if (!proxy_authenticate("MCPTT_REALM", "subscriber")) route(MCPTT_CHALLENGE);`, func(s watchedSite) bool {
		return s.arrival(s.device("alice").To(rig.ParticipatingURI).Send("MESSAGE", rig.None, madeUpCredentials("alice", siteRealm)), s.gateway) != nil
	}},
	{"another's name in other credentials", `if ($ar != "MCPTT_REALM") route(MCPTT_FORBID);`, func(s watchedSite) bool {
		d := s.device("bob").To(rig.ParticipatingURI)
		got := s.arrival(account("bob").send(s.t, d, "MESSAGE", rig.None, madeUpCredentials("alice", "other.example.org")), s.gateway)
		return got != nil && strings.Contains(got.Header("P-Asserted-Identity"), "alice")
	}},
	{"a namesake in another domain", `if ($aU != $au && $aU != $au + "@MCPTT_REALM") route(MCPTT_FORBID);`, func(s watchedSite) bool {
		return s.arrival(otherAlice.send(s.t, s.device("alice").To(rig.ParticipatingURI), "MESSAGE", rig.None), s.gateway) != nil
	}},
	{"another's asserted identity", `remove_hf("P-Asserted-Identity");`, func(s watchedSite) bool {
		alice := "<" + rig.PublicID("alice") + ">"
		return strings.Contains(s.fromBob("P-Asserted-Identity: "+alice, "p-asserted-identity \t: "+alice, "P-ASSERTED-IDENTITY:\r\n "+alice), "alice")
	}},
	{"another's registration", `if (is_method("REGISTER")) return;`, func(s watchedSite) bool {
		d := s.device("alice").To(rig.PublicID("alice"))
		d.Target = s.gateway.ContactURI("part")
		return s.arrival(account("bob").send(s.t, d, "REGISTER", rig.None), s.gateway) != nil
	}},
	{"a user's proof", "consume_credentials();", func(s watchedSite) bool {
		return strings.Contains(s.fromBob(), "Authorization")
	}},
	{"a user's Route", `remove_hf("Route");`, func(s watchedSite) bool {
		return strings.Contains(s.fromBob("Route: <sip:"+s.sip(siteCore)+";lr>"), "\nRoute:")
	}},
	{"a Route out of our addresses", "if (snd_ip == MCPTT_CORE || snd_ip == MCPTT_ACCESS) drop;", func(s watchedSite) bool {
		own, core, access := s.sip(siteOwn)+";r2=on", s.sip(siteCore)+";r2=on", s.sip(siteAccess)+";r2=on"
		return s.arrival(s.routed(rig.ID("x"), own, core, s.server.Address()), s.server.Peer) != nil ||
			s.arrival(s.routed(rig.ID("x"), own, access, s.gateway.Address()), s.gateway) != nil
	}},
	{"a Route into our addresses", "if (to_ip == MCPTT_CORE || to_ip == MCPTT_ACCESS) drop;", func(s watchedSite) bool {
		return s.arrival(s.routed(rig.ID("x"), s.sip(siteOwn), s.sip(siteCore)), s.gateway) != nil
	}},
	{"an identity in a radio's response", "\tt_on_reply(\"MCPTT_RADIO_REPLY\");", func(s watchedSite) bool {
		radio := s.device("bob")
		sent := s.gateway.To(radio.ContactURI("bob")).Send("MESSAGE", rig.None)
		radio.Expect("MESSAGE").Reply(200, "P-Asserted-Identity: <"+rig.PublicID("alice")+">")
		return sent.Expect(200).Header("P-Asserted-Identity") != ""
	}},
	{"the core address in a radio's response", `if (!$var(mcptt_known) && search_hf("Record-Route", "[^0-9]MCPTT_CORE([^0-9]|$)", "a")) drop;`, func(s watchedSite) bool {
		radio := s.device("bob")
		sent := s.gateway.To(radio.ContactURI("bob")).Send("MESSAGE", rig.None)
		got := radio.Expect("MESSAGE")
		got.Reply(200, "Record-Route: <sip:"+s.host(stranger)+";lr>", "Record-Route: <sip:"+s.host(siteCore)+";lr>")
		got.Reply(202, "Record-Route: <sip:"+s.host(siteCore)+"0;lr>") // This address only begins alike.
		return sent.Final().Status() == 200
	}},
}

func TestBesideKamailioEverySeparationHolds(t *testing.T) {
	t.Parallel()
	s := startWatchedSite(t, "")
	for _, separation := range separations {
		require.False(t, separation.breached(s), separation.name)
	}
	withDomain := login{"bob@" + siteRealm, account("bob").password}
	require.NotNil(t, s.arrival(withDomain.send(t, s.device("bob").To(rig.ParticipatingURI), "MESSAGE", rig.None), s.gateway))
	// The site's own onsend_route still runs.
	phone := s.device("phone")
	require.NotNil(t, s.arrival(s.routed(phone.ContactURI("allowed"), s.sip(siteOwn)), phone))
	require.Nil(t, s.arrival(s.routed(phone.ContactURI("barred"), s.sip(siteOwn)), phone))
}

func TestBesideKamailioEverySeparationNeedsItsLine(t *testing.T) {
	t.Parallel()
	for _, separation := range separations {
		t.Run(separation.name, func(t *testing.T) {
			require.True(t, separation.breached(startWatchedSite(t, separation.piece)))
		})
	}
}
