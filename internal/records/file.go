package records

import (
	"bytes"
	"errors"
	"os"
	"syscall"
	"time"
)

// syncInterval bounds how often the disk is asked to commit. Every record is
// with the kernel at once, which is enough to outlive the process.
const syncInterval = time.Second

// file appends whole lines to whatever file is at the path, through rotation.
type file struct {
	path    string
	handle  *os.File
	pending []byte
	// syncAt is when the latest sync runs, or ran.
	syncAt time.Time
}

func (f *file) open() error {
	handle, err := os.OpenFile(f.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	_ = f.close() // The old file was rotated away, and its lines are with the kernel.
	f.handle, f.syncAt = handle, time.Time{}
	return nil
}

func (f *file) queue(lines []byte) { f.pending = append(f.pending, lines...) }

// flush writes the pending lines in one call, so that they do not mix with those
// of another process. After an error it keeps each line not wholly written.
func (f *file) flush() error {
	if f.handle == nil || len(f.pending) > 0 && f.rotated() {
		if err := f.open(); err != nil {
			return err
		}
	}
	if len(f.pending) == 0 {
		return nil
	}
	// The lock keeps another process's write, half done, from looking torn.
	// Where there are no locks, the worst that follows is an empty line.
	descriptor := int(f.handle.Fd())
	_ = syscall.Flock(descriptor, syscall.LOCK_EX)
	defer func() { _ = syscall.Flock(descriptor, syscall.LOCK_UN) }()
	if f.torn() {
		if _, err := f.handle.WriteString("\n"); err != nil {
			return err
		}
	}
	n, err := f.handle.Write(f.pending)
	f.pending = bytes.Clone(f.pending[bytes.LastIndexByte(f.pending[:n], '\n')+1:])
	f.syncSoon()
	return err
}

func (f *file) rotated() bool {
	named, errNamed := os.Stat(f.path)
	held, errHeld := f.handle.Stat()
	return errNamed != nil || errHeld != nil || !os.SameFile(named, held)
}

// torn reports whether a crash or a full disk left the last line unfinished.
func (f *file) torn() bool {
	info, err := f.handle.Stat()
	if err != nil || info.Size() == 0 {
		return false
	}
	var last [1]byte
	_, err = f.handle.ReadAt(last[:], info.Size()-1)
	return err == nil && last[0] != '\n'
}

// syncSoon commits beside the writer, so that a slow disk holds no line back.
func (f *file) syncSoon() {
	if now, handle := time.Now(), f.handle; now.After(f.syncAt) {
		f.syncAt = now.Add(syncInterval)
		time.AfterFunc(syncInterval, func() { _ = handle.Sync() }) // Fails only after close, which syncs too, or on a pipe.
	}
}

func (f *file) close() error {
	if f.handle == nil {
		return nil
	}
	if info, err := f.handle.Stat(); err == nil && info.Mode().IsRegular() {
		return errors.Join(f.handle.Sync(), f.handle.Close())
	}
	return f.handle.Close()
}
