package controlling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
)

// perUser bounds one user's publications for a group, and subscriptions to one resource.
// They last for ever, so a peer that restarts leaves its old ones behind; the oldest go.
const perUser = 16

// watchers are one user's subscriptions to one resource.
type watchers []*sipua.Notifier

func (w *watchers) accept(r request, contact sipua.Contact, state func() (contentType string, body []byte)) {
	var notifier *sipua.Notifier
	notifier = r.AcceptSubscription(sipua.Response{Contact: contact}, sipua.NotifierHandler{
		State: state,
		OnEnd: func() { *w = slices.DeleteFunc(*w, func(n *sipua.Notifier) bool { return n == notifier }) },
	})
	*w = append(*w, notifier)
	if len(*w) > perUser {
		(*w)[0].Terminate("rejected")
		*w = slices.Delete(*w, 0, 1)
	}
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
