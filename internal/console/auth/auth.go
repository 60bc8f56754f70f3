// Package auth decides who a console is. It checks passwords, runs OpenID
// Connect, and issues, verifies and revokes tokens. Failures that a client
// should see are of type *protocol.Error.
package auth

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// Identity is what a valid token proves.
type Identity struct {
	// User is the MCPTT ID, spelt as in the configuration.
	User string
	// Expires is zero for a token from the configuration.
	Expires time.Time
	// AccessToken is the user's token from the OpenID Connect provider, for
	// client mode and for the KMS. It is unset for other ways of signing in.
	AccessToken gatewayconfig.Secret

	method  method
	tokenID string
	issued  time.Time
	// basis stands for the settings that the token rests on; see policy.basis.
	basis string
	// own stands for the password that the user had set at the time, if any; see policy.ownMark.
	own string
	// signer is the provider's key that signed an access token.
	signer thumbprint
}

// method is how a user proved who they are.
type method string

const (
	byPassword method = "password"
	byProvider method = "oidc"
	byConfig   method = "static"
)

// Authority is safe for concurrent use. Its methods may block, so they stay off
// the event loop.
type Authority struct {
	log      *slog.Logger
	ownKey   string
	revoked  *revocations
	failures *throttle
	hashing  *hashQueue
	// outages counts the sign-ins that the provider failed. They are kept apart
	// from failures, which also hold back passwords.
	outages  *throttle
	accounts *keeper
	policy   atomic.Pointer[policy]
	// life bounds the requests to the provider that nobody waits for.
	life context.Context
	stop context.CancelFunc
}

// policy is one configuration, indexed.
type policy struct {
	config   *gatewayconfig.Participating
	sealer   sealer
	provider *provider // Nil without OpenID Connect.
	users    *directory.Directory
	loaded   time.Time
	// hasAccounts is set once the store has been seen to hold something.
	hasAccounts atomic.Bool
}

// New opens the state folder, and makes it and the token key if need be. Whatever is wrong on
// disk is logged, and makes it refuse more tokens, never fewer. It does not contact the OpenID
// Connect provider, which may be down.
func New(users *directory.Directory, log *slog.Logger) (*Authority, error) {
	a := &Authority{log: log, ownKey: randomKey(), failures: newThrottle(), outages: newThrottle(), hashing: newHashQueue()}
	a.life, a.stop = context.WithCancel(context.Background())
	dir, err := openStateDir(users.Config())
	if err == nil {
		a.ownKey = loadKey(dir, log)
	}
	a.revoked = loadRevocations(dir, err, log)
	a.accounts = newKeeper(users.Config(), log)
	apply, err := a.Prepare(users)
	if err != nil {
		return nil, err
	}
	apply()
	return a, nil
}

// Close abandons the requests to the provider that are under way.
func (a *Authority) Close() { a.stop() }

// Prepare returns a function that puts a directory's configuration into effect. Identities
// that were handed out should then be put to Check again.
func (a *Authority) Prepare(users *directory.Directory) (apply func(), err error) {
	config, key := users.Config(), a.ownKey
	if config.Console.TokenKey.IsSet() {
		key = config.Console.TokenKey.Reveal()
	}
	p := &policy{config: config, users: users, loaded: time.Now()}
	if p.sealer, err = newSealer(key); err != nil {
		return nil, err
	}
	if config.Console.OIDC != nil {
		var previous *provider
		old := a.policy.Load()
		trust, err := tlsconfig.Client(config.Console.OIDC.CA, nil)
		switch {
		case old != nil && err != nil:
			return nil, err
		case old != nil:
			previous = old.provider
		case err != nil:
			a.log.Error("the identity provider is not trusted until console.oidc.ca can be read; repair the file and reload", "error", err)
			trust = &tls.Config{RootCAs: x509.NewCertPool()}
		}
		p.provider = newProvider(a.life, &config.Console, trust, previous, a.log)
	}
	return func() {
		a.revoked.coverLosses(config.Users)
		a.policy.Store(p)
	}, nil
}

