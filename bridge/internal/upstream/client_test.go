package upstream

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func TestClientSignsInAndOut(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		ann := b.user("ann")
		ann.user.Client.AccessToken, ann.user.Answer = gatewayconfig.NewSecret("token"), gatewayconfig.AnswerManual
		ann.signIn(police, fire)
		sent := b.expect(register, settings, affiliate, subscribe)
		require.Equal(b, []string{"sip:ims.example.org", "<sip:ann@ims.example.org>", "600"}, []string{sent[0].RequestURI, sent[0].Header("To"), sent[0].Header("Expires")})
		for _, r := range sent[:2] {
			require.Equal(b, []string{"token", ann.ClientID()}, []string{r.Info.AccessToken, r.Info.ClientID})
		}
		for _, r := range sent[1:] {
			require.Equal(b, "sip:ann@example.org", r.Info.RequestURI)
		}
		require.Contains(b, string(sent[1].Content.Parts.Find(xmlbody.SettingsType)), "manual")
		require.Equal(b, []xmlbody.Tuple{{ID: ann.ClientID(), Affiliations: []xmlbody.Affiliation{{Group: fire}, {Group: police}}}}, sent[2].presence().Tuples)
		require.Equal(b, statuses{mcptt.Affiliating, mcptt.Affiliated}, ann.told[police])

		b.do(func() { ann.NoteRefusal(stranger()) })
		ann.signOut()
		for _, r := range b.expect(settings, register, subscribe, affiliate) {
			require.True(b, r.withdraws())
		}
		b.sleep(10 * time.Minute)
		b.expect()
		require.Empty(b, b.servers.signedIn)
	})
}

func TestConfiguredRegistrarAndDigestName(t *testing.T) {
	onBench(t, clientMode+"  registrar: sip:core.example.org", func(b *bench) {
		ann := b.user("ann")
		ann.user.Client = gatewayconfig.Client{Username: "private", Password: gatewayconfig.NewSecret("secret")}
		b.intercept = func(r request) bool {
			b.intercept = nil
			b.reply(r, 401, `WWW-Authenticate: Digest realm="example.org", nonce="1"`)
			return true
		}
		ann.signIn()
		r := b.expect(register, register, settings)[1]
		require.Equal(b, "sip:core.example.org", r.RequestURI)
		require.Contains(b, r.Header("Authorization"), `username="private"`)
	})
}

func TestTokenOfASignInComesBeforeTheConfiguredOne(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		ann := b.user("ann")
		ann.user.Client.AccessToken = gatewayconfig.NewSecret("configured")
		for _, token := range []string{"first", "renewed"} {
			b.do(func() { ann.Set(Wanted{SignedIn: true, AccessToken: gatewayconfig.NewSecret(token)}) })
			for _, r := range b.expect(register, settings) {
				require.Equal(b, token, r.Info.AccessToken)
			}
		}
	})
}

func TestFailedRegistrationShowsGroupsAsUnknownAndIsTriedAgain(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		b.refuse(register, 403, "")
		ann := b.user("ann").signIn(fire).signIn(fire, police)
		b.expect(register)
		require.Equal(b, statuses{mcptt.AffiliationUnknown, mcptt.AffiliationUnknown}, statuses{ann.Status(fire), ann.Status(police)})
		b.intercept = nil
		b.sleep(time.Second)
		b.expect(register, settings, affiliate, subscribe)
		require.Equal(b, mcptt.Affiliated, ann.Status(fire))
	})
}

func TestServerThatTakesNoSettingsStillGetsTheAffiliation(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		b.refuse(settings, 489, "")
		require.Equal(b, mcptt.Affiliated, b.signedIn("ann", fire).Status(fire))
	})
}

func TestServiceRoute(t *testing.T) {
	onBench(t, clientMode+rareAudits+"  register_expires: 60s\n", func(b *bench) {
		b.serviceRoute = "<sip:one.example.org;lr>"
		ann := b.user("ann").signIn(fire)
		for _, r := range b.expect(register, settings, affiliate, subscribe)[1:] {
			require.Equal(b, []string{"127.0.0.2", b.serviceRoute}, []string{r.hop, r.Header("Route")})
		}
		require.Empty(b, ann.ServiceRoute(Controller{route: &sipua.Route{}}), "it is not for another server")
		b.sleep(30 * time.Second)
		b.expect(register)
		require.Zero(b, ann.reroutes)

		b.serviceRoute = "<sip:two.example.org;lr>"
		clear(b.watchers)
		b.sleep(30 * time.Second)
		sent := b.take()
		require.Equal(b, []string{register, settings, affiliate, subscribe, subscribe}, kindsOf(sent[:5]))
		for _, r := range []request{sent[1], sent[2], sent[4]} {
			require.Equal(b, []string{b.serviceRoute}, r.Headers("Route"))
		}
		require.Equal(b, b.serviceRoute, headerOf(ann.NewRequest(b.servers.ControllerOf(fire)), "Route"))
		require.Equal(b, 1, ann.reroutes)
	})
}

func TestReloadMovesTheRegistrationWithTheServer(t *testing.T) {
	for name, c := range map[string]struct{ config, hop, registrar string }{
		"next_hop":  {strings.Replace(clientMode, "127.0.0.2", "127.0.0.3", 1), "127.0.0.3", "sip:ims.example.org"},
		"registrar": {clientMode + "  registrar: sip:core.example.org", "127.0.0.2", "sip:core.example.org"},
	} {
		runOnBench(t, name, clientMode, func(b *bench) {
			ann := b.signedIn("ann", fire)
			b.configure(c.config)
			ann.signIn(fire)
			b.sleep(5 * time.Second)
			b.configure(c.config)
			ann.signIn(fire)
			sent := b.take()
			unregisters := slices.ContainsFunc(sent, func(r request) bool { return r.Method == "REGISTER" && r.withdraws() })
			require.Equal(b, name == "registrar", unregisters, "a late withdrawal at the same registrar would remove the new binding")
			sent = slices.DeleteFunc(sent, request.withdraws)
			require.Equal(b, []string{register, settings, affiliate, subscribe}, kindsOf(sent))
			require.Equal(b, []string{c.hop, c.registrar, c.hop}, []string{sent[0].hop, sent[0].RequestURI, sent[1].hop})
			require.Equal(b, mcptt.Affiliated, ann.Status(fire))
		})
	}
}
