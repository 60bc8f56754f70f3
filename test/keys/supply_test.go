package keys_test

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const supplyGMS = "sip:groups@gms.example.org"

var supplyBob = rig.ID("bob")

func supplyGroups(protected ...string) rig.Option {
	return rig.Set("participating.groups", []rig.Map{
		{"id": rig.Fire, "protect": slices.Contains(protected, rig.Fire)},
		{"id": rig.Ops, "type": "chat", "protect": slices.Contains(protected, rig.Ops)},
	})
}

func supplyStatus(g *rig.Gateway) string {
	_, body := g.Get("/status")
	return body
}

// supplyAwaitKey waits until status lists a key, or no longer does.
func supplyAwaitKey(t *testing.T, g *rig.Gateway, key mikey.Key, held bool) {
	t.Helper()
	rig.Until(t, "status is right about "+key.String(), func() bool { return strings.Contains(supplyStatus(g), `"`+key.ID.String()+`"`) == held })
}

// supplyWarning waits for a console to be warned with a cause. With "" it waits for all to be well.
func supplyWarning(console *rig.Console, cause string) protocol.Keys {
	return rig.Await(console, func(e protocol.Keys) bool {
		return cause == "" && len(e.Warnings) == 0 ||
			cause != "" && slices.ContainsFunc(e.Warnings, func(w protocol.KeyWarning) bool { return strings.Contains(w.Cause, cause) })
	})
}

func supplyCommand(t *testing.T, arguments ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), rig.Binary(t), arguments...).CombinedOutput()
	require.NoError(t, err, string(out))
	return string(out)
}

func supplyShowsNone(t *testing.T, g *rig.Gateway, secrets ...[]byte) {
	t.Helper()
	_, metrics := g.Get("/metrics")
	shown := strings.ToLower(g.Log() + supplyStatus(g) + metrics)
	for _, secret := range secrets {
		encoded, err := json.Marshal(secret)
		require.NoError(t, err)
		for _, form := range []string{hex.EncodeToString(secret), string(encoded[1:17]), string(secret)} {
			require.NotContains(t, shown, strings.ToLower(form))
		}
	}
}

func TestAFolderIsFollowedAndItsKeysAreWarnedOf(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	keys, end := keystest.Domain(t), time.Now().Add(time.Hour).Truncate(time.Second)
	dir, ending, lasting := keys.Dir(supplyBob), keys.NewGMK(), keys.NewGMK()
	keys.WriteGMK(dir, rig.Fire, ending, supplyBob, mikey.Parameters{Expiry: end})
	require.NoError(t, os.WriteFile(filepath.Join(dir, "bad.xml"), []byte("<KmsResponse>"), 0o600))
	g := rig.Start(t, supplyGroups(rig.Fire), rig.Set("log.level", "debug"), rig.Set("participating.keys", rig.Map{"dir": dir, "gms": keystest.GMS}))
	require.Contains(t, supplyStatus(g), ending.ID.String(), "the key is there as soon as the gateway is ready")

	const runsOut = "the last key of the protected group " + rig.Fire + " runs out at "
	console := g.Console("bob", consoleclient.Options{})
	warned := supplyWarning(console, "no new key has been supplied").Warnings[0]
	require.Equal(t, rig.Fire, warned.Group)
	require.True(t, end.Equal(warned.Until))
	supplyWarning(g.Console("bob", consoleclient.Options{}), "no new key has been supplied")
	g.AwaitLog(runsOut)
	g.AwaitLog("keys from bad.xml: ")
	require.InDelta(t, 3600, g.Metric("mcptt_keys_left_seconds", `kind="group"`), 300)
	g.AwaitMetric(1, "mcptt_key_problems", `kind="ending"`)
	for _, out := range []string{supplyCommand(t, "status", "--config", g.File), supplyCommand(t, "check", "--config", g.File)} {
		require.Contains(t, out, runsOut)
		require.Contains(t, out, "keys from bad.xml: ")
	}

	keys.WriteGMK(dir, rig.Fire, lasting, supplyBob, mikey.Parameters{Activation: end})
	supplyWarning(console, "")
	require.Equal(t, 1, strings.Count(g.Log(), runsOut))
	rsk, ssk, _ := keys.KeySet(supplyBob).Reveal()
	supplyShowsNone(t, g, ending.Secret(), lasting.Secret(), rsk, ssk)

	g.Reload(rig.Set("participating.keys", nil))
	require.Zero(t, supplyWarning(console, "not set up for encrypted calls").Warnings[0].Until)
	supplyAwaitKey(t, g, lasting, false)
	g.Reload(rig.Set("participating.keys", rig.Map{"dir": dir, "gms": keystest.GMS}))
	supplyWarning(console, "")
}

