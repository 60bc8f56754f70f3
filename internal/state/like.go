package state

import (
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// WriteLike is [WriteFile] for an operator's file. It gets the owner, group, mode and access list of
// the model, which may be the file that it replaces.
func WriteLike(path string, data []byte, model string) error {
	info, err := os.Stat(model)
	if err != nil {
		return err
	}
	return writeFile(path, data, func(file *os.File) error {
		owner := info.Sys().(*syscall.Stat_t)
		if err := file.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
			return fmt.Errorf("keeping its owner: %w", err)
		}
		const accessList = "system.posix_acl_access"
		list := make([]byte, 64<<10)
		if n, err := unix.Getxattr(model, accessList, list); err == nil {
			if err := unix.Fsetxattr(int(file.Fd()), accessList, list[:n], 0); err != nil {
				return fmt.Errorf("keeping its access list: %w", err)
			}
		}
		return file.Chmod(info.Mode().Perm())
	})
}
