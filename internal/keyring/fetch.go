package keyring

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/kms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// fetchSlots bounds the fetches that run at once, and those that a call waits for apart from them.
	fetchSlots = 8
	// maxFetchedSets bounds a holder's key sets from the KMS, and maxCertificates those of one answer.
	maxFetchedSets  = 32
	maxCertificates = 256
	fromKMS         = "the KMS"
)

// server is the KMS of one configuration.
type server struct {
	config        gatewayconfig.KMS
	client        *kms.Client
	broken        error // Why there is no client.
	ctx           context.Context
	cancel        context.CancelFunc
	routine, busy chan struct{}

	// These are guarded by the ring's mu.
	own, others certificates
	// certifiedAt is when the certificates last came. othersWanted says that a message has named an unknown KMS since.
	certifiedAt  time.Time
	othersWanted bool
}

func newServer(config *gatewayconfig.KMS) *server {
	if config == nil {
		return nil
	}
	s := &server{config: *config, routine: make(chan struct{}, fetchSlots), busy: make(chan struct{}, fetchSlots)}
	s.client, s.broken = kms.New(*config)
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// setServer keeps what the last KMS gave until the next gives something else, since it may be the same at a new address.
func (r *Ring) setServer(next *server) {
	if old := r.server; old != nil {
		old.cancel()
		if old.client != nil {
			old.client.Close()
		}
		if next != nil {
			next.own, next.others = old.own, old.others
		}
	}
	moved := r.server == nil || next == nil || r.server.config.URL != next.config.URL
	r.server = next
	for h := range r.served {
		h.attempts, h.retryAt = 0, time.Time{}
		if moved {
			h.refreshAt, h.fetchFault = time.Time{}, ""
		}
		if next == nil {
			h.fetchedSets = nil
		}
	}
}

// fetch asks the KMS for what a holder lacks. It has a goroutine of its own.
func (r *Ring) fetch(s *server, h *holder, hurry <-chan struct{}) {
	err := errPanicked
	select {
	case s.routine <- struct{}{}:
		defer func() { <-s.routine }()
	case <-hurry:
		s.busy <- struct{}{}
		defer func() { <-s.busy }()
	}
	loop.Guard(r.pool.log, func() { err = r.fetchAll(s, h) })
	r.mu.Lock()
	defer r.mu.Unlock()
	if h.fetching, h.hurry = false, nil; s == r.server {
		r.fetched(h, err)
	}
	r.wake(h)
	r.attendTo(h)
}

func (r *Ring) fetchAll(s *server, h *holder) error {
	r.mu.Lock()
	token, user, now := r.tokenOf(h), h.name(), r.now()
	certify := s.broken != nil || len(s.own.valid("", now)) == 0 || s.othersWanted || now.Sub(s.certifiedAt) > refreshEvery
	r.mu.Unlock()
	if token == "" {
		return nil
	}
	if certify {
		if err := r.fetchCertificates(s, token); err != nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			h.asked = nil
			return err
		}
	}
	r.mu.Lock()
	var times []time.Time
	if s == r.server {
		times, h.asked = r.wanted(h, r.now()), nil
	}
	r.mu.Unlock()
	var failure error
	for _, at := range times {
		doc, err := s.client.KeyProv(s.ctx, token, user, at)
		if err == nil {
			err = r.takeKeySets(s, h, doc, at.IsZero())
		}
		if err != nil && at.IsZero() {
			return err
		} else if failure == nil {
			failure = err
		}
	}
	return failure
}

func (r *Ring) fetchCertificates(s *server, token string) error {
	if s.broken != nil {
		return s.broken
	}
	doc, err := s.client.Init(s.ctx, token)
	if err != nil {
		return err
	}
	own := certificatesOf(doc)
	if len(own) == 0 {
		return errors.New("the KMS gave no certificate that can be used")
	}
	doc, err = s.client.CertCache(s.ctx, token) // A KMS that knows no other domain may refuse this.
	others := certificatesOf(doc)
	for _, c := range others {
		c.External = !slices.ContainsFunc(own, c.sameKeys)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		others = s.others
	}
	changed := !slices.EqualFunc(slices.Concat(own, others), slices.Concat(s.own, s.others), (*certificate).sameAs)
	s.certifiedAt, s.othersWanted = r.now(), false
	if changed && s == r.server {
		s.own, s.others = own, others
		r.shelve(r.filed, r.folderFaults)
	}
	return nil
}

func certificatesOf(doc forms.Document) certificates {
	return new(validated).stockOf(forms.Document{Certificates: doc.Certificates[:min(len(doc.Certificates), maxCertificates)]}, fromKMS).certificates
}

// takeKeySets takes only the holder's own.
func (r *Ring) takeKeySets(s *server, h *holder, doc forms.Document, present bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := 0
	for _, raw := range doc.KeySets {
		if s != r.server || r.holderOf(raw.User) != h || taken == maxFetchedSets/2 {
			continue
		}
		taken++
		set := &keySet{KeySet: raw, origin: fromKMS}
		h.fetchedSets = slices.DeleteFunc(h.fetchedSets, func(old *keySet) bool {
			samePeriod := old.KMS == raw.KMS && old.Period == raw.Period
			if samePeriod && bytes.Equal(old.RSK, raw.RSK) && bytes.Equal(old.SSK, raw.SSK) && bytes.Equal(old.PVT, raw.PVT) {
				set.checks = old.checks
			}
			return samePeriod
		})
		set.received = r.now()
		h.fetchedSets = append(h.fetchedSets[max(len(h.fetchedSets)+1-maxFetchedSets, 0):], set)
		if h.hadKeys = true; h.name() != raw.User {
			r.uids = nil
		}
		h.spelling = raw.User
	}
	if taken == 0 {
		return errors.New("the KMS's answer has no key set for the user")
	}
	if present {
		h.refreshAt = r.now().Add(jitter(2 * refreshEvery))
	}
	r.review(h)
	return nil
}
