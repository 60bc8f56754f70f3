package upstream

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

const noAnswer = "the server does not answer"

// cut has requests go unanswered. Until the returned function runs, that is: then their retransmissions arrive.
func (b *bench) cut(lost func(request) bool) (mend func()) {
	var held []request
	b.intercept = func(r request) bool {
		if lost(r) {
			held = append(held, r)
		}
		return lost(r)
	}
	return func() {
		b.do(func() {
			b.intercept = nil
			for _, r := range held {
				b.serve(r)
			}
		})
	}
}

func TestOutageIsShownAndAllIsRemadeAfterIt(t *testing.T) {
	for name, config := range map[string]string{"server mode": serverMode, "client mode": clientMode} {
		runOnBench(t, name, config, func(b *bench) {
			users := b.crowd("u", 20, fire)
			users[0].user.Rights.PrivateCalls = true
			mend := b.cut(func(request) bool { return true })
			b.sleep(8 * time.Second)
			users = append(users, b.user("late").signIn(fire))
			for i, u := range users {
				require.Equal(b, []Outage{{Groups: []string{fire}, Private: i == 0, Cause: noAnswer}}, u.outages)
				require.Equal(b, mcptt.AffiliationUnknown, u.Status(fire))
			}
			b.sleep(time.Minute)
			require.Less(b, len(b.take()), 5, "a server that is away gets no storm")

			b.restart()
			mend()
			require.Less(b, len(b.published), 5, "nor does one that is back")
			b.sleep(2 * moment)
			require.Len(b, b.published, len(users))
			for _, u := range users {
				require.Equal(b, []Outage{{}}, u.outages[1:])
				require.Equal(b, mcptt.Affiliated, u.Status(fire))
			}
		})
	}
}

func TestAffiliationIsUnknownUntilTheServerConfirmsItAgain(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.refuse(options, 503, "")
		b.sleep(6 * time.Second)
		mend := b.cut(func(r request) bool { return r.kind != options })
		b.sleep(time.Second + moment)
		require.Zero(b, ann.Outage())
		require.Equal(b, mcptt.AffiliationUnknown, ann.Status(fire))
		mend()
		require.Equal(b, mcptt.Affiliated, ann.Status(fire))
	})
}

func TestDeadGroupServerBehindProxiesConcernsOnlyItsGroup(t *testing.T) {
	const config = twoHops + "groups:\n- id: " + fire + "\n- id: " + police +
		"\n  upstream: {uri: 'sip:cf2@example.org', next_hop: ['udp://127.0.0.2:5060', 'udp://127.0.0.4:5060']}\n"
	onBench(t, config, func(b *bench) {
		b.cut(func(r request) bool { return r.Info.RequestURI == police })
		ann := b.signedIn("ann", fire, police)
		b.sleep(2 * time.Minute)
		require.Equal(b, []Outage{{Groups: []string{police}, Cause: noAnswer}}, ann.outages)
		require.Equal(b, []mcptt.AffiliationStatus{mcptt.Affiliating, mcptt.Affiliated}, ann.told[fire])
		require.Len(b, b.watchers, 1)
	})
}

func TestOneRefusalFindsOutARestartForAll(t *testing.T) {
	for name, groups := range map[string][]string{"affiliated": {fire}, "with no group": nil} {
		runOnBench(t, name, clientMode+rareAudits, func(b *bench) {
			users, known := b.crowd("u", 10, groups...), 0
			b.restart()
			b.do(func() { users[0].RetryAfter(stranger(), func() { known = len(b.registered) + len(b.published) }) })
			b.sleep(moment)
			require.Equal(b, 10+10*len(groups), known, "the request goes again when the others can be reached")
			b.take()
			b.sleep(time.Minute)
			b.expect()
		})
	}
	runOnBench(t, "only one is forgotten", clientMode+rareAudits, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.signedIn("bob", fire)
		delete(b.registered, "ann")
		_, retries := ann.retryAfter(stranger())
		b.sleep(moment)
		require.Equal(b, 1, *retries)
		require.NotContains(b, b.takeKinds(), "register bob")
	})
	runOnBench(t, "in server mode", serverMode+rareAudits, func(b *bench) {
		users := b.crowd("u", 10, fire)
		b.restart()
		b.do(func() { users[0].NoteRefusal(refusal("INVITE", 403, mcptt.NotAffiliated.Warning)) })
		b.sleep(moment)
		require.Len(b, b.published, 10)
	})
	runOnBench(t, "many refusals bring one check", serverMode+rareAudits, func(b *bench) {
		for _, u := range b.crowd("u", 10, fire) {
			b.do(func() { u.NoteRefusal(stranger()) })
		}
		b.expect(subscribe)
	})
}

func TestRefreshPublishesAsNewOnceASecond(t *testing.T) {
	for _, config := range []string{serverMode, clientMode} {
		onBench(t, config, func(b *bench) {
			ann := b.signedIn("ann", fire)
			b.do(ann.Refresh)
			require.Empty(b, b.expect(affiliate, subscribe)[0].Header("SIP-If-Match"))
			for range 5 {
				b.do(ann.Refresh)
				b.sleep(moment)
			}
			b.expect()
			b.sleep(time.Second)
			b.expect(affiliate, subscribe)
		})
	}
}
