// Package csk remembers which of a user's radios holds which CSK (TS 33.180 §5.4). It opens no message and reads no
// clock. All of it belongs to the event loop, but for the methods by which a [Radio] is [mikey.Keys].
package csk

import (
	"bytes"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Grace is how long a key is still accepted once it has been replaced, or its radio has gone. That outlasts any SIP
// transaction that began under it.
const Grace = 40 * time.Second

// Upload is a CSK and the I_MESSAGE in which it came.
type Upload struct {
	Key     mikey.Key
	Message []byte
}

// Radio is one of a user's radios. Without a CSK it is one that is known to work in the clear.
type Radio struct {
	// Hop is for the owner to set. There is one for the radio, whatever its key, so that packet counters go on.
	Hop *function.Hop

	marks Marks
	heard time.Time
	// aside is set for the second key of a radio; see [Set.SetAside].
	aside bool

	// message is that of the present key.
	message []byte
	keys    atomic.Pointer[mikey.Fixed]
	// earlier is the message of the key before, which is accepted until earlierEnds.
	earlier     []byte
	earlierEnds time.Time

	// leaving is set from a radio's log-off until its last dialog ends, and gone is when that was.
	leaving bool
	gone    time.Time
}

// NewRadio returns the radio that has made an upload, for [Set.Adopt].
func NewRadio(upload Upload) *Radio {
	r := &Radio{}
	r.take(upload, time.Time{})
	return r
}

// Keyed reports whether the radio has a CSK. It may be nil.
func (r *Radio) Keyed() bool { return r != nil && r.keys.Load() != nil }

// Aside reports whether it stands only for a key that has been set aside. It may be nil.
func (r *Radio) Aside() bool { return r != nil && r.aside }

// Contact is the radio's latest, or empty.
func (r *Radio) Contact() string { return r.marks.Contact }

// Source is where its latest request came from, or empty.
func (r *Radio) Source() string { return r.marks.Source }

func (r *Radio) held() mikey.Fixed {
	if keys := r.keys.Load(); keys != nil {
		return *keys
	}
	return nil
}

// Sending implements [mikey.Keys].
func (r *Radio) Sending() (mikey.Key, bool) { return r.held().Sending() }

// Receiving implements [mikey.Keys].
func (r *Radio) Receiving(id mikey.KeyID) (mikey.Key, bool) { return r.held().Receiving(id) }

func (r *Radio) has(id mikey.KeyID) bool {
	_, held := r.Receiving(id)
	return held
}

func (r *Radio) take(upload Upload, now time.Time) {
	keys := mikey.Fixed{upload.Key}
	switch present, held := r.Sending(); {
	case present.Equal(upload.Key):
		keys = r.held()
	case held:
		keys, r.earlier, r.earlierEnds = append(keys, present), r.message, now.Add(Grace)
	}
	r.message = bytes.Clone(upload.Message)
	r.keys.Store(&keys)
}

func (r *Radio) dropEarlier() {
	r.keys.Store(&mikey.Fixed{r.held()[0]})
	r.earlier = nil
}
