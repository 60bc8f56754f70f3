package statemachine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/client"
	pf "github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// world joins a participating machine and a client machine over a bad link, in simulated
// time. SIP, which repeats its own messages, is taken to be reliable.
type world struct {
	t      *testing.T
	random *rand.Rand
	now    time.Duration
	agenda []task
	timers map[statemachine.Timer]*bool

	loss     float64       // Also the chance of a duplicate.
	maxDelay time.Duration // Delays are random, so packets reorder.
	refusals float64
	unwanted map[string]bool // The calls that the radio refuses.
	// standard makes the client blind to session identities, as §9.2.2 has it.
	standard bool

	network  *pf.Machine
	radio    *client.Machine
	calls    int
	legUp    bool // A call leg towards the controlling function exists.
	accepted bool
	heard    string // The call that the radio is connected to.
}

type task struct {
	at  time.Duration
	run func()
}

func (w *world) after(delay time.Duration, run func()) {
	at := w.now + delay
	i, _ := slices.BinarySearchFunc(w.agenda, at+1, func(t task, at time.Duration) int { return int(t.at - at) })
	w.agenda = slices.Insert(w.agenda, i, task{at, run})
}

func (w *world) advance(by time.Duration) {
	end := w.now + by
	for len(w.agenda) > 0 && w.agenda[0].at <= end {
		next := w.agenda[0]
		w.agenda, w.now = w.agenda[1:], next.at
		next.run()
	}
	w.now = end
}

func (w *world) chance(p float64) bool { return w.random.Float64() < p }

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit)))
}

func (w *world) transmit(message mcpc.Message) {
	packet, err := message.Marshal()
	require.NoError(w.t, err)
	for copies := true; copies; copies = w.chance(w.loss / 2) {
		if !w.chance(w.loss) {
			w.after(w.upTo(w.maxDelay), func() { w.deliver(packet) })
		}
	}
}

func (w *world) deliver(packet []byte) {
	message, err := mcpc.Unmarshal(packet)
	require.NoError(w.t, err)
	switch message := message.(type) {
	case mcpc.Acknowledge:
		w.stepNetwork(pf.Acknowledged{Acknowledge: message})
	case mcpc.Connect:
		event := client.ConnectReceived{Connect: message}
		event.Connect.WarningText = message.Session.URI // Survives the blinding.
		w.blind(&event.Connect.Session)
		if w.unwanted[event.Connect.WarningText] {
			event.Code = mcpc.Busy
		}
		w.stepRadio(event)
	case mcpc.Disconnect:
		w.blind(&message.Session)
		w.stepRadio(client.DisconnectReceived{Disconnect: message})
	}
}

func (w *world) blind(session *mcpc.SessionIdentity) {
	if w.standard {
		session.URI = "sip:any"
	}
}

func (w *world) stepNetwork(event pf.Event) {
	for _, effect := range w.network.Step(event) {
		switch effect := effect.(type) {
		case pf.Send:
			w.transmit(effect.Message)
		case pf.Accepted:
			require.True(w.t, w.legUp && !w.accepted, "accepted twice, or with no call")
			w.accepted = true
		case pf.Release:
			require.True(w.t, w.legUp, "released a leg twice")
			w.legUp = false
		case statemachine.StartTimer:
			live := new(true)
			w.timers[effect.Timer] = live
			w.after(effect.After, func() {
				if w.timers[effect.Timer] == live {
					delete(w.timers, effect.Timer)
					w.stepNetwork(pf.Expired{Timer: effect.Timer})
				}
			})
		case statemachine.StopTimer:
			delete(w.timers, effect.Timer)
		}
	}
	require.Equal(w.t, w.network.State() == pf.InUse, w.legUp, "a call leg leaked, or vanished")
	if w.network.State() == pf.Releasing {
		require.NotEmpty(w.t, w.timers, "nothing would end the state")
	}
}

func (w *world) stepRadio(event client.Event) {
	for _, effect := range w.radio.Step(event) {
		switch effect := effect.(type) {
		case client.Send:
			w.transmit(effect.Message)
		case client.Connected:
			require.Empty(w.t, w.heard, "two calls on one session")
			w.heard = effect.Connect.WarningText
		case client.Ended:
			w.heard = ""
		}
	}
}

func (w *world) newCall() mcpc.Connect {
	w.calls++
	w.legUp, w.accepted = true, false
	uri := fmt.Sprintf("sip:call-%d@cf", w.calls)
	w.unwanted[uri] = w.chance(w.refusals)
	return mcpc.Connect{Session: mcpc.SessionIdentity{URI: uri}}
}

func (w *world) hangUp() {
	if w.legUp {
		w.legUp = false
		w.stepNetwork(pf.Released{})
	}
}

func (w *world) originate() {
	connect, call := w.newCall(), w.calls
	w.stepNetwork(pf.Originated{SessionURI: "sip:session@pf"})
	w.stepRadio(client.Originated{})
	w.after(w.upTo(time.Second), func() {
		if call == w.calls && w.legUp {
			w.stepNetwork(pf.Answered{Connect: connect})
		}
	})
}

func (w *world) actAtRandom() {
	switch action := w.random.IntN(5); {
	case action <= 1 && w.network.Available():
		w.stepNetwork(pf.Invited{Connect: w.newCall()})
	case action == 2 && w.network.CanOriginate() && w.radio.State() == client.NotInUse:
		w.originate()
	case action == 3:
		w.hangUp()
	case action == 4 && w.radio.State() == client.InUse:
		w.stepNetwork(pf.Left{})
		w.stepRadio(client.Left{})
	}
}

// TestLossyLink checks after every event that no call leg leaks. Once the link is good
// again, the very next call must reach the radio, quickly, and leave both ends free.
//
// A radio that follows §9.2.2 to the letter gets that promise on a link that loses, but not
// on one that holds packets back for seconds: it cannot tell an old Connect from a new one.
func TestLossyLink(t *testing.T) {
	for seed := range uint64(2000) {
		w := &world{
			t: t, random: rand.New(rand.NewPCG(seed, 0)), timers: map[statemachine.Timer]*bool{},
			network: pf.New(pf.Config{}), radio: client.New(1), unwanted: map[string]bool{},
			loss: float64(seed%7) / 10, maxDelay: 5 * time.Second, refusals: 0.2, standard: seed%2 == 0,
		}
		if w.standard {
			w.maxDelay = time.Millisecond
		}
		for range 40 {
			w.actAtRandom()
			w.advance(10*time.Millisecond + w.upTo(4*time.Second))
		}
		w.hangUp()
		w.advance(time.Minute)
		require.Empty(t, w.agenda, "seed %d: still busy", seed)
		require.True(t, w.network.Available(), "seed %d: stuck", seed)

		w.loss, w.refusals, w.maxDelay = 0, 0, 50*time.Millisecond
		connect := w.newCall()
		w.stepNetwork(pf.Invited{Connect: connect})
		w.advance(200 * time.Millisecond)
		require.True(t, w.accepted, "seed %d", seed)
		require.Equal(t, connect.Session.URI, w.heard, "seed %d", seed)

		w.hangUp()
		w.advance(100 * time.Millisecond)
		require.True(t, w.network.Available(), "seed %d", seed)
		require.Equal(t, client.NotInUse, w.radio.State(), "seed %d", seed)
	}
}
