package gatewayconfig

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// A host that keeps a section in a file of its own sends no [snapshot], so the plugin reads the directory file itself.
// It then keeps a copy of the last good one, byte for byte, from which it can start while that file is broken.

// lastDirectoryName has the version of that arrangement, the plugin, and a digest of its URI and of the file's path.
const lastDirectoryName = "directory-1-%s-%x.csv"

// decodeToRun reads a section for a plugin's start or reload. Only a start goes on without a file that has gone bad.
func decodeToRun[T any](name string, section []byte, dir string, starting bool) (*T, *decoder, error) {
	attempt := func(directory []byte) (*T, *decoder, error) {
		d := newDecoder(name)
		d.edited, d.keepsBytes, d.recovering = directory, true, starting && name == participatingSection
		config, err := decodeSection[T](d, section, dir)
		return config, d, err
	}
	config, d, err := attempt(nil)
	path, f := d.lastDirectory()
	switch {
	case path == "":
	case err == nil:
		keepDirectory(path, f.data)
	case starting:
		last, errLast := readFile(path)
		if errLast != nil {
			break
		}
		if config, again, errLast := attempt(last); errLast == nil {
			again.fileFaults = append(again.fileFaults, configrecovery.Fault{Key: "directory", Message: d.problems[0].String() +
				" (until then the users are those of the last good version)"})
			return config, again, nil
		}
	}
	return config, d, err
}

// lastDirectory returns "" if the section needs no copy, or there is no folder for one.
func (d *decoder) lastDirectory() (path string, f *directoryFile) {
	var plugin, uri, configured string
	switch {
	case d.snapshot != nil:
		return "", nil
	case d.participating != nil:
		plugin, uri, configured = ParticipatingPlugin, d.participating.URI, d.participating.StateDir
	case d.controlling != nil:
		plugin, uri, configured = ControllingPlugin, d.controlling.URI, d.controlling.StateDir
	default:
		return "", nil
	}
	f = d.files[plugin]
	dir, err := state.Dir(configured, "directory", f.path)
	if err != nil {
		return "", nil
	}
	sum := sha256.Sum256([]byte(uri + " " + f.path))
	return filepath.Join(dir, fmt.Sprintf(lastDirectoryName, plugin, sum[:4])), f
}

// keepDirectory leaves no copy rather than an old one, which would bring back users who have been removed.
// The plugin warns of a state folder that cannot be written.
func keepDirectory(path string, data []byte) {
	if kept, err := readFile(path); err == nil && slices.Equal(kept, data) {
		return
	}
	if os.MkdirAll(filepath.Dir(path), 0o700) != nil || state.WriteFile(path, data) != nil {
		_ = os.Remove(path)
	}
}
