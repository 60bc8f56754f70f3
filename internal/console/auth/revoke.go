package auth

import (
	"log/slog"
	"slices"
	"sync"
	"time"
)

// maxRevoked bounds one user's list of unexpired tokens that were signed out.
const maxRevoked = 256

// revocations remembers sign-outs in one file per user, so that nobody's
// sign-outs can crowd out another's, and each costs one small write.
type revocations struct {
	dir string // Empty without a state folder.
	log *slog.Logger
	// writing orders the writers, so that readers need not wait for the disk.
	writing sync.Mutex
	lost    losses // Under writing.

	mu    sync.Mutex
	users map[string]revokedTokens // By file name.
}

type revokedTokens struct {
	// Tokens issued up to this time are revoked without being listed.
	UpTo time.Time `json:"up_to,omitzero"`
	// Expiring is ordered by the time of issue.
	Expiring []revokedToken `json:"expiring,omitempty"`
	// Static holds the hashes of tokens from the configuration, which never expire.
	Static []string `json:"static,omitempty"`
}

type revokedToken struct {
	ID      string    `json:"id"`
	Issued  time.Time `json:"issued"`
	Expires time.Time `json:"expires"`
}

func (r *revocations) of(user string) revokedTokens {
	name := fileOf(user)
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.users[name]
}

func (r *revocations) contains(who Identity) bool {
	tokens := r.of(who.User)
	if who.method == byConfig {
		return slices.Contains(tokens.Static, who.tokenID)
	}
	return !tokens.UpTo.IsZero() && !who.issued.After(tokens.UpTo) ||
		slices.ContainsFunc(tokens.Expiring, func(t revokedToken) bool { return t.ID == who.tokenID })
}

func (r *revocations) add(who Identity) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	name, tokens := fileOf(who.User), r.of(who.User).with(who)
	r.set(name, tokens)
	return r.store(name, tokens)
}

func (r *revocations) set(name string, tokens revokedTokens) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.users[name] = tokens
}

// with returns a copy that also revokes who's token. A full list never forgets:
// it revokes everything up to its oldest entry instead.
func (t revokedTokens) with(who Identity) revokedTokens {
	if who.method == byConfig {
		t.Static = append(slices.Clone(t.Static), who.tokenID)
		return t
	}
	now := time.Now()
	list := slices.DeleteFunc(slices.Clone(t.Expiring), func(old revokedToken) bool { return old.Expires.Before(now) })
	list = append(list, revokedToken{who.tokenID, who.issued, who.Expires})
	slices.SortFunc(list, func(a, b revokedToken) int { return a.Issued.Compare(b.Issued) })
	if len(list) > maxRevoked {
		if list[0].Issued.After(t.UpTo) {
			t.UpTo = list[0].Issued
		}
		list = list[1:]
	}
	t.Expiring = list
	return t
}
