package auth

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// errAccounts keeps the store's paths from clients.
var errAccounts = protocol.Errorf(protocol.CodeUnavailable, "the gateway cannot use its store of passwords; tell its operator, whose log has the cause")

// IsAccountsFault reports whether a request failed because the store of accounts did.
func IsAccountsFault(err error) bool { return errors.Is(err, errAccounts) }

// keeper is the store of accounts, as a running gateway uses it.
type keeper struct {
	*accounts.Store
	log *slog.Logger
	// faults bounds the log, since anyone can make a store that is broken fail again.
	faults    *rate.Limiter
	noted     atomic.Bool
	lastFault atomic.Pointer[storeFault]
	// overdue counts the reads that were given up, and have not returned.
	overdue atomic.Int32

	start    sync.Once
	reloaded chan struct{}
}

type storeFault struct {
	err error
	at  time.Time
}

func newKeeper(config *gatewayconfig.Participating, log *slog.Logger) *keeper {
	dir, _ := accounts.Dir(config) // A missing state folder is reported with the sign-outs, and by each write.
	return &keeper{Store: accounts.Open(dir), log: log, faults: rate.NewLimiter(rate.Every(10*time.Second), 10), reloaded: make(chan struct{}, 1)}
}

// fault logs a failure of the store, and returns what the client is told.
func (k *keeper) fault(err error) error {
	k.lastFault.Store(&storeFault{err, time.Now()})
	if k.faults.Allow() {
		k.log.Error("cannot use the store of accounts", "error", err)
	}
	return errAccounts
}

// noteSignIn tries once for each process. A store that cannot be written must not keep anybody out.
func (k *keeper) noteSignIn() {
	if k.noted.Swap(true) {
		return
	}
	k.within(diskPatience, func() {
		if err := k.NoteSignIn(); err != nil {
			k.log.Warn("cannot record that someone has signed in", "error", err)
		}
	})
}

// AccountsDir is the folder of invitations and of users' own passwords.
func (a *Authority) AccountsDir() string { return a.accounts.Dir() }
