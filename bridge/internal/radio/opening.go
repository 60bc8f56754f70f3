package radio

import (
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// opener is what radios need of [keyring.Ring].
type opener interface {
	Open(keyring.Opening, func(keyring.Opened, error))
}

// opening is an I_MESSAGE on its way through the key ring, and those who wait for it.
type opening struct {
	keyring.Opening
	done []func(mikey.Key, error)
}

// openKey opens a CSK that the user has signed. Those who ask for one message share the work, and are answered in order.
func (u *user) openKey(asked keyring.Opening, done func(mikey.Key, error)) {
	o := u.openings[string(asked.Message)]
	if o == nil {
		o = &opening{Opening: asked}
		o.Purpose, o.Sender, o.Recipient = mikey.CSK, u.ID, u.service.config.Keys.Identity
		if u.openings == nil {
			u.openings = map[string]*opening{}
		}
		u.openings[string(o.Message)] = o
		u.startOpening(o)
	}
	if o.done = append(o.done, done); asked.Urgent {
		u.hurry()
	}
}

// hurry asks again, as urgent, for the keys that an emergency may be waiting behind.
func (u *user) hurry() {
	for _, o := range u.openings {
		if !o.Urgent {
			o.Urgent = true
			u.startOpening(o)
		}
	}
}

func (u *user) startOpening(o *opening) {
	urgent := o.Urgent
	u.service.ring.Open(o.Opening, func(opened keyring.Opened, err error) {
		if hurried := o.Urgent && !urgent; !hurried || !errors.Is(err, keyring.ErrBusy) {
			u.finishOpening(o, opened.Key, err)
		}
	})
}

func (u *user) finishOpening(o *opening, key mikey.Key, err error) {
	if u.openings[string(o.Message)] != o {
		return
	}
	delete(u.openings, string(o.Message))
	for _, done := range o.done {
		loop.Guard(u.base.Log, func() { done(key, err) })
	}
}
