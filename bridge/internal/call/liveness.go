package call

import "time"

// Liveness is whether a device would take a call now.
type Liveness int

// The degrees of liveness, in ascending order.
const (
	// Gone means that there is no device, or that it has left a question unanswered.
	Gone Liveness = iota
	// Unsure means that it has not been heard for a while, and its answer is still to come.
	Unsure
	Live
)

// Device is a [Client] that can tell whether it lives.
type Device interface {
	// CheckLiveness may ask the device for a sign of life, which a later check then goes by.
	CheckLiveness(now time.Time) Liveness
}

// CheckLiveness gives the best of the user's devices. They are questioned only while somebody keeps checking.
func (u *User) CheckLiveness(now time.Time) Liveness {
	best := Gone
	for _, c := range u.clients {
		if device, ok := c.(Device); ok {
			best = max(best, device.CheckLiveness(now))
		}
	}
	return best
}

const (
	// A device is asked after askAfter of silence, and has answerWithin to answer.
	askAfter, answerWithin = 4 * time.Second, 3 * time.Second
	// evidenceLasts is how long an answer, or the lack of one, says anything about a device.
	evidenceLasts = 10 * time.Second
)

// Pulse judges a device by its signs of life. The zero value has had none.
type Pulse struct {
	heard, asked time.Time
	doubted      time.Time // When it was first asked since it was heard.
}

// Hear notes a sign of life.
func (p *Pulse) Hear(now time.Time) { p.heard, p.doubted = now, time.Time{} }

// Check calls ask when a question is due. That reports false if it could not send one.
func (p *Pulse) Check(now time.Time, ask func() bool) Liveness {
	if now.Sub(p.asked) >= evidenceLasts {
		p.doubted = time.Time{}
	}
	if now.Sub(p.heard) >= askAfter && now.Sub(p.asked) >= askAfter && ask() {
		if p.asked = now; p.doubted.IsZero() {
			p.doubted = now
		}
	}
	switch {
	case !p.doubted.IsZero() && now.Sub(p.doubted) >= answerWithin:
		return Gone
	case now.Sub(p.heard) < evidenceLasts:
		return Live
	}
	return Unsure
}
