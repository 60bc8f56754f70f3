package upstream

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
)

type statuses = []mcptt.AffiliationStatus

func TestServerAffiliatesEachGroupAtItsControllingFunction(t *testing.T) {
	onBench(t, serverMode+policeElsewhere, func(b *bench) {
		ann := b.signedIn("ann", fire).signIn(fire, police)
		sent := b.expect(affiliate, subscribe)
		for _, r := range sent {
			require.Equal(b, []string{"127.0.0.3", police, "sip:ann@example.org"}, []string{r.hop, r.Info.RequestURI, r.Info.CallingUserID})
		}
		document := sent[0].presence()
		require.Equal(b, police, document.Entity)
		require.NotEmpty(b, document.PublishID)
		require.Equal(b, []xmlbody.Tuple{{ID: "sip:ann@example.org", Affiliations: []xmlbody.Affiliation{{Client: ann.ClientID()}}}}, document.Tuples)
		require.Equal(b, statuses{mcptt.Affiliating, mcptt.Affiliated}, ann.told[police])
		require.Equal(b, []string{fire, police}, ann.Groups())

		b.do(func() {
			ann.Set(Wanted{Groups: map[string][]string{fire: {ann.ClientID()}, police: {ann.ClientID(), "radio"}}})
		})
		require.Len(b, b.expect(affiliate)[0].presence().Tuples[0].Affiliations, 2)
		b.do(ann.Refresh)
		b.expect(affiliate, subscribe, affiliate, subscribe)

		ann.signIn(fire)
		for _, r := range b.expect(subscribe, affiliate) {
			require.True(b, r.withdraws())
		}
		require.Equal(b, mcptt.AffiliationRefused, ann.Status(police))
		require.Equal(b, []string{fire}, ann.Groups())
	})
}

func TestReloadMovesAnAffiliationWithItsGroup(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		ann := b.signedIn("ann", fire, police)
		b.configure(serverMode + policeElsewhere)
		ann.signIn(fire, police)
		for i, r := range b.take() {
			require.Equal(b, i < 2, r.withdraws())
			require.Equal(b, i < 2, r.hop == "127.0.0.2")
		}
		require.Equal(b, statuses{mcptt.Affiliating, mcptt.Affiliated, mcptt.Affiliating, mcptt.Affiliated}, ann.told[police])
	})
}

func TestWithoutAffiliationTheStatusIsUnknown(t *testing.T) {
	onBench(t, serverMode+"  affiliation: false", func(b *bench) {
		require.Equal(b, statuses{mcptt.AffiliationUnknown}, b.user("ann").signIn(fire).told[fire])
		b.sleep(time.Minute)
		b.expect()
	})
}

func TestWhatARefusalMakesOfAnAffiliation(t *testing.T) {
	for _, c := range []struct {
		kind   string
		status int
		want   mcptt.AffiliationStatus
	}{
		{affiliate, 403, mcptt.AffiliationRefused},
		{affiliate, 404, mcptt.AffiliationRefused},
		{affiliate, 486, mcptt.AffiliationRefused},
		{affiliate, 603, mcptt.AffiliationRefused},
		{affiliate, 408, mcptt.AffiliationUnknown},
		{affiliate, 503, mcptt.AffiliationUnknown},
		{subscribe, 403, mcptt.AffiliationUnknown},
	} {
		runOnBench(t, fmt.Sprint(c.kind, c.status), serverMode, func(b *bench) {
			b.refuse(c.kind, c.status, "")
			ann := b.signedIn("ann", fire)
			require.Equal(b, statuses{mcptt.Affiliating, c.want}, ann.told[fire])
			b.intercept = nil
			b.sleep(time.Second)
			require.Equal(b, mcptt.Affiliated, ann.Status(fire), "it is tried again")
		})
	}
}

func TestRefusalStandsWhateverIsNotified(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.refuse(affiliate, 403, "")
		b.do(ann.Refresh)
		require.Equal(b, statuses{mcptt.Affiliating, mcptt.Affiliated, mcptt.AffiliationRefused}, ann.told[fire])
	})
}

func TestWhichNotifyConfirmsAnAffiliation(t *testing.T) {
	for name, c := range map[string]struct {
		config   string
		edit     func(*xmlbody.Tuple)
		confirms bool
	}{
		"none listed":                {serverMode, func(t *xmlbody.Tuple) { t.Affiliations = nil }, false},
		"another user":               {serverMode, func(t *xmlbody.Tuple) { t.ID = "sip:bob@example.org" }, false},
		"another client":             {serverMode, func(t *xmlbody.Tuple) { t.Affiliations[0].Client = "other" }, false},
		"affiliated":                 {clientMode, func(t *xmlbody.Tuple) { t.Affiliations[0].Status = xmlbody.Affiliated }, true},
		"affiliating":                {clientMode, func(t *xmlbody.Tuple) { t.Affiliations[0].Status = xmlbody.Affiliating }, false},
		"another group":              {clientMode, func(t *xmlbody.Tuple) { t.Affiliations[0].Group = police }, false},
		"another client's tuple":     {clientMode, func(t *xmlbody.Tuple) { t.ID = "urn:uuid:other" }, false},
		"a tuple named by id":        {clientMode, func(t *xmlbody.Tuple) { t.ID = "sip:ann@example.org" }, true},
		"a tuple named by public_id": {clientMode, func(t *xmlbody.Tuple) { t.ID = "sip:ann@ims.example.org" }, true},
	} {
		runOnBench(t, name, c.config, func(b *bench) {
			b.edit = func(p *xmlbody.Presence) { c.edit(&p.Tuples[0]) }
			want := map[bool]mcptt.AffiliationStatus{true: mcptt.Affiliated, false: mcptt.Affiliating}[c.confirms]
			require.Equal(b, want, b.signedIn("ann", fire).Status(fire))
		})
	}
}

func TestDroppedAffiliationIsAskedForAgain(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		ann := b.user("ann").signIn(fire)
		watcher := b.expect(affiliate, subscribe)[1]
		b.do(func() { b.notifyText(watcher, "<presence") })
		b.expect()
		clear(b.published)
		b.do(func() { b.notify(watcher) })
		b.expect(affiliate)
		require.Equal(b, statuses{mcptt.Affiliating, mcptt.Affiliated, mcptt.Affiliating, mcptt.Affiliated}, ann.told[fire])
	})
}

func TestRegistrarIsToldWhoIsOnThisNode(t *testing.T) {
	onBench(t, serverMode+"location: {next_hop: 'udp://127.0.0.5:5060', user: node, password: secret, expires: 40s}", func(b *bench) {
		b.intercept = func(r request) bool {
			challenged := r.Header("Authorization") == ""
			if challenged {
				b.reply(r, 401, `WWW-Authenticate: Digest realm="example.org", nonce="1"`)
			}
			return challenged
		}
		ann := b.user("ann").signIn().signIn()
		r := b.expect(register, register)[1]
		require.Equal(b, []string{"127.0.0.5", "sip:example.org", "<sip:ann@example.org>", "40"}, []string{r.hop, r.RequestURI, r.Header("To"), r.Header("Expires")})
		require.Contains(b, r.Header("Authorization"), `username="node"`)
		require.Contains(b, r.Contact(), ann.ContactID())
		b.sleep(20 * time.Second)
		require.Contains(b, b.takeKinds(), "register ann")
		ann.signOut()
		require.False(b, b.registered["ann"])
	})
}
