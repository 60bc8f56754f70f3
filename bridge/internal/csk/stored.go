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

// Stored is what outlives the process of a user's radios. It holds no key: only the gateway's own keys from the
// KMS open the messages.
type Stored struct {
	Radios []StoredRadio `json:"radios"`
}

// StoredRadio has no message if the radio works in the clear.
type StoredRadio struct {
	Marks
	Heard   time.Time   `json:"heard"`
	KeyID   mikey.KeyID `json:"key_id,omitempty"`
	Message []byte      `json:"i_message,omitempty"`
}

// NewSet returns a user's radios, whose keys are all sealed.
func NewSet(owner Owner, stored Stored) *Set {
	s := &Set{owner: owner}
	for _, r := range stored.Radios[max(len(stored.Radios)-PerUser, 0):] {
		s.radios = append(s.radios, &Radio{marks: r.Marks, heard: r.Heard, id: r.KeyID, message: r.Message})
	}
	return s
}

// Stored includes the radios without a key, which would otherwise be taken for one of the others.
func (s *Set) Stored() (stored Stored) {
	for _, r := range s.radios {
		stored.Radios = append(stored.Radios, StoredRadio{r.marks, r.heard.UTC().Truncate(time.Second), r.id, r.message})
	}
	return stored
}
