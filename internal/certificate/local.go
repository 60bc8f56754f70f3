package certificate

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"
)

const newRootRemedy = "for a new root, which every browser must then install, remove "

// local is the certificate from the local authority, and what is wrong around it.
type local struct {
	leaf     *tls.Certificate
	problems []string
}

// root is nil for a certificate that signs itself.
func (l local) root() *x509.Certificate {
	if l.leaf == nil || len(l.leaf.Certificate) < 2 {
		return nil
	}
	root, _ := x509.ParseCertificate(l.leaf.Certificate[1]) // Nil if it is damaged.
	return root
}

func (l local) due(now time.Time) bool { return l.problems != nil || !fresh(l.leaf, now) }

func fresh(leaf *tls.Certificate, now time.Time) bool {
	return leaf != nil && !now.Before(leaf.Leaf.NotBefore) && now.Before(renewal(leaf))
}

// refresh returns a certificate to serve, whatever is wrong with the disk. It prefers the one
// in use, because a browser that was let past its warning accepts no other.
func (s store) refresh(inUse *tls.Certificate, names []string, now time.Time, log *slog.Logger) local {
	stored, _ := s.load(localFile) // One that is missing or damaged is made again.
	a, err := s.choose(names, stored, now)
	if err == nil && a.Certificate == nil {
		a, err = s.create(names, now)
	}
	if err != nil {
		return withoutAuthority(err, names, now, stored, inUse)
	}
	l := local{problems: s.shortcomings(a, names, now)}
	covered, _ := a.split(names)
	for _, leaf := range []*tls.Certificate{stored, inUse} {
		if a.issued(leaf, covered) && fresh(leaf, now) {
			l.leaf = leaf
		}
	}
	if l.leaf == nil {
		if l.leaf, err = a.issue(covered, now); err != nil {
			return withoutAuthority(fmt.Errorf("the local authority cannot sign: %w", err), names, now, stored, inUse)
		}
		log.Info("the local authority issued the console's certificate", "names", covered, "expires", l.leaf.Leaf.NotAfter)
	}
	if before := (local{leaf: inUse}).root(); before == nil || !before.Equal(a.Leaf) {
		s.announce(a, log)
	}
	if err := errors.Join(s.save(localFile, l.leaf), s.write(rootFile, encodeCertificate(a.Leaf.Raw))); err != nil {
		l.problems = append(l.problems, fmt.Sprintf("the console's certificate cannot be saved in %s: %v; check state_dir and its disk", s, cause(err)))
	}
	return l
}

// announce warns if browsers were given another root before.
func (s store) announce(a authority, log *slog.Logger) {
	if old, err := s.read(rootFile); err == nil && !bytes.Equal(old, encodeCertificate(a.Leaf.Raw)) {
		log.Warn("the console has another root certificate, because its names have changed or the earlier root's file is gone; every browser must install it",
			"file", s.path(rootFile), "fingerprint", Fingerprint(a.Leaf))
	}
}

// withoutAuthority keeps the console reachable: on a certificate that still serves, or else on one that signs itself.
func withoutAuthority(fault error, names []string, now time.Time, earlier ...*tls.Certificate) local {
	l := local{problems: []string{fault.Error()}}
	for _, leaf := range earlier {
		if slices.ContainsFunc(names, func(name string) bool { return serves(leaf, name, now) }) {
			l.leaf = leaf
			break
		}
	}
	if l.leaf == nil {
		l.leaf, _ = sign(leafTemplate(names, now), nil) // Without it handshakes fail, and the problem is told all the same.
	}
	if l.root() == nil {
		l.problems[0] += ". Until then browsers warn of the console's certificate"
	}
	return l
}

// choose returns the stored authority that covers the most names, or none if no authority covers any.
// No file is ever replaced, so a site that goes back to an earlier name gets its earlier root.
func (s store) choose(names []string, leaf *tls.Certificate, now time.Time) (best authority, err error) {
	entries, err := os.ReadDir(string(s))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return best, fmt.Errorf("the local authority's folder %s cannot be read: %w; check state_dir", s, cause(err))
	}
	most := 0
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), authorityPrefix) || !strings.HasSuffix(entry.Name(), ".pem") {
			continue
		}
		pair, err := s.load(entry.Name())
		if err == nil && pair.Leaf.CheckSignatureFrom(pair.Leaf) != nil {
			err = errors.New("it is damaged")
		}
		if err != nil {
			return authority{}, fmt.Errorf("the local authority's file cannot be used: %w; restore it, or "+newRootRemedy+"%s", cause(err), s.path(entry.Name()))
		}
		covered, _ := authority{pair}.split(names)
		inUse := leaf != nil && leaf.Leaf.CheckSignatureFrom(pair.Leaf) == nil
		if n := len(covered); n > most || n > 0 && n == most && inUse {
			best, most = authority{pair}, n
		}
	}
	if most > 0 && (now.Before(best.Leaf.NotBefore) || now.After(best.Leaf.NotAfter)) {
		return authority{}, fmt.Errorf("the local authority's root is valid only from %s to %s; correct this machine's clock, or "+newRootRemedy+"%s",
			best.Leaf.NotBefore.Format(time.DateOnly), best.Leaf.NotAfter.Format(time.DateOnly), s.path(best.file()))
	}
	return best, nil
}

// create fails unless the root is on the disk, since nobody should install one that a restart would lose.
func (s store) create(names []string, now time.Time) (authority, error) {
	a, err := newAuthority(names, now)
	if err != nil {
		return a, fmt.Errorf("the local authority cannot be made: %w; check console.certificate.names", err)
	}
	if err := s.save(a.file(), a.Certificate); err != nil {
		return a, fmt.Errorf("the local authority cannot be saved in %q: %w; check state_dir and its disk", s, cause(err))
	}
	return a, nil
}

// shortcomings are reasons for a new root. That is left to the operator, since it would cut off the browsers that work.
func (s store) shortcomings(a authority, names []string, now time.Time) (problems []string) {
	remedy := newRootRemedy + s.path(a.file())
	if _, others := a.split(names); others != nil {
		problems = append(problems, fmt.Sprintf("the local authority's root was not made for %s, so browsers warn there; %s", strings.Join(others, ", "), remedy))
	}
	if a.Leaf.NotAfter.Before(now.Add(leafLifetime)) {
		problems = append(problems, fmt.Sprintf("the local authority's root expires on %s; %s", a.Leaf.NotAfter.Format(time.DateOnly), remedy))
	}
	return problems
}

// cause leaves out a file's name, which for a temporary file differs at each try.
func cause(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	if inner, ok := errors.AsType[*os.LinkError](err); ok {
		return inner.Err
	}
	return err
}
