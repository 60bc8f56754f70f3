package site

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	secretsFormat  = "mcptt-key-domain"
	secretsVersion = 1
)

// secrets is the file from which every key of the site can be made or read.
type secrets struct {
	Format  string            `json:"format"`
	Version int               `json:"version"`
	KMS     string            `json:"kms"`
	Period  uint64            `json:"period"`
	Offset  uint64            `json:"offset"`
	KSAK    storedOctets      `json:"ksak"`
	Z       storedOctets      `json:"z"`
	Groups  map[string]*group `json:"groups"` // By identity.Key.

	authority *mikey.Authority
}

func newSecrets(kms string) (*secrets, error) {
	authority, err := mikey.NewAuthority(kms, uint64(period.Seconds()))
	if err != nil {
		return nil, err
	}
	d := authority.Domain()
	s := &secrets{Format: secretsFormat, Version: secretsVersion, KMS: d.KMS, Period: d.Period, Offset: d.Offset, authority: authority}
	s.KSAK, s.Z = authority.Reveal()
	return s, nil
}

// errDamaged stands for the JSON parser's errors, which quote the file.
var errDamaged = errors.New("it is damaged, or is not a key domain's secrets; restore it from a backup")

func parseSecrets(data []byte) (*secrets, error) {
	var head struct {
		Format  string
		Version int
	}
	if json.Unmarshal(data, &head) != nil || head.Format != secretsFormat || head.Version < 1 {
		return nil, errDamaged
	}
	if head.Version > secretsVersion {
		return nil, fmt.Errorf("it has version %d, and this program reads version %d; use a newer mcptt-gateway", head.Version, secretsVersion)
	}
	s := new(secrets)
	if json.Unmarshal(data, s) != nil {
		return nil, errDamaged
	}
	for _, g := range s.Groups {
		if g == nil || !g.intact() {
			return nil, errDamaged
		}
	}
	var err error
	if s.authority, err = mikey.AuthorityOf(mikey.Domain{KMS: s.KMS, Period: s.Period, Offset: s.Offset}, s.KSAK, s.Z); err != nil {
		return nil, errDamaged
	}
	return s, nil
}

func (s *secrets) save(path string) error {
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	_, err = update(path, append(data, '\n'))
	return err
}

// lock keeps two runs from each giving a group its own key. It locks the folder, since the file gets replaced.
func lock(secretsFile string) (unlock func() error, err error) {
	dir, err := os.Open(filepath.Dir(secretsFile))
	if err != nil {
		return nil, err
	}
	// Some file systems cannot lock, which is no reason to make no keys.
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		dir.Close()
		return nil, fmt.Errorf("another run of this command is using %s; wait for it to end", secretsFile)
	}
	return dir.Close, nil
}

type storedOctets []byte

func (o storedOctets) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, o), nil }

func (o *storedOctets) UnmarshalText(text []byte) (err error) {
	*o, err = hex.AppendDecode(nil, text)
	return err
}

type storedKey struct{ mikey.Key }

func (k storedKey) MarshalText() ([]byte, error) { return []byte(k.Reveal()), nil }

func (k *storedKey) UnmarshalText(text []byte) (err error) {
	k.Key, err = mikey.ParseKey(string(text))
	return err
}
