package upstream

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// keptKeys lets what the server sent before a change of key still be opened.
	keptKeys = 3
	// uploadLife is how long one I_MESSAGE is sent. A server refuses an old one as a replay.
	uploadLife = 30 * time.Second
)

// clientKey is a user's CSK in client mode (TS 33.180 §5.4). It outlasts their registrations, since dialogs hold its hop.
type clientKey struct {
	account *Account
	hop     *function.Hop
	keys    atomic.Pointer[mikey.Fixed] // The newest first. The media engine reads them too.

	state    keyState
	upload   []byte // The I_MESSAGE, until the server has it.
	sealedAt time.Time
	answered bool // The upload has had an outcome, so nothing is gained by waiting for it.
	sealing  int  // Counts the requests to the key ring, so that only the latest has effect.
	urgent   bool // The latest was.
	lostAt   time.Time
	fault    string // Why there is no key.
	waiting  []*heldRequest
}

type keyState int

const (
	keyLacking keyState = iota
	keySealing
	keyUploading
	keyInForce
)

func newClientKey(a *Account) *clientKey {
	k := &clientKey{account: a, hop: a.base.NewHop(function.Protection{})}
	k.keys.Store(&mikey.Fixed{})
	k.configure()
	return k
}

func (k *clientKey) configure() {
	a := k.account
	config, user := a.servers.config.Upstream.Protection, a.base.Keys.Spelling(a.user.ID)
	k.hop.Set(function.Protection{
		Peer: "the server of " + a.user.ID, Keys: k, Ours: user, Theirs: []string{user}, Measures: config.Measures, SDES: config.SDES,
	})
}

// Sending implements [mikey.Keys].
func (k *clientKey) Sending() (mikey.Key, bool) { return k.keys.Load().Sending() }

// Receiving implements [mikey.Keys].
func (k *clientKey) Receiving(id mikey.KeyID) (mikey.Key, bool) { return k.keys.Load().Receiving(id) }

// seal makes the I_MESSAGE for a key or, if that is zero, for a new one.
func (k *clientKey) seal(key mikey.Key, urgent bool) {
	a := k.account
	k.sealing++
	turn := k.sealing
	k.state, k.urgent, k.answered = keySealing, urgent, false
	request := keyring.Sealing{Purpose: mikey.CSK, Sender: a.user.ID, Recipient: a.servers.cskFor(), Key: key, Urgent: urgent}
	a.base.Keys.Seal(request, func(key mikey.Key, message []byte, err error) {
		switch {
		case turn != k.sealing:
		case err != nil:
			k.state = keyLacking
			k.setFault(err)
			k.releaseAll()
		default:
			k.use(key)
			k.state, k.upload, k.sealedAt = keyUploading, message, time.Now()
			k.setFault(nil)
			k.release(func(r *heldRequest) bool { return r.uploads })
		}
	})
}

// use puts a key in force for sending.
func (k *clientKey) use(key mikey.Key) {
	k.withdraw()
	others := slices.DeleteFunc(slices.Clone(*k.keys.Load()), func(old mikey.Key) bool { return old.ID == key.ID })
	keys := append(mikey.Fixed{key}, others[:min(len(others), keptKeys-1)]...)
	k.keys.Store(&keys)
	for _, each := range keys {
		k.account.servers.byKey[each.ID] = k
	}
	if len(others) == 0 { // A KMS has only now told how it spells the user.
		k.configure()
	}
}

// withdraw takes the keys out of the index, by which requests outside a dialog are opened.
func (k *clientKey) withdraw() {
	for _, key := range *k.keys.Load() {
		if byKey := k.account.servers.byKey; byKey[key.ID] == k {
			delete(byKey, key.ID)
		}
	}
}

// restart is for a new registration, which brings a new key.
func (k *clientKey) restart() { k.state = keyLacking }

// close ends the registration's part in the key. Its withdrawals and the user's dialogs still use the key.
func (k *clientKey) close() {
	k.releaseAll()
	k.withdraw()
	k.sealing++
	k.state, k.upload, k.fault = keyInForce, nil, ""
}

// taken says that the server has answered the request that authorises the user, and has not refused the key.
func (k *clientKey) taken() {
	if k.state == keyUploading {
		k.state, k.upload = keyInForce, nil
	}
}

func (k *clientKey) setFault(err error) {
	a, fault := k.account, ""
	switch {
	case errors.Is(err, keyring.ErrBusy): // The registration tries again in a moment.
		return
	case err != nil:
		fault = "the gateway cannot make a key for the server: " + keyring.Plain(err)
	}
	if fault == k.fault {
		return
	}
	if k.fault = fault; err != nil {
		a.base.Log.Warn("a user cannot be signed in at the server without keys; see keys.dir and keys.kms", "user", a.user.ID, "cause", err)
	}
	a.showOutage()
}
