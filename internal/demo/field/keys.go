package field

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/site"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// loadKeys loads each radio of a protected group with its user's folder, as a technician would.
func loadKeys(usersDir string) (map[string]*protect.Speech, error) {
	keys := map[string]*protect.Speech{}
	for _, unit := range Units {
		if !slices.ContainsFunc(Groups, func(g Group) bool { return g.ID == unit.Group && g.Protect }) {
			continue
		}
		gmk, err := openGMK(site.UserDir(usersDir, ID(unit.Login)))
		if err != nil {
			return nil, fmt.Errorf("%s has no group key: %w", unit.Name, err)
		}
		keys[unit.Login] = protect.Group(mikey.Fixed{gmk}, ID(unit.Login))
	}
	return keys, nil
}

// openGMK takes the first key, since a unit has one group, whose key never changes.
func openGMK(dir string) (mikey.Key, error) {
	folder, err := keyring.ReadDir(dir)
	if err != nil {
		return mikey.Key{}, err
	}
	data, err := os.ReadFile(filepath.Join(dir, site.GroupsFile))
	if err != nil {
		return mikey.Key{}, err
	}
	notification, _ := forms.Read(data)
	if len(notification.GroupKeys) == 0 {
		return mikey.Key{}, fmt.Errorf("%s holds no GKTP", site.GroupsFile)
	}
	message, err := mikey.Parse(notification.GroupKeys[0].Message, time.Now())
	if err != nil {
		return mikey.Key{}, err
	}
	found, err := folder.Open(message)
	return found.Key, err
}

// protect readies the session's speech for a call. One session carries calls of both kinds in turn.
func (s *session) protect(private bool) {
	if keys := s.radio.stage.keys[s.radio.Login]; keys != nil && !private {
		s.stream.SetSpeechKeys(keys)
	} else {
		s.stream.SetOpaque(false)
	}
}
