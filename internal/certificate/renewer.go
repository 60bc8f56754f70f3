package certificate

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/crypto/acme"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// The waits after failures grow fivefold. That makes five tries in the first hour, which is Let's Encrypt's limit.
const (
	firstRetry   = 10 * time.Second
	longestRetry = 2 * time.Hour
	orderTimeout = 2 * time.Minute
	// reorderAfter keeps orders that succeed within its limit of five a week.
	reorderAfter = 2 * day
)

// public is the certificate from ACME, if there is one, and what is wrong around it.
type public struct {
	leaf *tls.Certificate
	// failure is why the last order failed, and unsaved why the certificate is not on the disk.
	failure, unsaved string
}

func (p public) problems(now time.Time) (list []string) {
	switch {
	case p.failure == "":
	case p.leaf != nil && now.Before(p.leaf.Leaf.NotAfter):
		list = []string{fmt.Sprintf("the console's certificate expires on %s, and ACME gives no new one: %s", p.leaf.Leaf.NotAfter.Format(time.DateOnly), p.failure)}
	default:
		list = []string{"ACME gives no certificate, so the console uses a local one, of which browsers warn: " + p.failure}
	}
	if p.unsaved != "" {
		list = append(list, p.unsaved)
	}
	return list
}

// renewer decides when to order a certificate.
type renewer struct {
	public
	store   store
	file    string
	domains []string
	log     *slog.Logger
	order   func(context.Context) (*tls.Certificate, error)

	retry     time.Duration
	notBefore time.Time
}

func newRenewer(s store, settings gatewayconfig.ACME, names []string, answers *answers, log *slog.Logger) *renewer {
	r := &renewer{store: s, file: acmeFile(settings.Directory, "console"), log: log.With("directory", settings.Directory)}
	r.domains, _ = splitNames(names)
	r.order = (&orderer{store: s, settings: settings, domains: r.domains, answers: answers}).order
	r.leaf = s.loadPublic(settings.Directory, r.domains)
	return r
}

// loadPublic returns nil unless the stored certificate has one of the names. A damaged one is ordered again.
func (s store) loadPublic(directory string, names []string) *tls.Certificate {
	leaf, err := s.load(acmeFile(directory, "console"))
	for _, name := range names {
		if err == nil && leaf.Leaf.VerifyHostname(name) == nil {
			return leaf
		}
	}
	return nil
}

// step orders a certificate if it is time to, and returns how long nothing is left to do.
func (r *renewer) step(ctx context.Context) time.Duration {
	if r.unsaved != "" {
		r.save()
	}
	if r.leaf != nil && hasAll(r.leaf, r.domains) && time.Now().Before(renewal(r.leaf)) { // As when the clock has been put right.
		r.failure, r.retry, r.notBefore = "", 0, time.Time{}
	}
	if r.wait() > 0 {
		return r.wait()
	}
	limited, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	leaf, err := r.order(limited)
	var atLeast time.Duration
	if err == nil {
		r.leaf, r.failure = leaf, ""
		r.save()
		r.log.Info("ACME issued the console's certificate", "names", r.domains, "expires", leaf.Leaf.NotAfter)
		if time.Now().After(renewal(leaf)) {
			err = fmt.Errorf("the new certificate is already due for renewal at %s; check this machine's clock", time.Now().Format(time.DateTime))
			atLeast = min(reorderAfter, leaf.Leaf.NotAfter.Sub(renewal(leaf)))
		}
	}
	switch {
	case err == nil:
		r.retry, r.notBefore = 0, time.Time{}
	case ctx.Err() == nil:
		r.fail(err, atLeast)
	}
	return r.wait()
}

func (r *renewer) wait() time.Duration {
	if r.leaf == nil || !hasAll(r.leaf, r.domains) {
		return time.Until(r.notBefore)
	}
	return max(time.Until(r.notBefore), time.Until(renewal(r.leaf)))
}

func (r *renewer) fail(err error, atLeast time.Duration) {
	r.retry = min(max(5*r.retry, firstRetry), longestRetry)
	asked, _ := acme.RateLimit(unwrapACME(err))
	wait := max(r.retry, atLeast, min(asked, day))
	// The text comes from the authority, so it may be of any length.
	r.failure, r.notBefore = fmt.Sprintf("%.600s", err), time.Now().Add(wait)
	r.log.Warn(r.problems(time.Now())[0], "next_try_in", wait)
}

func (r *renewer) save() {
	before := r.unsaved
	r.unsaved = ""
	if err := r.store.save(r.file, r.leaf); err != nil {
		r.unsaved = fmt.Sprintf("the certificate from ACME cannot be saved in %q, so each start orders another: %v; check state_dir and its disk", r.store, cause(err))
	}
	if r.unsaved != "" && before == "" {
		r.log.Warn(r.unsaved)
	}
}