// Directory is the users and groups of the configuration in force.
func (a *Authority) Directory() *directory.Directory { return a.policy.Load().users }

// Methods reports the ways in which users can sign in.
func (a *Authority) Methods() (password, oidc bool) {
	p := a.policy.Load()
	if !p.users.HasPasswords() && !p.hasAccounts.Load() {
		if found, err := readStore(a.accounts, a.accounts.Probe); found || err != nil {
			p.hasAccounts.Store(true)
		}
	}
	return p.users.HasPasswords() || p.hasAccounts.Load(), p.provider != nil
}

// HashToken returns the form in which the configuration holds a bearer token.
func HashToken(token string) string { return digest(token) }

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// Verify accepts a token that a node with our key issued, a token from the
// configuration, or an access token of the OpenID Connect provider.
func (a *Authority) Verify(ctx context.Context, token string) (Identity, error) {
	who, err := a.policy.Load().read(ctx, token)
	if err != nil {
		return Identity{}, err
	}
	user, err := a.Check(who)
	if err != nil {
		return Identity{}, err
	}
	who.User = user.ID
	if err := a.CheckPassword(who); err != nil {
		return Identity{}, err
	}
	return who, nil
}

func (p *policy) read(ctx context.Context, token string) (Identity, error) {
	hash := HashToken(token)
	switch user := p.users.ByToken(hash); {
	case token == "":
		return Identity{}, unauthorized("there is no token; sign in first")
	case user != nil:
		return Identity{User: user.ID, method: byConfig, tokenID: hash}, nil
	case p.provider != nil && strings.Count(token, ".") == 2:
		return p.readAccessToken(ctx, token)
	}
	return p.readToken(token)
}

// Check returns the user's present settings if the identity still holds. It
// never waits for the provider or the disk, and so leaves out [Authority.CheckPassword].
func (a *Authority) Check(who Identity) (*gatewayconfig.User, error) {
	p := a.policy.Load()
	user := p.users.ExactUser(who.User) // Sign-outs are kept by this spelling.
	switch {
	case user == nil:
		return nil, unauthorized("the user is not configured on this gateway")
	case who.method == byConfig && p.users.ByToken(who.tokenID) != user:
		return nil, unauthorized("the token was withdrawn")
	case who.method != byConfig && !time.Now().Before(who.Expires):
		return nil, unauthorized("the sign-in has expired")
	case who.method != byConfig && who.basis != p.basis(who.method, user):
		return nil, unauthorized("the password or the way of signing in has changed; sign in again")
	case a.revoked.contains(who):
		return nil, unauthorized("the token was signed out")
	case who.signer != "":
		if err := p.provider.checkSigner(who.signer); err != nil {
			return nil, err
		}
	}
	return user, nil
}

// basis changes with the token key and with whatever vouched for the user, so
// that a new password or provider ends the tokens of the old one.
func (p *policy) basis(m method, user *gatewayconfig.User) string {
	switch {
	case m == byPassword:
		return p.sealer.fingerprint(string(m), user.PasswordHash.Reveal())
	case p.provider != nil:
		return p.sealer.fingerprint(string(m), p.provider.settings.Issuer, p.provider.settings.ClientID)
	}
	return "none"
}

// SignOut revokes the identity's token on this node. After an error it is
// revoked all the same, but only until the next restart.
func (a *Authority) SignOut(who Identity) error {
	a.log.Info("signed out", "user", who.User)
	if err := a.revoked.add(who); err != nil {
		a.log.Error("cannot store a sign-out; a restart would undo it", "user", who.User, "error", err)
		return protocol.Errorf(protocol.CodeUnavailable, "signed out, but the gateway could not store that")
	}
	return nil
}

func unauthorized(why string) error {
	return protocol.Errorf(protocol.CodeUnauthorized, "%s", why)
}

// IsUnavailable reports whether err says nothing about the user, so that trying again may help.
func IsUnavailable(err error) bool {
	return err != nil && protocol.AsError(err).Code == protocol.CodeUnavailable
}
