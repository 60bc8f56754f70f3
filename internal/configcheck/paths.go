package configcheck

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// unwritablePaths lists the configured files and folders that this user could not write. It writes nothing.
func unwritablePaths(config *gatewayconfig.Config) (list []string) {
	try := func(key, path string, probe func(string) error) {
		if path == "" {
			return
		}
		if err := probe(path); err != nil {
			list = append(list, fmt.Sprintf("%s: cannot write %s: %v; check the path, and that the gateway's user may write there", key, path, err))
		}
	}
	try("trace.file", config.Trace.File, probeFile)
	try("state_dir", config.StateDir, state.ProbeFolder)
	for _, p := range config.Plugins {
		var records, folder string
		switch {
		case p.Participating != nil:
			records, folder = p.Participating.Records.File, p.Participating.StateDir
		case p.Controlling != nil:
			records, folder = p.Controlling.Records.File, p.Controlling.StateDir
		}
		try(p.Name+".records.file", records, probeFile)
		try(p.Name+".state_dir", folder, state.ProbeFolder)
	}
	return list
}

// probeFile is for a file that is made if need be, in a folder that is not.
func probeFile(path string) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return unix.Access(filepath.Dir(path), unix.W_OK)
	case err == nil && info.IsDir():
		return unix.EISDIR
	}
	return unix.Access(path, unix.W_OK)
}
