package keyring

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

const (
	maxFileSize = 16 << 20
	// stampGrain is how coarse a file's time may be. A file can change within it and keep its stamp.
	stampGrain = 2 * time.Second
)

var errNotXML = errors.New("the file is not XML")

// file is one file of the folder, with what it held when it could last be read.
type file struct {
	info   fs.FileInfo // Nil while it must be read again.
	digest [sha256.Size]byte
	// fault is what is wrong with the file as it is now.
	fault error
	// exposed means that it holds secrets, and that any user of the machine may read it.
	exposed bool
	// missing means that the folder no longer lists it.
	missing bool
	stock
}

// stock is what one document holds.
type stock struct {
	certificates []*certificate
	sets         []*keySet
	grants       []*grant
	faults       []error
}

func (s stock) empty() bool { return len(s.certificates)+len(s.sets)+len(s.grants) == 0 }

func (v *validated) stockOf(doc forms.Document, origin string) stock {
	s := stock{faults: doc.Skipped}
	for _, raw := range doc.Certificates {
		if c, err := v.newCertificate(raw); err != nil {
			s.faults = append(s.faults, err)
		} else {
			s.certificates = append(s.certificates, c)
		}
	}
	for _, raw := range doc.KeySets {
		s.sets = append(s.sets, &keySet{KeySet: raw, origin: origin})
	}
	for _, raw := range doc.GroupKeys {
		if g, err := newGrant(raw, origin); err != nil {
			s.faults = append(s.faults, err)
		} else {
			s.grants = append(s.grants, g)
		}
	}
	return s
}

// refresh reads the file if it may have changed, and reports whether it has.
func (f *file) refresh(path string, info fs.FileInfo, v *validated) (changed bool) {
	if old := f.info; old != nil && os.SameFile(old, info) && old.Size() == info.Size() && old.ModTime().Equal(info.ModTime()) {
		return false
	}
	data, err := readXML(path)
	ignored := errors.Is(err, errNotXML) && !strings.EqualFold(filepath.Ext(path), ".xml")
	// A file that could not be opened is tried again, since a new owner does not show in its stamp.
	if f.info = nil; !errors.As(err, new(*fs.PathError)) && time.Since(info.ModTime()).Abs() > stampGrain {
		f.info = info
	}
	if err != nil {
		if ignored && f.digest == [sha256.Size]byte{} {
			return false
		}
		changed = f.fault == nil
		f.fault, f.digest = plainly(err), sha256.Sum256(nil)
		return changed
	}
	digest := sha256.Sum256(data)
	if digest == f.digest {
		return false
	}
	doc, err := forms.Read(data)
	if f.digest, f.fault = digest, err; err == nil {
		f.stock = v.stockOf(doc, filepath.Base(path))
		f.fault = errors.Join(f.faults[:min(len(f.faults), 1)]...)
		f.exposed = len(f.sets) > 0 && info.Mode().Perm()&0o004 != 0
	}
	return true
}

// readXML reads no more than the start of a file that is something else.
func readXML(path string) ([]byte, error) {
	in, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) //nolint:gosec // The operator names the folder.
	if err != nil {
		return nil, err
	}
	defer in.Close()
	head, err := io.ReadAll(io.LimitReader(in, 512))
	if err != nil {
		return nil, err
	}
	if text, _, _ := textenc.Unicode(head); !bytes.HasPrefix(bytes.TrimLeft(text, " \t\r\n"), []byte("<")) {
		return nil, errNotXML
	}
	rest, err := io.ReadAll(io.LimitReader(in, maxFileSize))
	if len(head)+len(rest) > maxFileSize {
		return nil, fmt.Errorf("the file is larger than %d MiB", maxFileSize>>20)
	}
	return append(head, rest...), err
}

// plainly leaves out the path, which whoever shows the error has named.
func plainly(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}
