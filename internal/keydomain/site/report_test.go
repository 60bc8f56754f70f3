package site

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestTheReportSaysHowToSwitchUntilItIsDone(t *testing.T) {
	const hint = "run this again with --switch-after 0s"
	b := newBench(t)
	b.Days, b.Hasten = 2, true
	require.Contains(t, b.run(), "--switch-after had no effect")
	b.Users, b.SwitchAfter, b.Hasten = b.Users[:1], day, false
	require.Contains(t, b.run(), hint)
	require.Contains(t, b.run(), hint)

	b.SwitchAfter, b.Hasten = 0, true
	report := b.run()
	require.Contains(t, report, "in use now. Speech under the old key is still accepted until "+formatTime(start.Add(overlap)))
	require.NotContains(t, report, "--switch-after")
	require.WithinDuration(t, start, b.open(alice)[1].Parameters.Activation, 0)
}

func TestTheReportSaysHowLongTheFilesReallyLast(t *testing.T) {
	b := newBench(t)
	b.Users, b.Groups, b.Days = nil, nil, 30
	lasts := func() string {
		report, err := b.Run(b.Options)
		require.NoError(t, err)
		return formatTime(report.until)
	}
	far := lasts()
	b.Days = 1
	require.Equal(t, far, lasts())
	b.Users = []User{{ID: alice}}
	require.Less(t, lasts(), far, "the new user's keys end first")
}

func TestALeadingZeroIsAvoidedOrNamed(t *testing.T) {
	b := newBench(t)
	kept, err := parseSecrets(readFile(fixture))
	require.NoError(t, err)
	d := kept.authority.Domain()
	counted := func(n int) mikey.Key {
		key, err := mikey.KeyOf(1, (&[mikey.KeySize]byte{byte(n >> 8), byte(n)})[:], make([]byte, mikey.KeySize))
		require.NoError(t, err)
		return key
	}
	unlucky := counted(118) // Found by counting.
	signer, err := kept.authority.Issue(gms, d.PeriodAt(start))
	require.NoError(t, err)
	sealed, err := mikey.Seal(mikey.Sealing{Key: unlucky, From: signer, To: bob, Time: start})
	require.NoError(t, err)
	require.True(t, sealed.LeadingZero)

	draws := []mikey.Key{unlucky, counted(0)}
	require.True(t, counted(0).Equal(drawFor([]string{alice, bob}, d, d.PeriodAt(start), func(mikey.Purpose) (key mikey.Key) {
		key, draws = draws[0], draws[1:]
		return key
	})))

	for _, g := range kept.Groups {
		g.Keys[0].Key.Key = unlucky
	}
	require.NoError(t, kept.save(b.Secrets))
	require.Contains(t, b.run(), "cannot open the GMK of 1 member:\n    "+bob+"\n")
}
