package signalling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Watchers are the subscriptions to one piece of state. The zero value has none.
type Watchers struct {
	notifiers []*sipua.Notifier // Oldest first.
}

// Accept takes a SUBSCRIBE. At the limit it ends the oldest subscription, since a
// peer that restarts leaves its old one behind.
func (w *Watchers) Accept(in *sipua.Incoming, contact sipua.Contact, limit int, handler sipua.NotifierHandler) {
	if len(w.notifiers) >= limit {
		oldest := w.notifiers[0]
		w.remove(oldest)
		oldest.Terminate("rejected")
	}
	var notifier *sipua.Notifier
	handler.OnEnd = func() { w.remove(notifier) }
	notifier = in.AcceptSubscription(sipua.Response{Contact: contact}, handler)
	w.notifiers = append(w.notifiers, notifier)
}

// remove makes a new slice, so that a range over the old one is not disturbed.
func (w *Watchers) remove(gone *sipua.Notifier) {
	w.notifiers = slices.DeleteFunc(slices.Clone(w.notifiers), func(n *sipua.Notifier) bool { return n == gone })
}

// Len counts the subscriptions.
func (w *Watchers) Len() int { return len(w.notifiers) }

// Notify tells each watcher the state.
func (w *Watchers) Notify() {
	for _, notifier := range w.notifiers {
		notifier.Notify()
	}
}

// Terminate ends every subscription, with a reason of RFC 6665 §4.1.3.
func (w *Watchers) Terminate(reason string) {
	for _, notifier := range w.notifiers {
		notifier.Terminate(reason)
	}
	w.notifiers = nil
}
