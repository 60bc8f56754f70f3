package gatewayconfig

import (
	"cmp"
	"os"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

// details is what a load has found beside the settings. The commands reach it through package configrecovery.
type details struct {
	notes []string
	// rows and groups are those of the directory file that the command `user` edits.
	path   string
	rows   []int
	groups *groupList
}

func init() {
	configrecovery.Notes = func(config any) []string {
		return cmp.Or(config.(*Config).details, new(details)).notes
	}
	configrecovery.DirectoryOf = func(config any) *configrecovery.Directory {
		found := config.(*Config).details
		if found == nil || found.groups == nil {
			return nil
		}
		return &configrecovery.Directory{Path: found.path, Rows: found.rows, Group: found.groups.resolve}
	}
	configrecovery.DirectoryPath = func(file string) (string, error) {
		d := elsewhereDecoder(file)
		d.edited = []byte(idColumn + "\n") // The file need not be read, nor even exist.
		_, _, err := d.loadAny("")
		if path := d.editedPath(); path != "" {
			return path, nil
		}
		return "", err
	}
	configrecovery.WithDirectory = func(file string, data []byte) (any, error) {
		d := elsewhereDecoder(file)
		d.edited = append([]byte{}, data...)
		config, _, err := d.loadAny("")
		return config, err
	}
}

// complete gives a valid configuration what could not be known until all of it was read.
func (d *decoder) complete(c *Config) {
	c.details = &details{notes: d.allNotes()}
	if f := cmp.Or(d.files[ParticipatingPlugin], d.files[ControllingPlugin]); f != nil {
		c.details.path, c.details.rows, c.details.groups = f.path, f.rows, f.groups
	}
	for i := range c.Plugins {
		if p := &c.Plugins[i]; d.forHost && d.files[p.Name] != nil {
			p.Config = withSnapshot(p.Config, d.files[p.Name])
		}
	}
}

// resolve is [configrecovery.Directory.Group].
func (l *groupList) resolve(item, userID string) (id string, exists bool, err error) {
	if isURI(item) {
		id, err = normalise("uri", item, "")
	} else {
		userID, _ = normalise("uri", userID, "")
		id, err = l.find(mention{item, hostPart(userID)})
	}
	return id, l.byID[id] != nil, err
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return a == b || errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
