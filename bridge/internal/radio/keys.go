package radio

import (
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// This file keeps the disk, the timers and the dialogs in step with a user's CSKs.

// keyStore is what the service has for all users' keys.
type keyStore struct {
	ring    opener
	earlyBy time.Duration
	journal *state.Journal[csk.Stored] // Nil if nothing is kept.
	// stored is what an earlier process has left, until its users are added.
	stored        map[string]csk.Stored
	errors        *rate.Limiter
	ignoredUpload bool // That has been logged.
	keysGivenUp   bool // By the latest reload.
}

func newKeyStore(ring opener) keyStore {
	return keyStore{ring: ring, earlyBy: earlyBy, errors: rate.NewLimiter(1, 20)}
}

// keys are a user's CSKs, and the work on them.
type keys struct {
	radios  *csk.Set
	tidying *loop.Timer
	waiting []*arrival
	// early are urgent requests whose key is still to be uploaded, until earlyEnds.
	early     []*arrival
	earlyEnds *loop.Timer
	opening   *opening // Nil unless a request waits for it.
	// keyless is the hop of the user's radios that have no CSK, and trial that of the latest upload. Each bounds its own log.
	keyless, trial *function.Hop
	// reported is when dispatchers were last told of a call that could not be read.
	reported time.Time
}

// KeepKeys lets CSKs outlive the process. It comes before the first [Service.Add].
func (s *Service) KeepKeys(journal *state.Journal[csk.Stored], stored map[string]csk.Stored) {
	s.journal, s.stored = journal, stored
}

// ForgetOthersKeys follows the first configuration's users, and deletes what is stored for anyone else.
func (s *Service) ForgetOthersKeys() {
	for id := range s.stored {
		s.journal.Delete(id)
	}
	s.stored = nil
}

// CSKs counts the keys of a user's radios.
func CSKs(u *call.User) int { return userOf(u).radios.Count() }

func (u *user) restoreKeys() {
	id := identity.Key(u.ID)
	if !u.base.Keys.Enabled() { // The site has given up protection, so its radios must not be held to it.
		u.radios = csk.NewSet(u, csk.Stored{})
		return
	}
	u.radios = csk.NewSet(u, u.service.stored[id])
	delete(u.service.stored, id)
	u.tidySoon()
}

func (u *user) forgetKeys() {
	u.radios.ForgetAll()
	u.followRadios()
}

func (u *user) protection() gatewayconfig.RadioProtection { return u.service.config.Radios.Protection }

// usesKeys is false at a site without keys, whose radios are all taken as they come.
func (u *user) usesKeys() bool {
	return u.protection().Required || u.service.config.Keys.Enabled()
}

// allPeers adds to [user.peers] the dialogs that are being set up.
func (u *user) allPeers() []*peer {
	found := u.peers()
	for _, l := range u.onDemandLegs() {
		if l.dialog == nil {
			found = append(found, &l.peer)
		}
	}
	for s := range u.service.opening {
		if s.user == u {
			found = append(found, &s.peer)
		}
	}
	return found
}

// InUse implements [csk.Owner].
func (u *user) InUse(radio *csk.Radio) bool {
	return slices.ContainsFunc(u.allPeers(), func(p *peer) bool { return p.link.radio == radio })
}

// followRadios comes after anything that may have changed the user's radios, or which of them a dialog has.
func (u *user) followRadios() {
	for _, p := range u.allPeers() {
		p.protect()
	}
	u.tidying.Stop()
	if again := u.radios.Tidy(time.Now()); again > 0 {
		u.tidying = u.base.Loop.After(again, u.followRadios)
	}
	switch journal := u.service.journal; {
	case !u.radios.Changed() || journal == nil:
	case u.radios.Count() > 0:
		journal.Put(identity.Key(u.ID), u.radios.Stored())
	default:
		journal.Delete(identity.Key(u.ID))
	}
}

// tidySoon lets the present task finish, which may be ending a dialog.
func (u *user) tidySoon() {
	if u.radios.Count() > 0 {
		u.tidying.Stop()
		u.tidying = u.base.Loop.After(0, u.followRadios)
	}
}
