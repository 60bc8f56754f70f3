package upstream

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func stranger() *sipua.Message { return refusal("MESSAGE", 404, unknownUser) }

func TestWhichRefusalStartsANewRegistration(t *testing.T) {
	for _, c := range []struct {
		method  string
		status  int
		warning string
		starts  bool
	}{
		{"INVITE", 404, unknownUser, true},
		{"INVITE", 403, "101 service authorisation failed", true},
		{"INVITE", 403, "120 user is not affiliated to this group", true},
		{"INVITE", 480, "146 unable to determine the service settings", true},
		{"INVITE", 403, "", true},
		{"INVITE", 504, "", true},
		{"PUBLISH", 404, "", true},
		{"INVITE", 404, "", false},
		{"INVITE", 486, "", false},
		{"INVITE", 403, "116 user is not part of the MCPTT group", false},
	} {
		runOnBench(t, fmt.Sprint(c), clientMode, func(b *bench) {
			ann := b.signedIn("ann", fire)
			for range 3 {
				b.do(func() { ann.NoteRefusal(refusal(c.method, c.status, c.warning)) })
			}
			b.sleep(5 * time.Second)
			if c.starts {
				b.expect(register, settings, affiliate, subscribe)
			} else {
				b.expect()
			}
		})
	}
}

func TestOtherSignsOfBeingForgotten(t *testing.T) {
	for name, sign := range map[string]func(b *bench, ann *testUser){
		"a call's fault": func(b *bench, ann *testUser) {
			clear(b.registered)
			ann.Refresh()
		},
		"412 to the affiliation": func(b *bench, ann *testUser) {
			clear(b.tags)
			ann.affiliations[""].publication.Refresh()
		},
		"412 to the settings": func(b *bench, ann *testUser) {
			clear(b.tags)
			ann.client.settings.Refresh()
		},
		"a refused affiliation": func(b *bench, ann *testUser) {
			clear(b.registered)
			ann.affiliations[""].publication.Refresh()
		},
		"refused settings": func(b *bench, ann *testUser) {
			clear(b.registered)
			ann.client.settings.Refresh()
		},
		"a lost subscription": func(b *bench, ann *testUser) {
			clear(b.watchers)
			ann.affiliations[""].subscription.Refresh()
		},
		"a lost affiliation": func(b *bench, ann *testUser) {
			clear(b.published)
			ann.affiliations[""].subscription.Refresh()
		},
	} {
		runOnBench(t, name, clientMode, func(b *bench) {
			ann := b.signedIn("ann", fire)
			b.do(func() { sign(b, ann) })
			b.sleep(moment)
			require.Contains(b, b.takeKinds(), "register ann")
			require.Equal(b, mcptt.Affiliated, ann.Status(fire))
		})
	}
}

func TestPauseBetweenRegistrationsGrowsAndStartsOver(t *testing.T) {
	onBench(t, clientMode+rareAudits+"  register_expires: 24h", func(b *bench) {
		ann, last := b.signedIn("ann"), time.Now()
		expectAfter := func(seconds ...int) {
			for _, n := range seconds {
				pause := time.Duration(n) * time.Second
				b.do(func() { ann.NoteRefusal(stranger()) })
				b.sleep(pause + moment)
				at := b.expect(register, settings)[0].at
				require.WithinDuration(b, last.Add(pause), at, moment)
				last = at
			}
		}
		expectAfter(0, 2, 4, 8, 16, 32, 60, 60)
		b.sleep(3 * time.Minute)
		last = time.Now()
		expectAfter(0, 2)
	})
}

// retryAfter offers a refusal, and returns whether it was taken and where its retries are counted.
func (u *testUser) retryAfter(response *sipua.Message) (taken bool, retries *int) {
	retries = new(int)
	u.b.do(func() { taken = u.RetryAfter(response, func() { *retries++ }) })
	return taken, retries
}

