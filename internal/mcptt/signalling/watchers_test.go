package signalling

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func TestWatchers(t *testing.T) {
	const limit = 2
	subscribe := func(a *agent, w *Watchers) {
		in := a.receive("SUBSCRIBE", "Event: presence", "Expires: 60")
		a.do(func() {
			w.Accept(in, Contact("state"), limit, sipua.NotifierHandler{State: func() (string, []byte) { return "", nil }})
		})
		a.answer(len(a.requests)-1, "200 OK")
	}
	for name, c := range map[string]struct {
		act func(*agent, *Watchers)
		// told has the subscriber and the state of each NOTIFY that follows.
		told []string
		left int
	}{
		"each is told of a change": {
			func(a *agent, w *Watchers) { a.do(w.Notify) },
			[]string{"1 active", "2 active"}, 2,
		},
		"the oldest gives way at the limit": {
			func(a *agent, w *Watchers) { subscribe(a, w); a.do(w.Notify) },
			[]string{"1 terminated;reason=rejected", "3 active", "2 active", "3 active"}, 2,
		},
		"one that has gone frees its place": {
			func(a *agent, w *Watchers) {
				a.do(w.Notify)
				a.answer(len(a.requests)-2, "200 OK")
				a.answer(len(a.requests)-1, "481 Gone")
				subscribe(a, w)
			},
			[]string{"1 active", "2 active", "3 active"}, 2,
		},
		"all end with the state": {
			func(a *agent, w *Watchers) { a.do(func() { w.Terminate("deactivated") }); a.do(w.Notify) },
			[]string{"1 terminated;reason=deactivated", "2 terminated;reason=deactivated"}, 0,
		},
	} {
		withAgent(t, name, func(t *testing.T, a *agent) {
			var w Watchers
			for range limit {
				subscribe(a, &w)
			}
			c.act(a, &w)
			var told []string
			for _, notify := range a.requests[limit:] {
				told = append(told, notify.CallID()+" "+strings.TrimSuffix(notify.Header("Subscription-State"), ";expires=60"))
			}
			require.Equal(t, c.told, told)
			require.Equal(t, c.left, w.Len())
		})
	}
}
