package site

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	day = 24 * time.Hour
	// period is the key period of a new domain. It is that of the standard's example.
	period  = 30 * day
	maxDays = 3660
)

// Options are the command's flags.
type Options struct {
	// Secrets is the file of the domain's secrets.
	Secrets string
	// UsersDir gets a folder for each user.
	UsersDir string
	// KMS names a new domain. By default it follows from the site's host.
	KMS string
	// Days is how far ahead there must be keys.
	Days int
	// Rekey lists the groups that get a new GMK.
	Rekey []string
	// SwitchAfter is how long radios have to be loaded with a GMK that replaces another before its time.
	SwitchAfter time.Duration
	// Hasten applies SwitchAfter also to such a GMK of an earlier run, if that makes it take over sooner.
	Hasten bool
	Now    time.Time
	// Progress, if set, is told about how many users are done.
	Progress func(done, users int)

	domain *mikey.Domain // Nil until it is open.
}

func (o Options) newKey(members []string) mikey.Key {
	if o.domain == nil {
		return mikey.NewKey(mikey.GMK)
	}
	return drawFor(members, *o.domain, o.domain.PeriodAt(o.Now), mikey.NewKey)
}

func (o Options) horizon() time.Duration { return time.Duration(o.Days) * day }

// Run makes the key domain if there is none, and brings all files up to date. If it is interrupted, the next run
// finishes its work.
func (s Site) Run(o Options) (Report, error) {
	o.Now = o.Now.UTC().Truncate(time.Second)
	o.SwitchAfter = o.SwitchAfter.Truncate(time.Second)
	if err := s.checkOptions(&o); err != nil {
		return Report{}, err
	}
	if err := os.MkdirAll(filepath.Dir(o.Secrets), 0o700); err != nil {
		return Report{}, err
	}
	unlock, err := lock(o.Secrets)
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = unlock() }()

	kept, created, err := s.openDomain(o)
	if err != nil {
		return Report{}, err
	}
	o.domain = new(kept.authority.Domain())
	report := Report{site: s, options: o, kms: kept.KMS, created: created, groups: s.renewGroups(kept, o)}
	// No key is handed out before it is on record, with all who get it.
	if err := kept.save(o.Secrets); err != nil {
		return Report{}, err
	}
	w, err := newWriter(s, o, kept)
	if err != nil {
		return Report{}, err
	}
	if err := w.writeAll(); err != nil {
		return Report{}, err
	}
	report.until, report.changed, report.removed = w.domain.PeriodStart(w.firstLacking), w.changedUsers(), w.removed
	for i, g := range report.groups {
		report.groups[i].zeros = w.zerosIn(g.id)
	}
	return report, nil
}

func (s Site) checkOptions(o *Options) error {
	o.Secrets, o.UsersDir = resolve(o.Secrets), resolve(o.UsersDir)
	switch dir := resolve(s.Dir); {
	case o.Days < 1 || o.Days > maxDays:
		return fmt.Errorf("--days %d is out of range; use 1 to %d", o.Days, maxDays)
	case o.SwitchAfter < 0:
		return errors.New("--switch-after is negative; use 0s to switch at once")
	case within(o.Secrets, dir), within(o.Secrets, o.UsersDir):
		return fmt.Errorf("the domain's secrets would be in %s, among keys that are handed out; name another place with --secrets", o.Secrets)
	case within(o.UsersDir, dir), within(dir, o.UsersDir):
		return fmt.Errorf("the gateway must not hold the radios' keys, so keys.dir and %s must be apart; name another folder with --users-dir", o.UsersDir)
	}
	for _, group := range o.Rekey {
		if !slices.ContainsFunc(s.Groups, func(g string) bool { return identity.Same(g, group) }) {
			return fmt.Errorf("--rekey %s names no group with protect: true; those are: %s", group, cmp.Or(strings.Join(s.Groups, ", "), "none"))
		}
	}
	return nil
}

// resolve follows the links in as much of a path as exists.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	} else if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolve(parent), filepath.Base(path))
	}
	return path
}

func within(path, dir string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

func (s Site) openDomain(o Options) (kept *secrets, created bool, err error) {
	data, err := os.ReadFile(o.Secrets)
	if created = errors.Is(err, fs.ErrNotExist); created {
		kept, err = newSecrets(cmp.Or(o.KMS, "kms."+s.Host))
	} else if err == nil {
		if kept, err = parseSecrets(data); err != nil {
			err = fmt.Errorf("%s: %w", o.Secrets, err)
		}
	}
	if err != nil {
		return nil, false, err
	}
	if o.KMS != "" && o.KMS != kept.KMS {
		return nil, false, fmt.Errorf("the domain in %s is named %s, and cannot be renamed; leave out --kms", o.Secrets, kept.KMS)
	}
	// A second domain would cut off every radio that has the first.
	if file := s.otherDomain(o, kept.authority.Domain()); file != "" {
		problem := "is the certificate of another key domain than the one in " + o.Secrets
		if created {
			problem = "is the certificate of a key domain, but there is no " + o.Secrets
		}
		return nil, false, fmt.Errorf("%s %s; name that domain's secrets with --secrets. To start again, remove %s and %s, and load every radio anew",
			file, problem, s.Dir, o.UsersDir)
	}
	return kept, created, nil
}

// otherDomain returns a file with a root certificate that is not the domain's, or "".
func (s Site) otherDomain(o Options, d mikey.Domain) string {
	var files []string
	entries, _ := os.ReadDir(s.Dir) // If it cannot be read, it cannot be written either, and that is reported.
	for _, entry := range entries {
		if !ownFile.MatchString(entry.Name()) {
			files = append(files, filepath.Join(s.Dir, entry.Name()))
		}
	}
	for _, u := range s.Users {
		files = append(files, filepath.Join(UserDir(o.UsersDir, u.ID), certificateFile))
	}
	for _, file := range files {
		if slices.ContainsFunc(readDocument(file).Certificates, func(c forms.Certificate) bool { return !c.External && !certifies(c, d) }) {
			return file
		}
	}
	return ""
}

func certifies(c forms.Certificate, d mikey.Domain) bool {
	return c.KMS == d.KMS && c.Period == d.Period && c.Offset == d.Offset && bytes.Equal(c.KPAK, d.KPAK) && bytes.Equal(c.Z, d.Z)
}

// renewGroups also forgets the groups that are no longer protected.
func (s Site) renewGroups(kept *secrets, o Options) (reports []groupReport) {
	members := map[string][]string{}
	for _, u := range s.Users {
		for _, id := range u.Groups {
			members[id] = append(members[id], u.ID)
		}
	}
	groups := map[string]*group{}
	for _, id := range s.Groups {
		g := cmp.Or(kept.Groups[identity.Key(id)], &group{})
		why := g.renew(members[id], slices.ContainsFunc(o.Rekey, func(asked string) bool { return identity.Same(asked, id) }), o)
		groups[identity.Key(id)], reports = g, append(reports, groupReport{id: id, group: g, why: why})
	}
	kept.Groups = groups
	return reports
}
