package calltest

import (
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// SealedMessage is the I_MESSAGE of each key that a [Keyring] makes.
const SealedMessage = "sealed"

// Keyring is a [call.Keyring] with no cryptography, whose work is done when the test says so. All users hold the same keys.
type Keyring struct {
	// Openings and Sealings are all that it has been asked for. They belong to the loop.
	Openings []keyring.Opening
	Sealings []keyring.Sealing
	// Returned counts the opened messages that came to nothing.
	Returned int
	// Fetching makes it wait for each GMK that it lacks.
	Fetching bool

	rig     *Rig
	pending []func(error)

	mu   sync.Mutex
	gmks map[string]mikey.Fixed
}

// NewKeyring gives every user keys of their own, and no GMK.
func (r *Rig) NewKeyring() *Keyring {
	k := &Keyring{rig: r, gmks: map[string]mikey.Fixed{}}
	r.Reload("keys: {dir: .}")
	r.Do(func() { r.Calls.SetKeyring(k) })
	return k
}

// Give gives a group a new GMK.
func (k *Keyring) Give(group string) { k.set(group, mikey.Fixed{mikey.NewKey(mikey.GMK)}) }

// Withdraw takes it away.
func (k *Keyring) Withdraw(group string) { k.set(group, nil) }

func (k *Keyring) set(group string, keys mikey.Fixed) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.gmks[group] = keys
}

// Finish ends the oldest opening, sealing or wait, with an error or with nil.
func (k *Keyring) Finish(err error) {
	k.rig.T.Helper()
	require.NotZero(k.rig.T, Get(k.rig, func() int { return len(k.pending) }), "the ring was asked for nothing")
	k.rig.Do(func() {
		done := k.pending[0]
		k.pending = k.pending[1:]
		done(err)
	})
}

// Expects implements [call.Keyring], as do the methods down to [Keyring.Seal].
func (*Keyring) Expects(string) bool                { return true }
func (*Keyring) Spelling(user string) string        { return user }
func (k *Keyring) Group(_, group string) mikey.Keys { return groupKeys{k, group} }

func (k *Keyring) Unused(keyring.Opened) { k.Returned++ }

func (k *Keyring) AwaitGroup(_, group string, _ bool, done func()) bool {
	waits := k.Fetching && groupKeys{k, group}.now() == nil
	if waits {
		k.pending = append(k.pending, func(error) { done() })
	}
	return waits
}

func (k *Keyring) Open(o keyring.Opening, done func(keyring.Opened, error)) {
	k.Openings = append(k.Openings, o)
	k.pending = append(k.pending, func(err error) { done(keyring.Opened{Key: mikey.NewKey(o.Purpose)}, err) })
}

func (k *Keyring) Seal(s keyring.Sealing, done func(mikey.Key, []byte, error)) {
	k.Sealings = append(k.Sealings, s)
	k.pending = append(k.pending, func(err error) { done(mikey.NewKey(s.Purpose), []byte(SealedMessage), err) })
}

type groupKeys struct {
	ring  *Keyring
	group string
}

func (g groupKeys) now() mikey.Fixed {
	g.ring.mu.Lock()
	defer g.ring.mu.Unlock()
	return g.ring.gmks[g.group]
}

func (g groupKeys) Sending() (mikey.Key, bool)                 { return g.now().Sending() }
func (g groupKeys) Receiving(id mikey.KeyID) (mikey.Key, bool) { return g.now().Receiving(id) }
