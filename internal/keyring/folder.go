package keyring

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// settleTime is how long the folder must be still before a missing file counts as removed, and not as being replaced.
const settleTime = time.Second

var errEmptied = errors.New("all of its files have gone, so their keys are kept until a reload")

// folder follows the files of keys.dir.
type folder struct {
	path      string
	files     map[string]*file
	fault     error
	changedAt time.Time
	validated validated
}

// scan looks at the folder, and reports whether anything is new. With asked, which is for a reload, missing files go at once.
func (d *folder) scan(now time.Time, asked bool) (changed bool) {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return d.fail(plainly(err))
	}
	listed := map[string]bool{}
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~") { // Editors and copying tools make these.
			continue
		}
		path := filepath.Join(d.path, name)
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrPermission) && entry.Type().IsRegular() {
			return d.fail(plainly(err))
		} else if err != nil || !info.Mode().IsRegular() {
			continue
		}
		if d.files[name] == nil {
			d.files[name] = &file{}
		}
		listed[name], changed = true, d.files[name].refresh(path, info, &d.validated) || changed
	}
	if changed {
		d.changedAt = now
	}
	for name, f := range d.files {
		if f.missing == listed[name] {
			f.missing, d.changedAt = !listed[name], now
		}
	}
	if len(listed) == 0 && !asked && !d.stock().empty() {
		return d.fail(errEmptied) // A volume that is not mounted looks like this.
	}
	before := len(d.files)
	if asked || now.Sub(d.changedAt) >= settleTime {
		maps.DeleteFunc(d.files, func(_ string, f *file) bool { return f.missing })
	}
	return d.fail(nil) || changed || len(d.files) < before
}

func (d *folder) fail(err error) (changed bool) {
	changed, d.fault = !errors.Is(err, d.fault), err
	return changed
}

// stock is all that the files hold, in the order of their names.
func (d *folder) stock() (all stock) {
	for _, name := range slices.Sorted(maps.Keys(d.files)) {
		f := d.files[name]
		for _, c := range f.certificates {
			if !slices.ContainsFunc(all.certificates, c.sameAs) {
				all.certificates = append(all.certificates, c)
			}
		}
		all.sets = append(all.sets, f.sets...)
		all.grants = append(all.grants, f.grants...)
	}
	return all
}

func folderSource(path string) string { return "the folder " + path }

// faults lists the folder's own, and those of the files that cannot be read in full.
func (d *folder) faults() (list []Fault) {
	if d.fault != nil {
		list = append(list, Fault{folderSource(d.path), d.fault.Error()})
	}
	for _, name := range slices.Sorted(maps.Keys(d.files)) {
		if f := d.files[name]; f.fault != nil && !f.missing {
			list = append(list, Fault{name, f.fault.Error()})
		}
	}
	return list
}
