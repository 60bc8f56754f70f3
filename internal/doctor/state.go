package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// leastSpace is room for the journals, which are small.
const leastSpace = 16 << 20

// freeSpace is that of the disk where a folder is, or would be made.
func freeSpace(dir string) (uint64, error) {
	var disk unix.Statfs_t
	err := unix.Statfs(dir, &disk)
	if errors.Is(err, fs.ErrNotExist) && dir != filepath.Dir(dir) {
		return freeSpace(filepath.Dir(dir))
	}
	return disk.Bavail * uint64(disk.Bsize), err
}

// stateFolders has "" for the default one.
func (e *exam) stateFolders() []string {
	folders := []string{e.config.StateDir}
	if e.pf != nil {
		folders = append(folders, e.pf.StateDir)
	}
	if e.cf != nil {
		folders = append(folders, e.cf.StateDir)
	}
	if dir := e.console.AccountsDir; dir != "" {
		folders = append(folders, dir)
	}
	slices.Sort(folders)
	return slices.Compact(folders)
}

func (e *exam) checkState(context.Context) []Finding {
	if e.runsAsAnotherUser() {
		return subject("").notTested("the gateway runs as another user, and its status says what it cannot write")
	}
	list := worded(Fault, e.faults.Paths, "")
	for _, dir := range e.stateFolders() {
		if dir == "" {
			inside, err := state.Dir("", "any", "")
			if err != nil {
				list = append(list, subject("").fault("there is no state folder, so nothing outlasts a restart: "+err.Error(), "set state_dir")...)
				continue
			}
			dir = filepath.Dir(inside)
		} else if slices.ContainsFunc(e.faults.Paths, func(fault string) bool { return strings.Contains(fault, " "+dir+":") }) {
			continue
		}
		list = append(list, e.checkFolder(dir)...)
	}
	return list
}

func (e *exam) checkFolder(dir string) []Finding {
	it := subject(dir)
	if err := state.ProbeFolder(dir); err != nil {
		return it.fault("it cannot be written: "+err.Error(), "let the gateway's user write there, or set state_dir")
	}
	switch free, err := e.freeSpace(dir); {
	case err != nil:
		return it.notTested("it can be written, but its disk does not say how full it is")
	case free < leastSpace:
		return it.fault(fmt.Sprintf("its disk has only %d kB free", free>>10), "make room, or move state_dir")
	}
	return it.ok("it can be written")
}

// runsAsAnotherUser means that this user's rights to files say nothing of the gateway's.
func (e *exam) runsAsAnotherUser() bool {
	r := e.running()
	info, err := os.Stat(filepath.Join(e.proc, fmt.Sprint(r.pid)))
	if !r.found() || err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) != e.user
}
