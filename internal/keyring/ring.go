// Package keyring holds the keys of TS 33.180 that the participating function has: the certificates of key domains, the
// key sets of its users and of keys.identity, and each user's GMKs. They come from a folder, from a KMS and from
// notifications of the group management server. ECCSI and SAKKE run on a small pool, never on the event loop.
//
// A [Ring]'s methods may be called from any goroutine, and do not block unless they say so. They take a user or a
// group in any spelling.
package keyring

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Why a message was not opened or sealed. Any other error is the fault of the message.
var (
	// ErrNoKey means that the gateway lacks a key of its own.
	ErrNoKey = errors.New("the gateway has no valid key")
	// ErrBusy means that the message was over a rate limit, and was not looked at.
	ErrBusy = errors.New("the gateway has too many key messages to work on")
	// ErrStale means that the message is too old or too new, or that a clock is wrong.
	ErrStale = errors.New("its timestamp is more than 300 s from the gateway's clock")
)

// Options are what a ring stands on.
type Options struct {
	// Post runs a task on the event loop.
	Post func(task func())
	// Log is for panics. A caller logs the errors that it is given, and [Ring.Report] has the rest.
	Log *slog.Logger
	// Failed counts a failure. It may be nil.
	Failed func(reason string)
	// Now is the clock, by default the system's.
	Now func() time.Time
}

// Ring is all the keys that the gateway holds. Until it is configured with a source, it holds nothing and runs nothing.
type Ring struct {
	post   func(func())
	failed func(string)
	now    func() time.Time
	pool   pool
	// waitLimit is the longest that a message or a call waits for a server.
	waitLimit time.Duration
	// offline keeps the ring from asking its KMS.
	offline bool

	// upkeep is held, before mu, to look at the folder or to change the configuration.
	upkeep  sync.Mutex
	folder  *folder
	stopped chan struct{} // Closing it ends the upkeep. It is nil while there is none.

	mu           sync.Mutex
	users        *directory.Directory
	config       gatewayconfig.Keys
	holders      map[string]*holder   // By the key of their ID.
	served       map[*holder]struct{} // Those who have, or are to get, keys from a server.
	filed        stock
	folderFaults []Fault
	certificates certificates
	uids         map[uidScope]map[mikey.UID]string
	forms        map[string]mikey.IDForm // By a domain's KPAK.
	// known has each group's GMKs, so that further members' messages need no pairing.
	known      map[string][]mikey.Key
	knownStale bool
	server     *server // Nil without a KMS.
	limits     limits
	replays    replays
}

// New returns a ring that holds nothing.
func New(o Options) *Ring {
	r := &Ring{
		post: o.Post, failed: o.Failed, now: o.Now, pool: pool{log: o.Log, size: workerCount()}, limits: newLimits(workerCount()),
		holders: map[string]*holder{}, served: map[*holder]struct{}{}, known: map[string][]mikey.Key{},
		forms: map[string]mikey.IDForm{}, waitLimit: 2 * time.Second,
	}
	if r.now == nil {
		r.now = time.Now
	}
	if r.failed == nil {
		r.failed = func(string) {}
	}
	return r
}

// Enabled reports whether the configuration names a source of keys. A nil ring has none.
func (r *Ring) Enabled() bool {
	if r == nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.config.Enabled()
}

// Expects reports whether a user has or had keys, a KMS will be asked for them, or keys.dir is in no state
// to say. Their calls must then not go clear.
func (r *Ring) Expects(user string) bool {
	if !r.Enabled() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.holderOf(user)
	return h != nil && r.expects(h)
}

func (r *Ring) expects(h *holder) bool {
	return h.hadKeys || r.tokenOf(h) != "" || r.folderMayHideKeys() && !r.isIdentity(h)
}

// folderMayHideKeys reports whether keys.dir is missing or empty, or cannot be read in full.
func (r *Ring) folderMayHideKeys() bool {
	return r.config.Dir != "" && (r.filed.empty() || len(r.folderFaults) > 0)
}

// Spelling is a user's ID as their KMS writes it. That is the text from which a GUK-ID and the XML keys are derived.
// It is the given ID if there is no key set for the user.
func (r *Ring) Spelling(user string) string {
	if !r.Enabled() {
		return user
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if h := r.holderOf(user); h != nil && h.spelling != "" {
		return h.spelling
	}
	return user
}

// Close ends the ring's work, and waits for what is running.
func (r *Ring) Close() {
	r.upkeep.Lock()
	r.stopUpkeep()
	r.upkeep.Unlock()
	r.mu.Lock()
	r.setServer(nil)
	r.mu.Unlock()
	r.pool.close()
}

// reasoned is an error with the label under which it is counted.
type reasoned struct {
	error
	reason string
}

func (e reasoned) Unwrap() error { return e.error }

func (r *Ring) count(err error) {
	switch labelled, ok := errors.AsType[reasoned](err); {
	case err == nil:
	case ok:
		r.failed(labelled.reason)
	case errors.Is(err, ErrNoKey):
		r.failed("no_key")
	case errors.Is(err, ErrBusy):
		r.failed("busy")
	default:
		r.failed("bad_message")
	}
}
