package sipua

import "time"

const (
	// ringRefresh is how often an INVITE that rings gets a provisional response. A proxy or the host
	// gives it up after three minutes without one (RFC 3261 §13.3.1.1), so one of them may be lost.
	ringRefresh = 80 * time.Second
	// maxRefreshes cover ten minutes. After them the host ends an INVITE that was forgotten.
	maxRefreshes = 8
)

// keepRinging repeats the status of a provisional response until the final response.
func (in *Incoming) keepRinging(last Response) {
	if in.ringing.Stop(); in.refreshes == maxRefreshes {
		return
	}
	again := Response{Status: last.Status, Contact: last.Contact}
	in.ringing = in.ua.loop.After(ringRefresh, func() {
		in.refreshes++
		in.Respond(again)
	})
}
