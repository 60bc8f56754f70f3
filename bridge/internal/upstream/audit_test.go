package upstream

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// crowd signs users in, one after the other.
func (b *bench) crowd(name string, n int, groups ...string) (users []*testUser) {
	for i := range n {
		users = append(users, b.signedIn(fmt.Sprint(name, i), groups...))
		b.sleep(time.Millisecond)
	}
	return users
}

func TestAuditAsksAboutOneOfEachKindInTurn(t *testing.T) {
	runOnBench(t, "for each controlling function", serverMode+policeElsewhere, func(b *bench) {
		b.crowd("u", 2, fire, police)
		b.configure(serverMode + policeElsewhere) // A reload starts no second audit.
		for _, user := range []string{"u0", "u1", "u0"} {
			b.sleep(auditInterval)
			sent := b.expect(subscribe, subscribe)
			require.Equal(b, []string{user, user}, []string{sent[0].user, sent[1].user})
			require.NotEqual(b, sent[0].hop, sent[1].hop)
		}
	})
	runOnBench(t, "in client mode", clientMode, func(b *bench) {
		b.crowd("member", 2, fire)
		b.crowd("loner", 2)
		for _, n := range []string{"0", "1", "0"} {
			b.sleep(auditInterval)
			require.Equal(b, []string{"subscribe member" + n, "settings loner" + n}, b.takeKinds())
		}
	})
}

func TestFailedAuditRenewsAllAtThatControllingFunction(t *testing.T) {
	onBench(t, serverMode+policeElsewhere, func(b *bench) {
		users := b.crowd("u", 5, fire, police)
		for _, u := range users {
			delete(b.published, sipua.UserPart(u.user.ID)+" "+fire)
		}
		b.sleep(auditInterval + moment)
		require.Len(b, b.published, 10)
		renewed := map[time.Time]bool{}
		for _, r := range b.take() {
			if r.kind == affiliate {
				require.Equal(b, "127.0.0.2", r.hop)
				renewed[r.at] = true
			}
		}
		require.GreaterOrEqual(b, len(renewed), 4, "the renewals are spread out")
	})
}

func TestDeadServerMakesEveryAffiliationUnknown(t *testing.T) {
	for _, config := range []string{serverMode, clientMode} {
		onBench(t, config, func(b *bench) {
			users := b.crowd("u", 3, fire)
			expectAll := func(want mcptt.AffiliationStatus) {
				for _, u := range users {
					require.Equal(b, want, u.Status(fire))
				}
			}
			b.intercept = func(r request) bool {
				b.reply(r, 408)
				return true
			}
			b.sleep(auditInterval + moment)
			expectAll(mcptt.AffiliationUnknown)
			b.restart()
			b.intercept = nil
			b.sleep(auditInterval)
			expectAll(mcptt.Affiliated)
		})
	}
}

func TestEveryClientRegistersAgainAfterARestart(t *testing.T) {
	for name, c := range map[string]struct {
		config  string
		members int
		prepare func(*bench)
	}{
		"with affiliated users":          {clientMode, 10, func(*bench) {}},
		"with none":                      {clientMode, 0, func(*bench) {}},
		"with affiliation off":           {clientMode + "  affiliation: false", 10, func(*bench) {}},
		"with no entity tags":            {clientMode, 0, func(b *bench) { b.noTags = true }},
		"when only an affiliation tells": {clientMode, 1, func(b *bench) { b.refuse(settings, 489, "") }},
	} {
		runOnBench(t, name, c.config, func(b *bench) {
			c.prepare(b)
			b.crowd("member", c.members, fire)
			b.crowd("loner", 20-c.members)
			published := len(b.published)
			b.restart()
			b.sleep(auditInterval + moment)
			require.Len(b, b.registered, 20)
			require.Len(b, b.published, published)
			times := map[time.Time]bool{}
			for _, r := range b.take() {
				times[r.at] = true
			}
			require.Greater(b, len(times), 10, "the registrations are spread out")

			b.sleep(2 * auditInterval)
			b.take()
			b.sleep(auditInterval)
			require.LessOrEqual(b, len(b.take()), 2, "then only the audit goes on")
		})
	}
}

func TestRestartIsFoundThoughTheAffiliatedUserHasRecoveredAlone(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.crowd("loner", 3)
		b.restart()
		ann.retryAfter(stranger())
		b.sleep(auditInterval + moment)
		require.Len(b, b.registered, 4)
	})
}

func TestAuditRenewsTheRegistrationAtAServerThatTakesNoSettings(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		b.refuse(settings, 489, "")
		b.crowd("u", 2)
		for _, user := range []string{"u0", "u1"} {
			b.sleep(auditInterval)
			require.Equal(b, []string{"register " + user}, b.takeKinds())
		}
	})
}

func TestLossAfterAPassedAuditConcernsOneUser(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		audited := b.crowd("u", 2)[0]
		b.sleep(auditInterval)
		clear(b.tags)
		b.do(audited.client.settings.Refresh)
		b.sleep(moment)
		require.NotContains(b, b.takeKinds(), "register u1")
	})
}
