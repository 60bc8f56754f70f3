package bridge

// A controlling function's INVITE may have no offer. Our 200 then makes one, and
// the client joins the call only when the ACK has brought the answer.

// onceAgreed runs a task when the call's media are agreed, which is at once in most calls.
func (c *call) onceAgreed(task func()) {
	if c.network.Agreed() {
		task()
	} else {
		c.onAgreed = task
	}
}

// tookFirstAnswer follows that ACK. The client was led to expect floor control.
func (c *call) tookFirstAnswer() {
	if c.floor.narrow(c.network.Remote()); !c.floor.enabled {
		c.leg.floorDeclined(c)
	}
	if task := c.onAgreed; task != nil {
		c.onAgreed = nil
		task()
	}
}

func (l *line) floorDeclined(*call) { l.announce(l.state) }

// floorDeclined leaves it to the Connect, which is still to come.
func (s *radioSession) floorDeclined(*call) {}

func (l *onDemand) floorDeclined(*call) {
	l.SetFloor(l.floorParameters())
	l.reinvite(nil, sdpPart(l.Reoffer()))
}
