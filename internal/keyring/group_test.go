package keyring

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func (b *bench) problems() string {
	report := b.Report()
	return fmt.Sprint(report.Problems())
}

func (b *bench) notify(user string, keys []forms.GroupKey, gone ...string) {
	b.Notified(user, forms.WriteGKTPs(keys, gone...))
	b.awaitIdle(b.t.Context(), storedLane)
}

func TestTheNewestActiveKeySendsAndAnyUnexpiredOneReceives(t *testing.T) {
	t.Parallel()
	keys, now := keystest.Domain(t), time.Now()
	dir, old, current, next := keys.Dir(alice), keys.NewGMK(), keys.NewGMK(), keys.NewGMK()
	keys.WriteGMK(dir, fire, old, alice, mikey.Parameters{Activation: now.Add(-2 * time.Hour), Expiry: now.Add(time.Hour)})
	keys.WriteGMK(dir, fire, current, alice, mikey.Parameters{Activation: now.Add(-time.Hour), Expiry: now.Add(3 * time.Hour)})
	keys.WriteGMK(dir, fire, next, alice, mikey.Parameters{Activation: now.Add(2 * time.Hour), Expiry: now.Add(5 * time.Hour)})
	b := newBench(t, inFolder(dir), "warn_before: 4h")
	require.True(t, b.sends(alice, current))
	require.True(t, b.hears(alice, old) && b.hears(alice, next))
	require.Empty(t, b.Warnings(alice), "each key has another to follow it")

	b.pass(150 * time.Minute)
	require.True(t, b.sends(alice, next))
	require.True(t, b.hears(alice, current))
	require.False(t, b.hears(alice, old))
	end := now.Add(5 * time.Hour).Truncate(time.Second).UTC()
	require.Equal(t, []Warning{{Group: fire, Until: end, Cause: plainNoNext, Detail: "keys.dir has none to follow it; " + renewal}}, b.Warnings(alice))
	require.Equal(t, end, b.Report().Ends[GroupKeys])

	b.pass(3 * time.Hour)
	require.True(t, b.sends(alice, mikey.Key{}))
	require.Contains(t, b.problems(), "there is no valid key of the protected group "+fire)
}

func TestAGMKIsTakenOnlyFromTheGMSAndForItsGroup(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, forged, misplaced := keys.Dir(alice), keys.NewGMK(), keys.NewGMK()
	_, message := keys.SealWith(bob, mikey.Sealing{Key: forged, To: alice})
	write(t, dir, "forged.xml", forms.WriteGKTPs([]forms.GroupKey{{Group: fire, Message: message}}))
	keys.WriteGMK(dir, fire, misplaced, alice, mikey.Parameters{Groups: []string{police}})
	_, message = keys.Seal(mikey.PCK, keystest.GMS, alice)
	write(t, dir, "pck.xml", forms.WriteGKTPs([]forms.GroupKey{{Group: fire, Message: message}}))
	b := newBench(t, inFolder(dir))
	require.True(t, b.sends(alice, mikey.Key{}))
	for _, cause := range []string{"forged.xml: a key of " + fire + " is not used", "the key is for the group", "holds a PCK, not a GMK"} {
		require.Contains(t, b.problems(), cause)
	}
	require.Equal(t, 2, b.failures("bad_group_key"))
}

func TestARevokedGMKIsDroppedUnlessThatIsIgnored(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(alice), keys.NewGMK()
	keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})
	b := newBench(t, inFolder(dir))
	write(t, dir, "revoked.xml", forms.WriteGKTPs([]forms.GroupKey{keys.GKTP(fire, gmk, alice, mikey.Parameters{Revoked: true})}))
	b.catchUp()
	require.False(t, b.hears(alice, gmk))
	require.Contains(t, b.problems(), "is marked as revoked")
	b.reload(inFolder(dir), "ignore_revocation: true")
	require.True(t, b.sends(alice, gmk))
}

func TestOneMembersOldMessageOpensTheKeyForTheOthers(t *testing.T) {
	t.Parallel()
	keys, dir, then := keystest.Domain(t), t.TempDir(), time.Now().Add(-3*keystest.Period)
	gmk := keys.NewGMK()
	keys.WriteCertificate(dir)
	for _, user := range []string{alice, bob} {
		_, message := keys.SealWith(keystest.GMS, mikey.Sealing{Key: gmk, To: user, Time: then})
		write(t, dir, user, forms.WriteGKTPs([]forms.GroupKey{{Group: fire, Message: message}}))
	}
	b := newBench(t, inFolder(dir))
	require.False(t, b.hears(alice, gmk))
	keys.WriteUser(dir, bob, then)
	b.catchUp()
	require.True(t, b.sends(bob, gmk))
	require.True(t, b.sends(alice, gmk), "she has no key set, so no pairing was done for her")
}

func TestANotificationReplacesItsGroupsKeys(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	b := newBench(t, inFolder(keys.Dir(alice, bob)), "subscribe: {uri: 'sip:gms@example.org'}")
	old, next := keys.NewGMK(), keys.NewGMK()
	first := keys.GKTP(fire, old, alice, mikey.Parameters{})
	b.SignIn(alice, "", true)
	b.Subscribing(alice)
	require.Empty(t, b.Warnings(alice), "the server has had no time to answer")
	found := make(chan bool)
	require.True(t, b.AwaitGroup(alice, fire, false, func() { found <- b.sends(alice, old) }))
	b.notify(alice, []forms.GroupKey{first})
	require.True(t, <-found)
	require.False(t, b.AwaitGroup(alice, fire, false, nil))

	b.Notified(alice, []byte("<broken"))
	b.SubscriptionFault(alice, "it is away")
	require.True(t, b.sends(alice, old))

	b.notify(alice, []forms.GroupKey{keys.GKTP(fire, next, alice, mikey.Parameters{Activation: time.Now().Add(time.Hour)})})
	b.pass(time.Hour - time.Minute)
	require.True(t, b.sends(alice, old), "the old key serves until the new one is active")
	b.pass(2 * time.Minute)
	require.True(t, b.sends(alice, next) && b.hears(alice, old))
	b.pass(retiredFor)
	require.False(t, b.hears(alice, old))

	b.notify(alice, nil, fire)
	require.False(t, b.hears(alice, next))
	require.Equal(t, []Warning{{Group: fire, Cause: plainNoServer, Detail: "it is away"}}, b.Warnings(alice))

	b.notify(bob, []forms.GroupKey{keys.GKTP(police, old, bob, mikey.Parameters{}), keys.GKTP(fire, old, alice, mikey.Parameters{})})
	_, has := b.Group(bob, police).Sending()
	require.False(t, has, "the group is not his")
	require.False(t, b.hears(bob, old), "the message is not for him")
}