func TestKeysFromTheKMSAreRenewedAndOutlastAnOutage(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	keys := keystest.NewDomain(t, keystest.KMS, 2*time.Second, time.Now())
	kms := keys.Serve()
	g := rig.Start(t, rig.Set("log.level", "debug"), rig.Set("bob.client.access_token", keystest.Token(supplyBob)),
		rig.Set("participating.keys.kms", rig.Map{"url": kms.URL, "ca": kms.CA}))
	require.Empty(t, kms.Given(supplyBob), "he has not signed in")
	console := g.Console("bob", consoleclient.Options{})
	rig.Until(t, "a third period's keys are fetched ahead of it", func() bool {
		given := kms.Given(supplyBob)
		return len(given) >= 3 && slices.Max(given) > keys.Public().PeriodAt(time.Now())
	})

	kms.Fail()
	require.Empty(t, supplyWarning(console, "not supplying keys").Warnings[0].Group)
	g.AwaitLog("keys from the KMS: the KMS answered 503")
	require.Contains(t, supplyStatus(g), "keys from the KMS: the KMS answered 503")
	require.Positive(t, g.Metric("mcptt_key_failures_total", `reason="kms"`))

	kms.Answer(nil)
	g.AwaitMetric(0, "mcptt_key_problems")
	rsk, ssk, _ := keys.KeySetAt(supplyBob, keys.Public().PeriodStart(kms.Given(supplyBob)[0])).Reveal()
	supplyShowsNone(t, g, rsk, ssk, []byte(keystest.Token(supplyBob)))
}

// supplySubscription takes the next subscription to group keys, and refuses any other.
func supplySubscription(gms *rig.Peer) *rig.Request {
	for {
		r := gms.Expect("SUBSCRIBE")
		if r.Header("Event") == forms.Event && r.Header("Expires") != "0" {
			return r
		}
		r.Reply(489)
	}
}

func supplyGKTPs(keys keystest.Keys, gmk mikey.Key) rig.Body {
	return rig.Body{Type: forms.NotificationType, Text: string(forms.WriteGKTPs([]forms.GroupKey{keys.GKTP(rig.Fire, gmk, supplyBob, mikey.Parameters{})}))}
}

var supplyActive = []string{"Event: " + forms.Event, "Subscription-State: active"}

