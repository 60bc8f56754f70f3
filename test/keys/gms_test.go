package keys_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestTheGMSHasTheUpstreamSPKOrAnotherOrNone(t *testing.T) {
	t.Parallel()
	keys, shared, own := keystest.Domain(t), rig.NewSPK(supplyGMS, rig.ParticipatingURI), rig.NewSPK(supplyGMS, rig.ParticipatingURI)
	g := rig.Start(t, supplyGroups(rig.Fire), spkUpstream(shared),
		rig.Set("participating.keys", rig.Map{"dir": keys.Dir(supplyBob), "gms": keystest.GMS, "subscribe": rig.Map{"uri": supplyGMS}}))
	g.Controller.AutoReply("SUBSCRIBE", 0)
	g.Console("bob", consoleclient.Options{})
	gmk := keys.NewGMK()
	notice := supplyGKTPs(keys, gmk)
	expectUnder := func(spk rig.XMLKey) {
		request := supplySubscription(g.Controller.Peer)
		require.NotContains(t, request.Body, "fire")
		require.Contains(t, spk.Open(t, request.Message).Body, forms.Escape(rig.Fire))
		dialog := request.Accept(rig.None, "Expires: 3600")
		dialog.Send("NOTIFY", notice, supplyActive...).Expect(403)
		dialog.Send("NOTIFY", spk.Sign(notice), supplyActive...).Expect(200)
	}
	expectUnder(shared)
	supplyAwaitKey(t, g, gmk, true)
	xmlAwaitStatus(t, g, "hop to server "+supplyGMS)

	g.Reload(rig.Set("participating.keys.subscribe.protection", rig.Map{"spk": spkTexts(own)}))
	expectUnder(own)

	g.Reload(rig.Set("participating.keys.subscribe.protection", rig.Map{"encrypt": false, "sign": false}))
	request := supplySubscription(g.Controller.Peer)
	require.Contains(t, request.Body, forms.Escape(rig.Fire))
	request.Accept(rig.None, "Expires: 3600").Send("NOTIFY", notice, supplyActive...).Expect(200)
}

func TestAClientGivesTheGMSACSKOfItsOwn(t *testing.T) {
	t.Parallel()
	s := &clientScene{t: t, keys: keystest.Domain(t), Gateway: rig.Prepare(t, supplyGroups(rig.Fire))}
	gms := rig.NewPeer(t, s.SIP, supplyGMS, rig.At("127.0.0.3"))
	gms.AutoReply("SUBSCRIBE", 0)
	s.Configure(rig.Set("bob.client.access_token", "a.b.c"), rig.Set("participating.upstream.mode", "client"), rig.Set("participating.upstream.affiliation", false),
		rig.Set("participating.upstream.probe_interval", "1h"), rig.Set("participating.upstream.protection.csk_for", clientServerID),
		rig.Set("participating.keys", rig.Map{"gms": keystest.GMS, "dir": s.keys.Dir(supplyBob), "subscribe": rig.Map{"uri": supplyGMS, "next_hop": gms.NextHop()}}))
	s.Launch()
	s.Controller.AutoReply("PUBLISH", 0)
	s.bob = s.Console("bob", consoleclient.Options{})
	servers := s.authorise()

	refused := supplySubscription(gms)
	first := s.keyIn(refused, keystest.GMS)
	refused.Reply(403, clientWarning(xmlNotDecrypted))
	request, gmk := supplySubscription(gms), s.keys.NewGMK()
	key := s.keyIn(request, keystest.GMS)
	require.NotContains(t, []uint32{servers.ID, first.ID}, key.ID)
	require.Equal(t, "a.b.c", xmlOpen(t, key, request.Message).Element("mcptt-access-token"))
	dialog, notice := request.Accept(rig.None, "Expires: 3600"), supplyGKTPs(s.keys, gmk)
	dialog.Send("NOTIFY", servers.Sign(notice), supplyActive...).Expect(403)
	dialog.Send("NOTIFY", key.Sign(notice), supplyActive...).Expect(200)
	supplyAwaitKey(t, s.Gateway, gmk, true)

	s.alert(true)
	xmlOpen(t, servers, s.Controller.Expect("MESSAGE").Message)
	s.Controller.ExpectNo("REGISTER")

	s.bob.Close()
	withdrawal := dialog.Expect("SUBSCRIBE")
	require.NotContains(t, xmlOpen(t, key, withdrawal.Message).Body, "application/mikey")
}
