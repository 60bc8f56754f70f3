package mikey

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/eccsi"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey/sakke"
)

// KeySet holds a user's checked secrets for one key period. It never changes, so goroutines may share it. However
// it is printed or logged, only the user and the period show.
type KeySet struct {
	domain   Domain
	user     string
	period   uint64
	signer   *eccsi.Signer
	receiver *sakke.Receiver
}

// NewKeySet checks that the domain's KMS issued these keys to this user for this period. It ignores the domain's
// Form, and detects it. It costs one pairing.
func NewKeySet(d Domain, user string, period uint64, rsk, ssk, pvt []byte) (*KeySet, error) {
	d.Form = RawID
	if err := errors.Join(d.validateNames(), validateURI("the user's URI", user)); err != nil {
		return nil, err
	}
	kpak, err := eccsi.NewPublicKey(d.KPAK)
	if err != nil {
		return nil, err
	}
	var signer *eccsi.Signer
	for _, d.Form = range []IDForm{RawID, Base64ID, HexID} {
		if signer, err = eccsi.NewSigner(kpak, d.id(user, period), ssk, pvt); err == nil {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	receiver, err := sakke.NewReceiver(d.Z, d.id(user, period), rsk)
	if err != nil {
		return nil, err
	}
	return &KeySet{d.clone(), user, period, signer, receiver}, nil
}

// Domain is the domain that issued the keys, with its Form.
func (s *KeySet) Domain() Domain { return s.domain.clone() }

// User is the URI for which the keys were issued.
func (s *KeySet) User() string { return s.user }

// Period is the number of the key period.
func (s *KeySet) Period() uint64 { return s.period }

// Reveal returns the secrets, for [NewKeySet].
func (s *KeySet) Reveal() (rsk, ssk, pvt []byte) {
	ssk, pvt = s.signer.Reveal()
	return s.receiver.Reveal(), ssk, pvt
}

func (s KeySet) String() string { return fmt.Sprintf("keys of %s for period %d", s.user, s.period) }

// Format keeps every verb from showing the secrets.
func (s KeySet) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(s.String())) }

// LogValue keeps a log from showing the secrets.
func (s KeySet) LogValue() slog.Value { return slog.StringValue(s.String()) }
