package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/site"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

type keysCommand struct {
	configFile
	Secrets     string         `placeholder:"FILE" help:"The key domain's secrets. By default key-domain.json, beside the configuration."`
	UsersDir    string         `placeholder:"DIR" help:"The folder that gets a folder for each user. By default user-keys, beside the configuration."`
	KMS         string         `name:"kms" placeholder:"URI" help:"The name of a new key domain. By default kms. and the host of the participating function's uri."`
	Days        int            `default:"180" help:"For how many days ahead there must be keys."`
	Rekey       []string       `placeholder:"GROUP" sep:"none" help:"Give this group a new GMK. Repeat the flag for more groups."`
	SwitchAfter *time.Duration `placeholder:"24h" help:"How long radios have to be loaded before a new GMK takes over, after --rekey or a member's removal. 0s switches at once. It also brings forward such a switch from an earlier run."`
	NewSPK      string         `name:"new-spk" placeholder:"FILE" help:"Write a new SPK for protection.spk to this file, or with - print it. This needs no configuration."`
}

func init() {
	register("keys", "Make or renew the keys of a site that has no KMS.", &keysCommand{})
}

func (c *keysCommand) Run() error {
	if c.NewSPK != "" && !c.named() && c.Rekey == nil {
		return newSPK(c.NewSPK)
	}
	if err := c.checkNamed(); err != nil {
		return err
	}
	s, err := site.Load(c.path())
	if err != nil {
		return err
	}
	if c.NewSPK != "" {
		if err := newSPK(c.NewSPK); err != nil {
			return err
		}
	}
	beside := func(name string) string { return filepath.Join(filepath.Dir(c.path()), name) }
	report, err := s.Run(site.Options{
		Secrets: cmp.Or(c.Secrets, beside("key-domain.json")), UsersDir: cmp.Or(c.UsersDir, beside("user-keys")),
		KMS: c.KMS, Days: c.Days, Rekey: c.Rekey, Now: time.Now(), Progress: progress(),
		SwitchAfter: *cmp.Or(c.SwitchAfter, new(24*time.Hour)), Hasten: c.SwitchAfter != nil,
	})
	if err != nil {
		return err
	}
	_, err = fmt.Print(report)
	return err
}

// progress shows that a large site's run, which takes minutes, goes on.
func progress() func(done, users int) {
	shown := time.Now()
	return func(done, users int) {
		if time.Since(shown) > 10*time.Second {
			shown = time.Now()
			fmt.Fprintf(os.Stderr, "%d of %d users are done.\n", done, users)
		}
	}
}

func newSPK(file string) error {
	key := mikey.NewKey(mikey.SPK)
	if file == "-" {
		_, err := fmt.Println(key.Reveal())
		return err
	}
	if _, err := os.Lstat(file); err == nil {
		return fmt.Errorf("%s exists and was left as it is; name another file with --new-spk", file)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := state.WriteFile(file, []byte(key.Reveal()+"\n")); err != nil {
		return fmt.Errorf("cannot write %s: %w", file, err)
	}
	_, err := fmt.Printf("Wrote the %v to %s. Give it to both servers, as in protection: {spk: [{file: %[2]s}]}.\n", key, file)
	return err
}
