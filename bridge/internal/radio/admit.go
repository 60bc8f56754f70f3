package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file holds a user's requests, in order, while a key is opened beside the loop.

// maxWaiting bounds one user's requests that wait. Those that may be emergencies get as many again.
const maxWaiting = 32

// arrival is a request outside a dialog that is still to be opened.
type arrival struct {
	*sipua.Incoming
	// own is the part of it that the radio wrote, or nil.
	own  *sipua.Message
	link *link
	// upload is the I_MESSAGE of a CSK, or nil, and key is what that has been found to hold.
	upload []byte
	key    mikey.Key
	// failure says why there is no key for the request.
	failure error
}

// Take serves a user's request outside a dialog, at once or when its key has been opened, and sees to its answer.
func (s *Service) Take(sender *call.User, in *sipua.Incoming) {
	u := userOf(sender)
	in.Sender = u.ID
	a := u.newArrival(in)
	if a.upload != nil && rejectsEvent(in) { // Its key is for another server, such as the GMS.
		return
	}
	if u.holdEarly(a) {
		return
	}
	if u.enqueue(a); a.upload != nil {
		u.releaseEarly()
	}
}

func (u *user) enqueue(a *arrival) {
	room := maxWaiting
	if a.Urgent {
		room *= 2
	}
	if len(u.waiting) >= room {
		u.refuseForKey(a, keyring.ErrBusy)
		return
	}
	if u.waiting = append(u.waiting, a); len(u.waiting) == 1 {
		u.serveWaiting()
	} else if a.Urgent {
		u.hurry()
	}
}

func (u *user) newArrival(in *sipua.Incoming) *arrival {
	a := &arrival{Incoming: in, own: u.radiosOwn(in.Message), link: &link{user: u}}
	if a.own != nil {
		a.upload, a.link.marks = uploadIn(a.own, u.base.BodyLimits), csk.MarksOf(a.own)
	}
	if a.upload != nil && !u.service.config.Keys.Enabled() {
		if _, named := u.base.KeyNamedIn(a.own); named {
			a.failure = errNoSource
		} else {
			u.ignoreUpload(a)
		}
	} else if len(a.upload) > largestUpload {
		a.failure = errLargeUpload
	}
	if !u.usesKeys() {
		return a
	}
	in.Urgent = in.Urgent || u.namesEmergency(in.Message) // The host does not take a stranger's word for it.
	if in.Method == "REFER" {
		if s, refused := u.sessionNamedIn(in.Message); refused == nil {
			a.link = s.link
		}
	}
	return a
}

// serveWaiting serves requests until one must wait for a key.
func (u *user) serveWaiting() {
	for len(u.waiting) > 0 {
		a, waits := u.waiting[0], false
		if !loop.Guard(u.base.Log, func() { waits = u.admit(a) }) {
			a.Reject(500, "internal error")
		}
		if waits {
			return
		}
		u.waiting = slices.Delete(u.waiting, 0, 1)
	}
}

// admit serves or refuses a request, or reports that it waits. It runs again when the wait is over.
func (u *user) admit(a *arrival) (waits bool) {
	var refused *mcptt.Refusal
	switch {
	case u.Removed():
		refused = mcptt.UnknownUser
	case a.failure != nil:
		u.refuseForKey(a, a.failure)
		return false
	case !a.key.IsZero():
		a.link.offered = csk.NewRadio(csk.Upload{Key: a.key, Message: a.upload})
	case u.awaitKey(a):
		return true
	}
	if refused == nil {
		refused = function.RefusalOf(a.Open(a.link))
	}
	if refused == nil {
		refused = u.serve(a.Incoming)
	}
	if refused != nil {
		signalling.Refuse(a.Incoming, refused)
	}
	return false
}

// awaitKey starts to open the key that a request brings, unless it is known. It reports whether the request must wait.
func (u *user) awaitKey(a *arrival) bool {
	if a.upload == nil {
		return false
	}
	if radio := u.radios.Uploader(a.upload); radio != nil {
		u.radios.Hear(radio, csk.Marks{}, time.Now())
		a.link.radio, a.link.sure = radio, true
		return false
	}
	marks, urgent := a.link.marks, slices.ContainsFunc(u.waiting, func(a *arrival) bool { return a.Urgent })
	upload := keyring.Opening{Message: a.upload, Use: cmp.Or(marks.Instance, marks.Contact, marks.Source), Urgent: urgent}
	u.openKey(upload, func(key mikey.Key, err error) {
		a.key, a.failure = key, err
		u.serveWaiting()
	})
	return true
}
