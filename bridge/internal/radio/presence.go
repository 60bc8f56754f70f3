package radio

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// presenceRate is how many users' radios may be asked for a sign of life in a second, for all directories on view.
const presenceRate = 200

// rollCall is what is known of whether any of a user's radios lives. The user gets one when a radio first shows up.
type rollCall struct {
	call.Pulse
	waiting map[string]bool // The URIs that have been asked, and have yet to answer.
}

// noteLife follows a sign of life from any of the user's radios.
func (u *user) noteLife() { u.ownRollCall().Hear(time.Now()) }

func (u *user) ownRollCall() *rollCall {
	if u.rollCall == nil {
		u.rollCall = &rollCall{waiting: map[string]bool{}}
	}
	return u.rollCall
}

// CheckLiveness implements [call.Device] for all of the user's radios.
func (u *user) CheckLiveness(now time.Time) call.Liveness {
	if u.binding == nil && len(u.peers()) == 0 {
		return call.Gone
	}
	return u.ownRollCall().Check(now, func() bool { return u.service.questions.AllowN(now, 1) && u.askRadios() })
}

// askRadios sends OPTIONS outside any dialog, so that a radio in a tunnel does not lose its
// session because a dispatcher has looked at it. It reports false if there is nobody to ask.
func (u *user) askRadios() bool {
	radios, waiting := u.addresses(), u.ownRollCall().waiting
	for _, to := range radios {
		if waiting[to.uri] { // That request is still being repeated.
			continue
		}
		waiting[to.uri] = true
		r := u.newRequest(to)
		r.Method, r.Envelope = "OPTIONS", nil
		u.base.UA.Send(r, func(response *sipua.Message) {
			if delete(waiting, to.uri); isFromRadio(response) {
				u.noteLife()
			}
		})
	}
	return len(radios) > 0
}

// isFromRadio reports whether only a device would answer OPTIONS so. Any other failure may be a proxy's.
func isFromRadio(response *sipua.Message) bool {
	return response.OK() || response.Status >= 600 || slices.Contains([]int{405, 406, 415, 486, 488, 501}, response.Status)
}
