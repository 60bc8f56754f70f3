// Package call holds the participating function's users and their calls. A call joins
// a [Leg], which is the user's side, to a SIP dialog with the controlling function.
//
// The package decides who may do what, and names no kind of client: consoles and
// radios meet it as a [Client] and a [Leg]. All of it belongs to the event loop.
package call

import (
	"cmp"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Manager is the users and calls of one node.
type Manager struct {
	// Reloading is held, off the loop, from a [Manager.Plan] to the last step of its [Manager.Commit].
	Reloading sync.Mutex

	base    *function.Base
	servers *upstream.Servers
	metrics instruments
	watch   *watch

	ring     Keyring // Nil for that of the base.
	keyWatch keyWatch

	// These follow the configuration.
	config    *gatewayconfig.Participating
	directory *directory.Directory
	codecs    Codecs
	users     map[string]*User // By the key of their ID.
	byContact map[string]*User
	sorted    []*User

	observer PresenceObserver // May be nil.

	patches  patches
	outdated outdatedCalls
	slots    addressSlots
	calls    map[*Call]struct{} // Those that have a leg.
}

// NewManager returns a manager that is ready for [Manager.Configure].
func NewManager(base *function.Base, servers *upstream.Servers) *Manager {
	return &Manager{
		base: base, servers: servers, metrics: newInstruments(base.Metrics), watch: newWatch(base.Metrics),
		calls: map[*Call]struct{}{}, patches: patches{}, outdated: outdatedCalls{}, slots: addressSlots{}, keyWatch: keyWatch{loop: base.Loop, users: map[*User]struct{}{}},
	}
}

// Directory is the configured users and groups.
func (m *Manager) Directory() *directory.Directory { return m.directory }

// Codecs are the configured codecs.
func (m *Manager) Codecs() Codecs { return m.codecs }

// CallCount counts the calls that have a leg.
func (m *Manager) CallCount() int { return len(m.calls) }

// Users lists the users by ID.
func (m *Manager) Users() []*User { return m.sorted }

// UserOf returns the user of an entry in the directory, or nil for nil.
func (m *Manager) UserOf(entry *gatewayconfig.User) *User {
	if entry == nil {
		return nil
	}
	return m.users[identity.Key(entry.ID)]
}

// CalledUser finds whom a server's request is for, or nil. Some servers put the
// group in mcptt-request-uri, and the user in the Request-URI.
func (m *Manager) CalledUser(request *sipua.Message, info mcpttinfo.Info) *User {
	d := m.directory
	contactID, _ := m.base.UA.ContactID(request.RequestURI)
	if u := cmp.Or(m.UserOf(d.User(info.RequestURI)), m.byContact[contactID]); u != nil {
		return u
	}
	bare, _, _ := strings.Cut(request.RequestURI, ";")
	return m.UserOf(cmp.Or(d.Named(request.RequestURI), d.Named(bare), d.Named(request.To())))
}

// Canonicalize gives the groups and users in a peer's request their configured IDs.
func (m *Manager) Canonicalize(info *mcpttinfo.Info) {
	for _, id := range []*string{&info.RequestURI, &info.CallingGroupID, &info.AssociatedGroupID, &info.CallingUserID, &info.OriginatedBy} {
		*id = m.directory.Canonical(*id)
	}
}

// NotifyAll tells every client of every user.
func (m *Manager) NotifyAll(event Event) {
	for _, u := range m.users {
		u.notify(event)
	}
}

// Guard runs a task and reports whether it ended without a panic, which it logs and counts.
func (m *Manager) Guard(log *slog.Logger, task func()) bool {
	ok := loop.Guard(log, task)
	if !ok {
		m.metrics.panics.Inc()
	}
	return ok
}

// Guarded wraps a callback in a guard.
func Guarded[T any](guard func(task func()), callback func(T)) func(T) {
	return func(value T) { guard(func() { callback(value) }) }
}

// admit applies the limits, which an urgent call passes.
func (m *Manager) admit(urgency mcptt.Urgency) *mcptt.Refusal {
	switch m.base.Admit(urgency, len(m.calls)) {
	case function.Draining:
		return ShuttingDown
	case function.TooManyCalls:
		return mcptt.PastLimit("calls")
	case function.TooFast:
		return mcptt.PastLimit("call_rate")
	default:
		return nil
	}
}

// controllerOf takes "" for a private call. A patch is called where its groups are.
func (m *Manager) controllerOf(group string) upstream.Controller {
	if !m.directory.IsGroup(group) {
		group = m.patches.constituent(group)
	}
	return m.servers.ControllerOf(group)
}

// without returns a copy, so that a range over the old slice is not disturbed.
func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(slices.Clone(list), func(other T) bool { return other == item })
}

// withLatest makes an item the last of a list that holds each item once. Past the limit the oldest gives way.
func withLatest[T comparable](list []T, item T, limit int) []T {
	list = append(without(list, item), item)
	return list[max(len(list)-limit, 0):]
}
