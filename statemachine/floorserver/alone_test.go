package floorserver_test

import (
	"testing"

	fs "github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

func TestLastListenerLeaves(t *testing.T) {
	pair := func() *fs.Machine {
		m := server(fs.Config{})
		m.Step(request(1, 5))
		m.Step(fs.Left{ID: 4})
		expect(t, m, fs.Left{ID: 3}, "")
		return m
	}
	m := pair()
	expect(t, m, fs.Left{ID: 2}, "1:revoke1")
	expect(t, m, release(1), "-1:alone 1:idle")

	m = pair()
	m.Step(request(2, 5))
	expect(t, m, fs.Left{ID: 1}, "2:deny3 -1:left 2:idle")

	m = pair()
	m.Step(fs.Expecting{Others: true})
	expect(t, m, fs.Left{ID: 2}, "")
	expect(t, m, fs.Expecting{}, "1:revoke1")
}

func TestLoneRequestWaitsForThoseExpected(t *testing.T) {
	waiting := func(queueing bool) *fs.Machine {
		m, p := fs.New(fs.Config{}), participant(1)
		p.Queueing = queueing
		m.Step(fs.Expecting{Others: true})
		m.Step(fs.Joined{Participant: p})
		expect(t, m, request(1, 5), "")
		return m
	}
	m := waiting(true)
	expect(t, m, request(1, 5), "1:place1")
	expect(t, m, request(1, 5), "1:place1")
	expect(t, m, fs.Joined{Participant: participant(2), Implicit: true}, "+1 1:granted 2:taken 2:place1")

	expect(t, waiting(true), fs.Expecting{}, "1:deny3")

	m = waiting(true)
	expect(t, m, release(1), "1:idle")
	expect(t, m, fs.Joined{Participant: participant(2)}, "2:idle")

	m = waiting(false)
	expect(t, m, request(1, 5), "")
	expect(t, m, request(1, 5), "1:deny3")
}
