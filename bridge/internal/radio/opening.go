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

// opening is an I_MESSAGE on its way through the key ring. A user has one at most: that of the first request that waits.
type opening struct {
	keyring.Opening
	done func(mikey.Key, error)
}

// openKey opens a CSK that the user has signed.
func (u *user) openKey(asked keyring.Opening, done func(mikey.Key, error)) {
	asked.Purpose, asked.Sender, asked.Recipient = mikey.CSK, u.ID, u.service.config.Keys.Identity
	u.opening = &opening{asked, done}
	u.startOpening(u.opening)
}

// hurry asks again, as urgent, for the key that an emergency may be waiting behind.
func (u *user) hurry() {
	if o := u.opening; o != nil && !o.Urgent {
		o.Urgent = true
		u.startOpening(o)
	}
}

// startOpening takes the first answer, but not the rate limit's refusal of a request that has been made again as urgent.
func (u *user) startOpening(o *opening) {
	urgent := o.Urgent
	u.service.ring.Open(o.Opening, func(opened keyring.Opened, err error) {
		if hurried := o.Urgent && !urgent; u.opening != o || hurried && errors.Is(err, keyring.ErrBusy) {
			return
		}
		u.opening = nil
		loop.Guard(u.base.Log, func() { o.done(opened.Key, err) })
	})
}
