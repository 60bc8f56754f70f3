package certificate

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"reflect"
	"slices"
	"sync"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// look is the longest time between two looks at the clock, which may be set or jump.
const look = time.Minute

// Keeper holds the console's certificates, and renews them. A renewal affects
// only later handshakes. It is safe for concurrent use.
type Keeper struct {
	store   store
	log     *slog.Logger
	answers answers

	mu       sync.Mutex
	settings gatewayconfig.Certificate
	local    local
	public   public
	stop     context.CancelFunc
	stopped  chan struct{}
}

// Start returns once there is a certificate to serve. It does not wait for ACME.
func Start(config *gatewayconfig.Participating, log *slog.Logger) *Keeper {
	k := &Keeper{store: storeOf(config), log: log, stop: func() {}, stopped: make(chan struct{})}
	close(k.stopped)
	<-k.set(*config.Console.Certificate)
	return k
}

// Set takes up other settings in the background. The same settings change nothing.
func (k *Keeper) Set(settings gatewayconfig.Certificate) { k.set(settings) }

func (k *Keeper) set(settings gatewayconfig.Certificate) <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	if reflect.DeepEqual(settings, k.settings) {
		return nil
	}
	k.stop()
	ctx, stop := context.WithCancel(context.Background())
	earlier, loaded, stopped := k.stopped, make(chan struct{}), make(chan struct{})
	k.settings, k.stop, k.stopped = settings, stop, stopped
	go func() {
		defer close(stopped)
		<-earlier
		k.keep(ctx, settings, loaded)
	}()
	return loaded
}

// keep is the only writer of k.local and k.public, so it reads them without the lock.
func (k *Keeper) keep(ctx context.Context, settings gatewayconfig.Certificate, loaded chan<- struct{}) {
	names := unique(settings.Names)
	k.refreshLocal(names)
	var renewer *renewer
	if settings.Issuer == gatewayconfig.IssuerACME {
		renewer = newRenewer(k.store, settings.ACME, names, &k.answers, k.log)
		k.setPublic(renewer.public)
	} else {
		k.setPublic(public{})
	}
	close(loaded)
	for {
		wait := look
		if renewer != nil {
			wait = min(wait, renewer.step(ctx))
			k.setPublic(renewer.public)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		if k.local.due(time.Now()) {
			k.refreshLocal(names)
		}
	}
}

func unique(names []string) (list []string) {
	for _, name := range names {
		if !slices.Contains(list, name) {
			list = append(list, name)
		}
	}
	return list
}

func (k *Keeper) refreshLocal(names []string) {
	next := k.store.refresh(k.local.leaf, names, time.Now(), k.log)
	for _, problem := range next.problems {
		if !slices.Contains(k.local.problems, problem) {
			k.log.Warn(problem)
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.local = next
}

func (k *Keeper) setPublic(p public) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.public = p
}

// Close stops the renewals.
func (k *Keeper) Close() {
	k.mu.Lock()
	stopped := k.stopped
	k.stop()
	k.mu.Unlock()
	<-stopped
}

// Server returns the configuration for the console's listener.
func (k *Keeper) Server() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: k.certificateFor, GetConfigForClient: k.answers.configFor}
}

func (k *Keeper) certificateFor(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	name := hello.ServerName
	// A client that dialled an address sends no name.
	if domains, addresses := splitNames(k.settings.Names); name == "" && addresses == nil {
		name = domains[0]
	}
	switch {
	case serves(k.public.leaf, name, time.Now()):
		return k.public.leaf, nil
	case k.local.leaf == nil:
		return nil, errors.New("the console has no certificate")
	}
	return k.local.leaf, nil
}

// Expiry is when the console's certificate runs out. One from ACME counts even
// after that, when the local one stands in, so that an alert on it goes on.
func (k *Keeper) Expiry() time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, c := range []*tls.Certificate{k.public.leaf, k.local.leaf} {
		if c != nil {
			return c.Leaf.NotAfter
		}
	}
	return time.Time{}
}

// Root is what browsers must trust to accept the local certificate. It is nil while the local authority has a fault.
func (k *Keeper) Root() *x509.Certificate {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.local.root()
}

// Problems lists what an operator should look into.
func (k *Keeper) Problems() []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Concat(k.public.problems(time.Now()), k.local.problems)
}
