package site

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "33180") }

// sending is the key that a client talks with: of those that are valid, the one that was activated last.
func (g *group) sending(at time.Time) (chosen gmk, ties int) {
	for _, k := range g.Keys {
		switch {
		case k.Revoked || k.Activation.After(at) || !k.Expiry.After(at):
		case k.Activation.After(chosen.Activation):
			chosen, ties = k, 0
		case k.Activation.Equal(chosen.Activation):
			ties++
		}
	}
	return chosen, ties
}

func TestThereIsAlwaysAKeyAndAFormerMemberLosesIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var g group
		o := Options{Now: start}
		holders := map[mikey.KeyID][]string{}
		for range rapid.IntRange(1, 12).Draw(t, "runs") {
			o.Now = o.Now.Add(rapid.SampledFrom([]time.Duration{0, time.Second, time.Hour, day, 100 * day, 200 * day, 400 * day}).Draw(t, "wait"))
			o.Days = rapid.SampledFrom([]int{1, 180, 1000}).Draw(t, "days")
			o.SwitchAfter = rapid.SampledFrom([]time.Duration{0, time.Hour, day, 500 * day}).Draw(t, "switch after")
			o.Hasten = rapid.Bool().Draw(t, "hasten")
			members := rapid.SliceOfDistinct(rapid.SampledFrom([]string{alice, bob, carol}), rapid.ID).Draw(t, "members")
			before, _ := g.sending(o.Now)
			g.renew(members, rapid.Bool().Draw(t, "rekey"), o)
			for _, k := range g.Keys {
				holders[k.Key.ID] = append(holders[k.Key.ID], members...)
			}

			moments := []time.Time{o.Now, o.Now.Add(o.horizon() - time.Second)}
			for _, k := range g.Keys {
				moments = append(moments, k.Activation, k.Expiry)
			}
			for _, at := range moments {
				if k, ties := g.sending(at); !at.Before(o.Now) && at.Before(o.Now.Add(o.horizon())) {
					require.False(t, k.Key.IsZero(), "no key at %v", at)
					require.Zero(t, ties)
				}
			}
			last, _ := g.sending(g.newest().Activation)
			require.Equal(t, g.newest(), last)
			require.Subset(t, members, holders[last.Key.ID])
			if !before.Key.IsZero() {
				i := slices.IndexFunc(g.Keys, func(k gmk) bool { return k.Key.ID == before.Key.ID })
				require.False(t, g.Keys[i].Revoked, "running calls go on")
				require.False(t, g.Keys[i].Expiry.Before(earlier(before.Expiry, o.Now.Add(overlap))))
			}
			require.Empty(t, g.renew(members, false, o), "a second run has nothing to do")
		}
	})
}

func TestWhenANewKeyTakesOver(t *testing.T) {
	var g group
	o := Options{Now: start, Days: 180, SwitchAfter: time.Hour}
	g.renew([]string{alice}, false, o)
	require.Empty(t, g.renew([]string{alice, bob}, false, o), "a new member gets the key that there is")

	o.Now = start.Add(200 * day)
	require.Contains(t, g.renew([]string{alice, bob}, false, o), "runs out")
	require.Equal(t, g.Keys[0].Expiry.Add(-overlap), g.Keys[1].Activation)

	require.Equal(t, memberRemoved, g.renew([]string{alice}, false, o))
	require.Equal(t, o.Now.Add(time.Hour), g.Keys[2].Activation)
	require.Equal(t, o.Now.Add(time.Hour+overlap), g.Keys[0].Expiry)
	require.True(t, g.Keys[1].Revoked, "the former member has the key that was to come")
}

func TestASwitchThatIsPendingCanBeBroughtForward(t *testing.T) {
	var g group
	o := Options{Now: start, Days: 180, SwitchAfter: 7 * day}
	g.renew([]string{alice, bob}, false, o)
	g.renew([]string{alice}, false, o)
	pending := g.newest()

	o.Now, o.SwitchAfter = start.Add(time.Hour), day
	require.Empty(t, g.renew([]string{alice}, false, o), "the flag's default changes nothing")
	o.SwitchAfter, o.Hasten = 0, true
	require.Equal(t, broughtForward, g.renew([]string{alice}, false, o))
	sending, _ := g.sending(o.Now)
	require.True(t, pending.Key.Equal(sending.Key.Key), "radios may have been loaded with it")
	require.Equal(t, o.Now.Add(overlap), g.oldUntil())

	o.Now = start.Add(200 * day)
	require.Contains(t, g.renew([]string{alice}, false, o), "runs out")
	require.Empty(t, g.renew([]string{alice}, false, o), "a routine successor waits for its time")
}
