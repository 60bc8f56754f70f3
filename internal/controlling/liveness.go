package controlling

import (
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// A node that dies sends no BYE, and its legs would count as present until their session
// timers ran out. So a leg is asked for a sign of life when its user turns up anew. Legs are
// not asked at intervals: that would end every call during an outage of the SIP core,
// which speech and floor control outlive.

const (
	// probeOverdue is how long a probe may go unanswered before the leg's user counts as absent.
	// Over UDP that is three lost transmissions. The leg itself stays until the probe times out.
	probeOverdue = 2 * time.Second
	// sweepDelay lets the failures of one moment share one pass over the calls.
	sweepDelay = 100 * time.Millisecond
)

// probeLegsOf checks on the legs that a user has in the call.
func (c *call) probeLegsOf(user string) {
	for _, l := range c.legs.of(user) {
		l.probe()
	}
}

// watchAck probes a leg whose ACK is late. A node that died before it had our 200 kept no record
// of the leg, so its successor sends no BYE.
func (l *leg) watchAck() {
	l.call.after(probeOverdue, func() {
		if l.connected() && l.dialog.AwaitsAck() {
			l.watchAck() // A node that is still starting answers 503.
			l.probe()
		}
	})
}

// probe sends OPTIONS in the dialog, which ends if the peer does not know it or never
// answers.
func (l *leg) probe() {
	if !l.connected() || l.probing {
		return
	}
	c := l.call
	l.probing = true
	overdue := c.f.Loop.Deadline(probeOverdue, func() {
		c.guard(func() {
			if l.unresponsive = true; l.connected() {
				c.inviteAgain(l.user)
			}
		})
	})
	l.dialog.Request(sipua.Request{Method: "OPTIONS"}, func(*sipua.Message) {
		overdue.Stop()
		l.probing, l.unresponsive = false, false
	})
}

// node is the address in the peer's Contact.
func (l *leg) node() string {
	contact := l.dialog.RemoteContact()
	address, _, _ := strings.Cut(contact[strings.IndexByte(contact, '@')+1:], ";")
	return address
}

// probeNode checks on all the legs of a node that has lost one.
func (f *controllingFunction) probeNode(node string) {
	if len(f.suspects) == 0 {
		f.Loop.After(sweepDelay, f.probeSuspects)
	}
	f.suspects[node] = true
}

func (f *controllingFunction) probeSuspects() {
	defer clear(f.suspects)
	for _, c := range f.calls {
		for _, l := range c.legs.all {
			if l.connected() && f.suspects[l.node()] {
				l.probe()
			}
		}
	}
}
