package state

import (
	"errors"
	"io/fs"
	"maps"
	"os"
)

// flush writes the pending changes, and reports whether the disk now has the whole map.
func (j *Journal[T]) flush() bool {
	j.mu.Lock()
	changes, failed := j.pending, j.fault != nil
	j.pending = entries{}
	if changes != nil && len(changes) == 0 && !failed {
		j.mu.Unlock()
		return true
	}
	whole := j.file == nil || changes == nil || len(j.all) == 0 || j.lines > 2*len(j.all)+slack
	if whole {
		changes = maps.Clone(j.all)
	}
	j.mu.Unlock()

	write := j.appendChanges
	if whole {
		write = j.rewrite
	}
	err := write(changes)
	j.report(err, failed)
	return err == nil
}

func (j *Journal[T]) appendChanges(changes entries) error {
	j.lines += len(changes)
	_, err := j.file.Write(changes.appendTo(nil))
	if err == nil {
		_, err = os.Stat(j.path) // The folder may have been moved or emptied under the open file.
	}
	return errors.Join(err, j.file.Sync())
}

func (j *Journal[T]) rewrite(all entries) (err error) {
	j.closeFile()
	if len(all) == 0 {
		if err = os.Remove(j.path); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	}
	if err = os.MkdirAll(j.options.Dir, 0o700); err == nil {
		err = WriteFile(j.path, all.appendTo(appendLine(nil, j.header())))
	}
	if err == nil {
		j.lines = len(all)
		j.file, err = os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

func (j *Journal[T]) closeFile() {
	if j.file != nil {
		j.file.Close()
		j.file = nil
	}
}

// report logs the start and the end of a run of failures, and counts each.
func (j *Journal[T]) report(err error, failedBefore bool) {
	j.mu.Lock()
	j.fault = err
	j.mu.Unlock()
	switch log := j.options.Log; {
	case err == nil && failedBefore:
		log.Info("a state file is written again", "file", j.path)
	case err != nil && !failedBefore:
		log.Warn("a state file cannot be written, so a restart would lose its entries; check state_dir", "file", j.path, "error", err)
	}
	if err == nil {
		return
	}
	if j.closeFile(); j.options.Drop != nil {
		j.options.Drop("state_unwritten")
	}
}
