package controlling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// perUser bounds one user's publications for a group, and subscriptions to one resource.
// They last for ever, so a peer that restarts leaves its old ones behind; the oldest go.
const perUser = 16

// watchers are one user's subscriptions to one resource.
type watchers struct {
	notifiers []*sipua.Notifier
	// roster is what those of a conference are to be told. All of a call's share one copy.
	roster conference.Roster
}

func (w *watchers) accept(r request, contact sipua.Contact, handler sipua.NotifierHandler) {
	var notifier *sipua.Notifier
	handler.OnEnd = func() {
		w.notifiers = slices.DeleteFunc(w.notifiers, func(n *sipua.Notifier) bool { return n == notifier })
	}
	notifier = r.AcceptSubscription(sipua.Response{Contact: contact}, handler)
	w.notifiers = append(w.notifiers, notifier)
	if len(w.notifiers) > perUser {
		w.notifiers[0].Terminate("rejected")
		w.notifiers = slices.Delete(w.notifiers, 0, 1)
	}
}

func (w *watchers) notify() {
	for _, notifier := range w.notifiers {
		notifier.Notify()
	}
}

func (w *watchers) terminate(reason string) {
	for _, notifier := range w.notifiers {
		notifier.Terminate(reason)
	}
	w.notifiers = nil
}
