package calltest

import (
	"fmt"
	"slices"
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// Leg is a [call.Leg] that records what it is told. It has no MCPC: it answers and starts
// a call at once, unless its client is manual. Its fields are used as a [Client]'s are.
type Leg struct {
	Call *call.Call
	// Self is the leg that the call knows: this one, unless a test has wrapped it.
	Self call.Leg
	// Invite is the incoming call as it was presented.
	Invite      call.Invite
	Provisional []*sipua.Message
	Acceptance  *signalling.Acceptance
	Updates     []call.UrgencyChange
	Control     [][]byte // What [Leg.NextControl] has not taken.
	NoFloor     bool
	Released    *mcptt.EndCause
	Aborted     bool
	// Port is what [Leg.Speech] returns. A test may set it, as a radio would have one.
	Port *media.Speech

	rig          *Rig
	client       *Client
	name         string
	capabilities call.Capabilities
	manual       bool
	microphone   *media.Source
	speaker      *media.Outlet
	heard        words
	sequence     uint16
}

// NewLeg adds a leg. It is for the loop.
func (c *Client) NewLeg() *Leg {
	l := &Leg{rig: c.rig, client: c, name: fmt.Sprint("leg", len(c.Legs)+1), capabilities: c.Capabilities, manual: c.Manual}
	l.microphone, l.speaker = media.NewSource(c.Capabilities.Format, nil), media.NewOutlet(c.Capabilities.Format, &l.heard)
	l.Self, c.Legs = l, append(c.Legs, l)
	return l
}

// Name implements [call.Leg], as do the methods down to [Leg.Speech].
func (l *Leg) Name() string                     { return l.name }
func (l *Leg) Client() call.Client              { return l.client }
func (l *Leg) Overdue()                         { l.client.State.Silent = true }
func (l *Leg) Answered()                        {}
func (l *Leg) Capabilities() call.Capabilities  { return l.capabilities }
func (l *Leg) Progress(m *sipua.Message)        { l.Provisional = append(l.Provisional, m) }
func (l *Leg) Update(change call.UrgencyChange) { l.Updates = append(l.Updates, change) }
func (l *Leg) FloorDeclined()                   { l.NoFloor = true }
func (l *Leg) Abort()                           { l.Aborted = true }
func (l *Leg) SendControl(packet []byte)        { l.Control = append(l.Control, slices.Clone(packet)) }
func (l *Leg) Speaker() media.Sink              { return l.speaker }
func (l *Leg) Microphone() *media.Source        { return l.microphone }
func (l *Leg) RouteMicrophone()                 { l.microphone.Forward(l.Call.Uplink(l.Self)...) }

func (l *Leg) Present(c *call.Call) {
	if l.Call, l.Invite = c, *c.Invite(); l.manual {
		c.Confirm(l.Self)
		c.Ring()
	} else {
		l.answer()
	}
}

func (l *Leg) Connect(acceptance signalling.Acceptance) {
	if l.Acceptance = &acceptance; !l.manual {
		l.Call.Start(l.Self)
	}
}

func (l *Leg) Release(_ *call.Call, why mcptt.EndCause) {
	l.Released = &why
	l.microphone.Forward()
}

func (l *Leg) Speech() *media.Speech { return l.Port }

func (l *Leg) answer() {
	l.Call.Confirm(l.Self)
	l.Call.Answer(true)
	l.Call.OnceAgreed(func() { l.Call.Start(l.Self) })
}

// Answer takes a manual leg into its call.
func (l *Leg) Answer() { l.rig.Do(l.answer) }

// Leave ends the call as its user does.
func (l *Leg) Leave() { l.rig.Do(func() { l.Call.Drop(l.Self, mcptt.Left) }) }

// Info is the call's present state.
func (l *Leg) Info() call.Info { return Get(l.rig, l.Call.Info) }

// SendFloor sends a floor message as the client.
func (l *Leg) SendFloor(message floor.Message) {
	packet, err := message.Marshal()
	require.NoError(l.rig.T, err)
	l.SendPacket(packet)
}

// SendPacket sends a control packet as the client.
func (l *Leg) SendPacket(datagram []byte) {
	for packet, err := range mcpc.Packets(datagram) {
		require.NoError(l.rig.T, err)
		l.rig.Do(func() { l.Call.Floor().FromClient(l.Self, packet) })
	}
}

// NextControl waits for a control packet to the client.
func (l *Leg) NextControl() (packet []byte) {
	l.rig.T.Helper()
	l.rig.Await("a control packet", func() bool { return len(l.Control) > 0 })
	l.rig.Do(func() { packet, l.Control = l.Control[0], l.Control[1:] })
	return packet
}

// NextFloor waits for a floor message to the client.
func (l *Leg) NextFloor() floor.Message {
	l.rig.T.Helper()
	message, err := floor.Unmarshal(l.NextControl())
	require.NoError(l.rig.T, err)
	return message
}

// Say speaks a word into the microphone, which is open whenever the call has an uplink.
func (l *Leg) Say(word string) {
	l.sequence++
	l.microphone.Receive(rtp(l.sequence, word))
}

// NextWord waits for the client to hear a word.
func (l *Leg) NextWord() (word string) {
	l.rig.T.Helper()
	l.rig.Await("speech", func() bool {
		l.heard.mu.Lock()
		defer l.heard.mu.Unlock()
		if len(l.heard.list) == 0 {
			return false
		}
		word, l.heard.list = l.heard.list[0], l.heard.list[1:]
		return true
	})
	return word
}

// words is a [media.Track] that keeps each payload.
type words struct {
	mu   sync.Mutex
	list []string
}

func (w *words) WriteRTP(_ uint16, _ uint32, _ bool, payload []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.list = append(w.list, string(payload))
}

func (*words) Flush() {}
