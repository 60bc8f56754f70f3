package bridge

import "github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"

// watchersPerState bounds the subscriptions that radios hold to one call, or to one user's affiliations or settings.
const watchersPerState = 8

// watchers are the subscriptions that radios hold to one piece of state.
type watchers []*sipua.Notifier

// accept ends the oldest when there are too many: a radio that restarts leaves its old one behind.
func (w *watchers) accept(r request, handler sipua.NotifierHandler) {
	if len(*w) == watchersPerState {
		(*w)[0].Terminate("rejected")
		*w = (*w)[1:]
	}
	var notifier *sipua.Notifier
	handler.OnEnd = func() { *w = without(*w, notifier) }
	notifier = r.AcceptSubscription(sipua.Response{Contact: contact("state")}, handler)
	*w = append(*w, notifier)
}

func (w *watchers) notify() {
	for _, notifier := range *w {
		notifier.Notify()
	}
}

func (w *watchers) terminate(reason string) {
	for _, notifier := range *w {
		notifier.Terminate(reason)
	}
	*w = nil
}
