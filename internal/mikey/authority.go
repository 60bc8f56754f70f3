package mikey

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

// Authority holds a KMS's secrets, from which every key of its domain follows. It never changes, so goroutines may
// share it. However it is printed or logged, only the KMS's URI shows.
type Authority struct {
	domain     Domain
	signing    *eccsi.Master
	encryption *sakke.Master
}

// NewAuthority makes a domain with random secrets, whose key periods last that many seconds.
func NewAuthority(kms string, period uint64) (*Authority, error) {
	return newAuthority(Domain{KMS: kms, Period: period}, eccsi.NewMaster(), sakke.NewMaster())
}

// AuthorityOf takes the secrets that [Authority.Reveal] gave. The domain may lack its public keys. If it has them,
// they must belong to the secrets.
func AuthorityOf(d Domain, ksak, z []byte) (*Authority, error) {
	signing, err := eccsi.MasterOf(ksak)
	if err != nil {
		return nil, err
	}
	encryption, err := sakke.MasterOf(z)
	if err != nil {
		return nil, err
	}
	return newAuthority(d, signing, encryption)
}

func newAuthority(d Domain, signing *eccsi.Master, encryption *sakke.Master) (*Authority, error) {
	if err := d.validateNames(); err != nil {
		return nil, err
	}
	kpak, z := signing.Public().Bytes(), encryption.Public().Bytes()
	if len(d.KPAK) > 0 && !bytes.Equal(d.KPAK, kpak) || len(d.Z) > 0 && !bytes.Equal(d.Z, z) {
		return nil, errors.New("the KMS's secrets do not belong to its public keys")
	}
	d.KPAK, d.Z = kpak, z
	return &Authority{d, signing, encryption}, nil
}

// Domain is what the KMS publishes.
func (a *Authority) Domain() Domain { return a.domain.clone() }

// Reveal returns the secrets, for [AuthorityOf].
func (a *Authority) Reveal() (ksak, z []byte) { return a.signing.Reveal(), a.encryption.Reveal() }

// Issue makes a user's keys for a key period. Keys that it made before for the same user and period stay good.
func (a *Authority) Issue(user string, period uint64) (*KeySet, error) {
	if err := validateURI("the user's URI", user); err != nil {
		return nil, err
	}
	id := a.domain.id(user, period)
	receiver, err := a.encryption.Issue(id)
	if err != nil {
		return nil, err
	}
	return &KeySet{a.domain, user, period, a.signing.Issue(id), receiver}, nil
}

func (a Authority) String() string { return "secrets of the KMS " + a.domain.KMS }

// Format keeps every verb from showing the secrets.
func (a Authority) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(a.String())) }

// LogValue keeps a log from showing the secrets.
func (a Authority) LogValue() slog.Value { return slog.StringValue(a.String()) }
