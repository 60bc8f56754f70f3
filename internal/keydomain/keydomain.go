// Package keydomain is the issuing side of TS 33.180: it puts a key domain's certificate, key sets and GMKs into the
// forms in which a KMS and a group management server send them.
package keydomain

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Certificate is the root certificate of a domain.
func Certificate(d mikey.Domain) forms.Certificate {
	return forms.Certificate{KMS: d.KMS, Period: d.Period, Offset: d.Offset, KPAK: d.KPAK, Z: d.Z}
}

// KeySet is a key set as a KMS gives it, secrets and all.
func KeySet(set *mikey.KeySet) forms.KeySet {
	d := set.Domain()
	uid := d.UID(set.User(), set.Period())
	k := forms.KeySet{
		KMS: d.KMS, User: set.User(), UID: uid[:], Period: set.Period(),
		Validity: forms.Validity{ValidFrom: d.PeriodStart(set.Period()), ValidTo: d.PeriodStart(set.Period() + 1)},
	}
	k.RSK, k.SSK, k.PVT = set.Reveal()
	return k
}

// Grant is a group's key, for one member.
type Grant struct {
	Group, Member string
	Key           mikey.Key
	// Parameters that name no group are given Group.
	Parameters mikey.Parameters
}

// Seal makes the GKTP. The GMS's key set must be for the period in which now falls, and the member needs that period's
// to open it.
func (g Grant) Seal(gms *mikey.KeySet, now time.Time) (forms.GroupKey, error) {
	if len(g.Parameters.Groups) == 0 {
		g.Parameters.Groups = []string{g.Group}
	}
	sealed, err := mikey.Seal(mikey.Sealing{Key: g.Key, From: gms, To: g.Member, Time: now, Parameters: g.Parameters})
	if err != nil {
		return forms.GroupKey{}, err
	}
	return forms.GroupKey{Group: g.Group, ID: g.Key.ID.String(), Message: sealed.Message, Activation: g.Parameters.Activation}, nil
}
