package site

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// writer brings the folders up to date. It keeps what is still good, so that only the radios with news need loading.
type writer struct {
	Site
	Options
	kept   *secrets
	domain mikey.Domain
	gms    *mikey.KeySet
	// The key periods that everybody needs.
	first, last uint64

	changed sync.Map // The users whose folders have.
	zeros   sync.Map // The memberships with a leading zero.
	removed int

	mu sync.Mutex
	// firstLacking is the first period for which somebody has no key set. An earlier run may have looked further ahead.
	firstLacking uint64
}

func newWriter(s Site, o Options, kept *secrets) (w *writer, err error) {
	d := kept.authority.Domain()
	w = &writer{Site: s, Options: o, kept: kept, domain: d, first: d.PeriodAt(o.Now), last: d.PeriodAt(o.Now.Add(o.horizon()))}
	w.firstLacking = math.MaxUint64
	// This key set is never written, so nobody without the secrets can sign a GMK.
	w.gms, err = kept.authority.Issue(s.GMS, w.first)
	return w, err
}

func (w *writer) writeAll() error {
	if err := errors.Join(os.MkdirAll(w.Dir, 0o700), os.MkdirAll(w.UsersDir, 0o700)); err != nil {
		return err
	}
	certificate := filepath.Join(w.Dir, ownPrefix+certificateFile)
	certified := w.certified(certificate)
	if !slices.ContainsFunc(w.Users, w.isIdentity) {
		path := w.gatewayFile(w.Identity, keysFile)
		sets, _, err := w.keySets(path, w.Identity, certified)
		if err == nil {
			err = updateGateway(path, sets)
		}
		if err != nil {
			return err
		}
	}
	var users errgroup.Group
	users.SetLimit(4 * runtime.GOMAXPROCS(0)) // More than the cores, since each waits for the disk too.
	for i, u := range w.Users {
		users.Go(func() error { return w.writeUser(u) })
		if w.Progress != nil {
			w.Progress(i, len(w.Users))
		}
	}
	if err := users.Wait(); err != nil {
		return err
	}
	if !certified {
		if err := updateGateway(certificate, w.certificate(w.Identity)); err != nil {
			return err
		}
	}
	return w.removeStale()
}

func (w *writer) isIdentity(u User) bool { return u.ID == w.Identity }

func (w *writer) gatewayHolds(u User) bool { return u.Console || w.isIdentity(u) }

func (w *writer) changedUsers() (folders []string) {
	for _, u := range w.Users {
		if _, changed := w.changed.Load(u.ID); changed {
			folders = append(folders, fileName(u.ID))
		}
	}
	return folders
}

// writeUser writes the user's folder, and copies to the gateway what it needs.
func (w *writer) writeUser(u User) error {
	dir := UserDir(w.UsersDir, u.ID)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// The certificate is written last, so it shows that the key sets beside it are of this domain.
	certificate := filepath.Join(dir, certificateFile)
	certified := w.certified(certificate)
	sets, newSets, err := w.keySets(filepath.Join(dir, keysFile), u.ID, certified)
	if err == nil {
		_, err = update(filepath.Join(dir, keysFile), sets)
	}
	if err != nil {
		return err
	}
	gktps, newGKTPs, err := w.writeGroups(filepath.Join(dir, GroupsFile), u)
	if err == nil && !certified {
		_, err = update(certificate, w.certificate(u.ID))
	}
	if err == nil && w.gatewayHolds(u) {
		err = updateGateway(w.gatewayFile(u.ID, keysFile), sets)
	}
	if err == nil && gktps != nil {
		err = updateGateway(w.gatewayFile(u.ID, GroupsFile), gktps)
	}
	w.noteZeros(u)
	if newSets || newGKTPs {
		w.changed.Store(u.ID, true)
	}
	return err
}

func (w *writer) certified(path string) bool {
	return slices.ContainsFunc(readDocument(path).Certificates, func(c forms.Certificate) bool { return certifies(c, w.domain) })
}

func (w *writer) response(user string) forms.Response {
	return forms.Response{KMS: w.domain.KMS, User: user, Time: w.Now}
}

func (w *writer) certificate(user string) []byte {
	return forms.WriteInit(w.response(user), keydomain.Certificate(w.domain))
}

// keySets is what a file of key sets should now hold. It keeps the period before this one, for a peer whose clock is behind.
func (w *writer) keySets(path, user string, reuse bool) (data []byte, changed bool, err error) {
	data = readFile(path)
	old, _ := forms.Read(data) // What cannot be read is made again.
	sets := slices.DeleteFunc(slices.Clone(old.KeySets), func(k forms.KeySet) bool {
		return !reuse || k.KMS != w.domain.KMS || k.User != user || k.Revoked || k.Period+1 < w.first
	})
	same := len(sets) == len(old.KeySets) && old.Skipped == nil
	for period := w.first; period <= w.last; period++ {
		if slices.ContainsFunc(sets, func(k forms.KeySet) bool { return k.Period == period }) {
			continue
		}
		set, err := w.kept.authority.Issue(user, period)
		if err != nil {
			return nil, false, err
		}
		sets, same = append(sets, keydomain.KeySet(set)), false
	}
	if !same {
		data = forms.WriteKeyProv(w.response(user), sets...)
	}
	w.noteEnd(sets)
	return data, !same, nil
}

func (w *writer) noteEnd(sets []forms.KeySet) {
	lacking := w.last + 1
	for slices.ContainsFunc(sets, func(k forms.KeySet) bool { return k.Period == lacking }) {
		lacking++
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.firstLacking = min(w.firstLacking, lacking)
}

func (w *writer) writeGroups(path string, u User) (data []byte, changed bool, err error) {
	old := readDocument(path).GroupKeys
	var gktps []forms.GroupKey
	for _, id := range u.Groups {
		for _, k := range w.kept.Groups[identity.Key(id)].Keys {
			grant := keydomain.Grant{
				Group: id, Member: u.ID, Key: k.Key.Key,
				Parameters: mikey.Parameters{Activation: k.Activation, Expiry: k.Expiry, Revoked: k.Revoked},
			}
			if i := slices.IndexFunc(old, func(gktp forms.GroupKey) bool { return w.says(gktp, grant) }); i >= 0 {
				gktps = append(gktps, old[i])
				continue
			}
			gktp, err := grant.Seal(w.gms, w.Now)
			if err != nil {
				return nil, false, err
			}
			gktps = append(gktps, gktp)
		}
	}
	if gktps == nil {
		return nil, old != nil, remove(path)
	}
	data = forms.WriteGKTPs(gktps)
	changed, err = update(path, data)
	return data, changed, err
}

// says reports whether a GKTP still says what it should. One of an earlier period is sealed again, so that the member
// needs no old key set.
func (w *writer) says(gktp forms.GroupKey, g keydomain.Grant) bool {
	if gktp.Group != g.Group || gktp.ID != g.Key.ID.String() || !gktp.Activation.Equal(g.Parameters.Activation) {
		return false
	}
	m, err := mikey.Parse(gktp.Message, w.Now)
	if err != nil || w.domain.PeriodAt(m.Time) != w.first || !m.IsFor(g.Member, w.domain) {
		return false
	}
	verified, err := m.Verify(w.GMS, w.domain)
	if err != nil {
		return false
	}
	contents, err := verified.OpenWith(g.Key, g.Member)
	p := contents.Parameters
	return err == nil && p.Revoked == g.Parameters.Revoked && p.Expiry.Equal(g.Parameters.Expiry) && p.Activation.Equal(g.Parameters.Activation)
}