func TestGroupKeysComeBySubscriptionAndOutlastAnOutage(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	g := rig.Prepare(t, supplyGroups(rig.Fire))
	kms, gms, first, second := keys.Serve(), rig.NewPeer(t, g.SIP, supplyGMS, rig.At("127.0.0.3")), keys.NewGMK(), keys.NewGMK()
	gms.AutoReply("SUBSCRIBE", 0)
	g.Configure(rig.Set("bob.client.access_token", keystest.Token(supplyBob)), rig.Set("participating.keys", rig.Map{
		"gms": keystest.GMS, "kms": rig.Map{"url": kms.URL, "ca": kms.CA}, "subscribe": rig.Map{"uri": supplyGMS, "next_hop": []string{gms.NextHop()}},
	}))
	g.Launch()
	console := g.Console("bob", consoleclient.Options{})

	supplySubscription(gms).Reply(503)
	supplyWarning(console, "not supplying keys")
	g.AwaitLog("refused the subscription with 503")
	request := supplySubscription(gms)
	require.Equal(t, supplyGMS, request.URI())
	require.Contains(t, request.Body, forms.Escape(rig.Fire))
	require.NotContains(t, request.Body, forms.Escape(rig.Ops))
	require.NotContains(t, request.Body, keystest.Token(supplyBob))
	dialog := request.Accept(rig.None, "Expires: 3600")

	stranger := rig.NewPeer(t, g.SIP, supplyGMS, rig.At("127.0.0.2")).To(dialog.Target)
	stranger.CallID, stranger.Local, stranger.Remote = dialog.CallID, dialog.Local, dialog.Remote
	stranger.Send("NOTIFY", supplyGKTPs(keys, second), supplyActive...).Final()
	g.AwaitMetric(1, "mcptt_drops_total", `reason="keys_untrusted"`)

	dialog.CSeq = stranger.CSeq
	dialog.Send("NOTIFY", supplyGKTPs(keys, first), supplyActive...).Expect(200)
	supplyWarning(console, "")
	supplyAwaitKey(t, g, first, true)
	require.NotContains(t, supplyStatus(g), second.ID.String())

	kms.Fail()
	dialog.Send("NOTIFY", rig.None, "Event: "+forms.Event, "Subscription-State: terminated;reason=deactivated").Expect(200)
	g.AwaitLog("has ended the subscription")
	require.Contains(t, supplyStatus(g), first.ID.String())
	dialog = supplySubscription(gms).Accept(rig.None, "Expires: 3600")
	dialog.Send("NOTIFY", supplyGKTPs(keys, second), supplyActive...).Expect(200)
	supplyAwaitKey(t, g, second, true)

	g.Reload(supplyGroups(rig.Fire, rig.Ops))
	request = supplySubscription(gms)
	require.Contains(t, request.Body, forms.Escape(rig.Ops))
	dialog = request.Accept(rig.None, "Expires: 3600")
	dialog.Send("NOTIFY", rig.None, supplyActive...).Expect(200)
	supplyAwaitKey(t, g, second, true)
	console.Close()
	require.Equal(t, "0", dialog.Expect("SUBSCRIBE").Header("Expires"))
	supplyShowsNone(t, g, first.Secret(), second.Secret())
}

func TestAClientSubscribesToGroupKeysOnceItIsRegistered(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, supplyGroups(rig.Fire), rig.Set("participating.upstream.mode", "client"), rig.Set("bob.client.access_token", "the-token"),
		rig.Set("participating.keys", rig.Map{"dir": t.TempDir(), "gms": keystest.GMS, "subscribe": rig.Map{"uri": supplyGMS}}))
	g.Controller.AutoReply("SUBSCRIBE", 0)
	g.Controller.AutoReply("PUBLISH", 200)
	g.Console("bob", consoleclient.Options{})
	register := g.Controller.Expect("REGISTER")
	g.Controller.ExpectNo("SUBSCRIBE")
	register.Reply(200, "Expires: 600")
	require.Contains(t, supplySubscription(g.Controller.Peer).Body, "the-token")
}

func TestAClientWithOnlyARadioHasItsKeysFetchedForTheCSK(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	kms := keystest.Domain(t).Serve()
	g := rig.Start(t, rig.Set("participating.upstream.mode", "client"), rig.Set("participating.upstream.protection.csk_for", rig.ControllingURI),
		rig.Set("bob.client.access_token", keystest.Token(supplyBob)), rig.Set("participating.keys.kms", rig.Map{"url": kms.URL, "ca": kms.CA}))
	g.Radio("bob")
	require.Contains(t, g.Controller.Expect("REGISTER").Body, "application/mikey")
	require.NotEmpty(t, kms.Given(supplyBob))
}

func TestConsolesAreWarnedOfTheGatewaysOwnKeys(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir := keys.Dir(rig.ParticipatingURI)
	g := rig.Start(t, rig.Set("participating.keys", rig.Map{"dir": dir, "warn_before": keystest.Period.String()}))
	console := g.Console("bob", consoleclient.Options{})
	warnings := supplyWarning(console, "no new key has been supplied").Warnings
	require.Len(t, warnings, 1)
	require.True(t, warnings[0].Gateway)
	require.NotZero(t, warnings[0].Until)
	keys.WriteUser(dir, rig.ParticipatingURI, time.Now(), time.Now().Add(keystest.Period))
	supplyWarning(console, "")
}
