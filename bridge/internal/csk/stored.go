package csk

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// The name and the version of the stored format, which is a [Stored] for each user who has a CSK.
const (
	Format  = "csks"
	Version = 1
)

// Stored is what outlives the process of a user's radios. It holds the keys themselves, so that the first alert after a
// restart waits neither for pairings nor for the KMS.
type Stored struct {
	Radios []StoredRadio `json:"radios"`
}

// StoredRadio has no key and no message if the radio works in the clear.
type StoredRadio struct {
	Marks
	Heard time.Time `json:"heard"`
	Key   storedKey `json:"csk,omitzero"`
	// Message tells a repeat of the upload, which may be too old to open, from a new one.
	Message []byte `json:"i_message,omitempty"`
	Aside   bool   `json:"aside,omitempty"`
}

// storedKey shows its secret only to an encoder. Printed or logged, it is as any other key.
type storedKey struct{ mikey.Key }

func (k storedKey) MarshalText() ([]byte, error) { return []byte(k.Reveal()), nil }

func (k *storedKey) UnmarshalText(text []byte) (err error) {
	k.Key, err = mikey.ParseKey(string(text))
	return err
}

// NewSet returns a user's radios.
func NewSet(owner Owner, stored Stored) *Set {
	s := &Set{owner: owner}
	for _, kept := range stored.Radios[max(len(stored.Radios)-PerUser, 0):] {
		r := &Radio{marks: kept.Marks, heard: kept.Heard, aside: kept.Aside}
		if !kept.Key.IsZero() {
			r.take(Upload{kept.Key.Key, kept.Message}, time.Time{})
		}
		s.radios = append(s.radios, r)
	}
	return s
}

// Stored includes the radios without a key, which would otherwise be taken for one of the others.
func (s *Set) Stored() (stored Stored) {
	for _, r := range s.radios {
		key, _ := r.Sending()
		stored.Radios = append(stored.Radios, StoredRadio{r.marks, r.heard.UTC().Truncate(time.Second), storedKey{key}, r.message, r.aside})
	}
	return stored
}