func TestRetryFollowsTheNewRegistrationAtOnce(t *testing.T) {
	for name, groups := range map[string][]string{"affiliated": {fire}, "with no group": nil} {
		runOnBench(t, name, clientMode+rareAudits, func(b *bench) {
			ann, known := b.signedIn("ann", groups...), []bool{}
			for range 2 { // The second comes within the pause that follows the first.
				b.do(func() {
					b.restart()
					ann.RetryAfter(stranger(), func() { known = append(known, b.registered["ann"] && len(b.published) == len(groups)) })
				})
			}
			require.Equal(b, []bool{true, true}, known)
			b.sleep(time.Minute)
			require.Len(b, known, 2)
		})
	}
}

func TestRetryWaitsForEachStep(t *testing.T) {
	for _, kind := range []string{register, settings, affiliate} {
		runOnBench(t, kind, clientMode, func(b *bench) {
			ann := b.signedIn("ann", fire)
			var held request
			b.intercept = func(r request) bool {
				if r.kind == kind {
					held = r
				}
				return r.kind == kind
			}
			_, first := ann.retryAfter(stranger())
			_, second := ann.retryAfter(stranger())
			b.sleep(time.Second)
			require.Zero(b, *first+*second)
			b.intercept = nil
			b.do(func() { b.serve(held) })
			require.Equal(b, []int{1, 1}, []int{*first, *second})
		})
	}
	runOnBench(t, "the confirmation", clientMode, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.edit = func(p *xmlbody.Presence) { p.Tuples[0].Affiliations[0].Status = xmlbody.Affiliating }
		_, retries := ann.retryAfter(stranger())
		require.Zero(b, *retries)
		b.edit = nil
		b.do(ann.affiliations[""].subscription.Refresh)
		require.Equal(b, 1, *retries)
	})
}

func TestRetryDoesNotWaitOutAFailedRegistration(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		b.refuse(register, 503, "")
		ann := b.signedIn("ann", fire)
		b.intercept = nil
		_, retries := ann.retryAfter(stranger())
		require.Equal(b, 1, *retries)
	})
}

func TestWaitingRetriesAreBoundedInTimeAndNumber(t *testing.T) {
	for _, signsOut := range []bool{false, true} {
		onBench(t, clientMode, func(b *bench) {
			ann := b.signedIn("ann", fire)
			b.intercept = func(request) bool { return true }
			taken, retries := 0, 0
			b.do(func() {
				for range 2 * waitingRetries {
					if ann.RetryAfter(stranger(), func() { retries++ }) {
						taken++
					}
				}
			})
			b.expect(register)
			if signsOut {
				ann.signOut()
			}
			b.sleep(3 * time.Second)
			require.Equal(b, []int{waitingRetries, waitingRetries}, []int{taken, retries})
			require.Empty(b, ann.retries)
		})
	}
}

func TestNoRetryWithoutANewRegistration(t *testing.T) {
	for config, response := range map[string]*sipua.Message{serverMode: stranger(), clientMode: refusal("MESSAGE", 486, "")} {
		onBench(t, config, func(b *bench) {
			taken, retries := b.signedIn("ann", fire).retryAfter(response)
			b.sleep(5 * time.Second)
			require.False(b, taken)
			require.Zero(b, *retries)
			b.expect()
		})
	}
}

func TestLastingRefusalOfAPublishCausesOneNewRegistration(t *testing.T) {
	for _, kind := range []string{settings, affiliate} {
		runOnBench(t, kind, clientMode+rareAudits, func(b *bench) {
			b.refuse(kind, 404, unknownUser)
			b.signedIn("ann", fire)
			b.sleep(2 * time.Minute)
			require.Len(b, slices.DeleteFunc(b.take(), func(r request) bool { return r.kind != register }), 1)
		})
	}
}

func TestNotifyBeforeTheNewRegistrationReleasesNoRetry(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		ann := b.signedIn("ann", fire)
		b.intercept = func(r request) bool { return r.kind == register }
		_, retries := ann.retryAfter(stranger())
		b.do(ann.affiliations[""].subscription.Refresh)
		require.Zero(b, *retries)
	})
}
